"""Apache Kafka on loopback, for `up`, the demo, the benchmark and the tests."""
