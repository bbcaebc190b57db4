"""Talking to Kafka: clients, signing in, topics, the group and the transaction."""
