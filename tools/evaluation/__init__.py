"""Back-testing: what a detector would have said about past rows."""
