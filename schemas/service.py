"""Settings of the running consumer."""

from typing import Annotated, Literal

from msgspec import Meta

from tracec.schemas.section import Section


class ConsumerSettings(Section, kw_only=True, frozen=True):
    """The consumer group and its loop."""

    group: Annotated[str, Meta(description="The consumer group that replicas share.")] = "tracec"
    instance_id: Annotated[
        str | None,
        Meta(
            description="A name unique to this replica and kept across restarts, to rejoin at once."
        ),
    ] = None
    session_timeout: Annotated[
        float, Meta(ge=1, description="Seconds until a dead replica's partitions move.")
    ] = 15.0
    transaction_timeout: Annotated[
        float, Meta(ge=2, description="Seconds until an unfinished transaction is aborted.")
    ] = 20.0
    stall_timeout: Annotated[
        float,
        Meta(
            ge=1, description="Seconds without progress until /healthz fails; at twice that, exit."
        ),
    ] = 120.0
    batch_rows: Annotated[int, Meta(ge=1, description="The most rows in one transaction.")] = 20_000
    max_feeds: Annotated[int, Meta(ge=1, description="The most feeds in one process.")] = 20_000
    silence_after: Annotated[
        Annotated[float, Meta(ge=0)] | None,
        Meta(
            description="Seconds without a new row until a live feed is silent; 0 is never. "
            "Unset: by how the feed's rows usually arrive."
        ),
    ] = None
    retire_after: Annotated[
        Annotated[float, Meta(gt=0)] | None,
        Meta(description="Seconds without a new row until a feed is forgotten. Unset: never."),
    ] = None


class MetricsSettings(Section, kw_only=True, frozen=True):
    """The HTTP server for /metrics, /healthz and /readyz."""

    host: Annotated[str, Meta(description="Address that metrics listen on.")] = "127.0.0.1"
    port: Annotated[
        int, Meta(ge=0, le=65535, description="Port for metrics and health; 0 picks a free one.")
    ] = 9464
    max_feeds: Annotated[
        int,
        Meta(ge=0, description="Feeds with metrics of their own, besides those in trouble."),
    ] = 100
    max_streams: Annotated[
        int,
        Meta(ge=0, description="A feed's streams with metrics, besides those in an incident."),
    ] = 50


class LogSettings(Section, kw_only=True, frozen=True):
    """Logs, which go to standard error."""

    level: Annotated[
        Literal["debug", "info", "warning", "error"],
        Meta(description="debug, info, warning or error. debug adds the Kafka client's warnings."),
    ] = "info"
