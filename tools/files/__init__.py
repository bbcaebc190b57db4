"""Opening files as people save them, cutting them into cells, and giving out their rows."""
