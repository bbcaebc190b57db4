"""Prometheus as a source: its history for back-tests, and its present for `ingest`."""
