"""Finding the feeds and their streams."""
