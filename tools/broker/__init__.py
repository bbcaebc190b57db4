"""A throwaway Apache Kafka on loopback, for the demo, the benchmark and the tests."""
