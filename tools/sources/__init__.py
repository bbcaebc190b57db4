"""What the file commands read: tables, captures of a topic's records, or Prometheus's history."""
