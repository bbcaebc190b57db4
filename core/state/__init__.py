"""A feed's state as bytes, and what earlier releases stored."""
