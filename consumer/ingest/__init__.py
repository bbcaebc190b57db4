"""`tracec ingest`: other topics to the input topic, exactly once and in time order."""
