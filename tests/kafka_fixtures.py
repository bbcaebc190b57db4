"""Fixtures for real Apache Kafka."""
