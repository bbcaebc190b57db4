"""Finding when each row is."""
