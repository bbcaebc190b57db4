"""From the records and samples of other systems to the rows of named feeds."""
