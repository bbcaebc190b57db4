"""`tracec run`: rows to windows, alerts and incidents, exactly once."""
