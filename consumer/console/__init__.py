"""`tracec console`: web pages that follow the topics, and keep nothing of their own."""
