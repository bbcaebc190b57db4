"""Settings of `tracec ingest`."""

from typing import Annotated, Literal

from msgspec import Meta

from tracec.schemas.section import Section

INGEST_PORT = 9465

Format = Literal["auto", "json", "influx", "graphite", "otlp", "confluent"]


class IngestSettings(Section, kw_only=True, frozen=True):
    """Which topics to read, and how."""

    sources: Annotated[tuple[str, ...], Meta(description="The topics to read.")] = ()
    format: Annotated[
        Format, Meta(description="auto, json, influx, graphite, otlp or confluent.")
    ] = "auto"
    feed: Annotated[
        tuple[str, ...] | None,
        Meta(description="Tags or fields that name the feed. Unset: a host or device, or the key."),
    ] = None
    time_field: Annotated[
        str | None, Meta(description="The JSON field with the time. Unset: the usual names.")
    ] = None
    timezone: Annotated[
        str, Meta(description="IANA zone of times that are written with no offset.")
    ] = "UTC"
    tags: Annotated[
        tuple[str, ...], Meta(description="Further JSON fields to put into streams' names.")
    ] = ()
    drop_tags: Annotated[
        tuple[str, ...], Meta(description="Tags to leave out of streams' names, by pattern.")
    ] = ()
    include: Annotated[tuple[str, ...], Meta(description="Streams to keep, by pattern.")] = ("*",)
    exclude: Annotated[tuple[str, ...], Meta(description="Streams to leave out, by pattern.")] = ()
    keep: Annotated[
        tuple[str, ...],
        Meta(description="Streams to keep although `tracec defaults` leaves them out, by pattern."),
    ] = ()
    keep_names: Annotated[
        bool, Meta(description="Hosts that an earlier version named keep those names and streams.")
    ] = True
    registry: Annotated[
        str | None, Meta(description="The schema registry's URL, which Avro needs.")
    ] = None
    registry_username: Annotated[str | None, Meta(description="The registry's user.")] = None
    registry_password: Annotated[str | None, Meta(description="The registry's password.")] = None
    registry_password_file: Annotated[
        str | None, Meta(description="A file that holds it instead.")
    ] = None
    registry_ca_file: Annotated[
        str | None, Meta(description="PEM certificates to trust for it. Unset: the system's.")
    ] = None
    max_feeds: Annotated[int, Meta(ge=1, description="The most feeds that are passed on.")] = 5_000
    max_streams: Annotated[
        int, Meta(ge=1, le=4_000, description="The most streams of one host or device.")
    ] = 2_000
    max_series: Annotated[
        int, Meta(ge=1, description="The most streams of a feed that differ only in their tags.")
    ] = 200
    wait: Annotated[
        float,
        Meta(
            ge=0, le=60, description="Seconds a record waits for earlier ones in other partitions."
        ),
    ] = 1.0
    start: Annotated[
        Literal["earliest", "latest"],
        Meta(description="Where a new group starts to read: earliest or latest."),
    ] = "earliest"
    share_partitions: Annotated[
        bool,
        Meta(description="Split partitions among replicas. Safe if each feed keeps to one."),
    ] = False
    group: Annotated[
        str | None, Meta(description="The consumer group. Unset: consumer.group, then -ingest.")
    ] = None
    state_topic: Annotated[
        str | None,
        Meta(description="Compacted topic of the streams passed on. Unset: topics.state.ingest."),
    ] = None

    def __repr__(self) -> str:
        # The registry's fields can hold secrets.
        return f"IngestSettings(sources={self.sources!r}, ...)"
