"""The back-test as one HTML page that needs no network."""
