"""Days, zones and holidays, and reading times as they are written."""
