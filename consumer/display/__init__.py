"""Charts and words that the console, the report and the terminal share."""
