"""The feeds' state on its topic: snapshots, the journal, and restoring from them."""
