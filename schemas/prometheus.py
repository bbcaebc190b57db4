"""Settings for reading from Prometheus, and what `ingest` stores of it."""

from typing import Annotated

from msgspec import Meta, Struct, field

from tracec.schemas.section import Section

CURSOR_FORMAT = 2


class PrometheusSettings(Section, kw_only=True, frozen=True):
    """Which Prometheus to read, and what to ask it."""

    url: Annotated[
        str | None, Meta(description="Prometheus's address, such as http://HOST:9090.")
    ] = None
    queries: Annotated[
        tuple[str, ...],
        Meta(description="PromQL to read: a selector, an expression, or NAME = expression."),
    ] = ()
    history: Annotated[str, Meta(description="How far back to start, such as 12h or 4w.")] = "28d"
    step: Annotated[
        str | None,
        Meta(description="Time between readings, such as 5m. Unset: by the scrapes and history."),
    ] = None
    delay: Annotated[
        Annotated[float, Meta(ge=0, le=86_400)] | None,
        Meta(description="Seconds to let samples arrive. Unset: two steps, and at most 30."),
    ] = None
    header_files: Annotated[
        dict[str, str], Meta(description="Headers for Prometheus: the file that holds each one.")
    ] = field(default_factory=dict)
    ca_file: Annotated[
        str | None, Meta(description="PEM certificates to trust for it. Unset: the system's.")
    ] = None
    timeout: Annotated[
        float, Meta(gt=0, le=100, description="Seconds to wait for Prometheus's answer.")
    ] = 30.0
    retries: Annotated[
        int, Meta(ge=0, description="Further tries after a passing failure; ingest never gives up.")
    ] = 3

    @property
    def is_set(self) -> bool:
        return bool(self.url or self.queries)

    def __repr__(self) -> str:
        # The address can hold a password.
        return f"PrometheusSettings(queries={self.queries!r}, ...)"


class Backfill(Struct, kw_only=True, frozen=True):
    """The history of queries that were added. Its devices get no other rows until it is read."""

    queries: tuple[str, ...]
    devices: tuple[str, ...]
    time: int


class Cursor(Struct, kw_only=True, frozen=True):
    """How far Prometheus has been read. Times are in seconds since 1970."""

    format: int = CURSOR_FORMAT
    step: Annotated[int, Meta(ge=1)]
    # The last step that has been passed on.
    time: int
    # What was asked for it. Format 1 does not say.
    queries: tuple[str, ...] | None = None
    backfills: tuple[Backfill, ...] = ()
