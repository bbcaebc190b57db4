"""The detection figures of docs/results.md, measured on the test data."""
