"""The Kafka service. Private: its public face is `tracec run`, its settings and its metrics."""

__all__: list[str] = []
