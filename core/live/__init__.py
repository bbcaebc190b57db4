"""The live profile."""
