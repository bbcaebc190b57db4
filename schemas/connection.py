"""Settings for reaching Kafka."""

from typing import Annotated

from msgspec import Meta

from tracec.schemas.section import Section


class KafkaSettings(Section, kw_only=True, frozen=True):
    """The cluster and how to sign in to it."""

    bootstrap: Annotated[str, Meta(description="Brokers, as HOST:PORT, with commas between.")] = (
        "127.0.0.1:9092"
    )


class TopicSettings(Section, kw_only=True, frozen=True):
    """The topics' names, and how missing ones are made."""

    rows: Annotated[str, Meta(description="The input topic.")] = "tracec.rows"
    windows: Annotated[str, Meta(description="Topic for scored windows.")] = "tracec.windows"
    alerts: Annotated[str, Meta(description="Topic for alerts.")] = "tracec.alerts"
    rejects: Annotated[str, Meta(description="Topic for records not used.")] = "tracec.rejects"
    state: Annotated[str, Meta(description="The compacted state topic.")] = "tracec.state"
    create: Annotated[bool, Meta(description="Create topics that are missing.")] = True
    partitions: Annotated[int, Meta(ge=1, description="Partitions of a new input topic.")] = 1
