"""What every format is read into: samples, and errors for the parts that cannot be read."""

from collections.abc import Callable, Iterable
from datetime import UTC, tzinfo
from typing import Literal, TypeVar

from msgspec import Struct

from tracec.core.rejects import cause_of
from tracec.core.values import shown
from tracec.schemas.errors import TracecError
from tracec.schemas.limits import MAX_NESTING
from tracec.schemas.rows import Reason

T = TypeVar("T")
Tags = tuple[tuple[str, str], ...]
MetricType = Literal["counter", "gauge", "histogram", "summary", "untyped"]

FAILED = "tracec failed to read it"
# After this many bad lines, the rest of a record is not worth reading.
MAX_BAD_LINES = 100


class OtlpDetails(Struct, gc=False):
    """What OTLP says of a sample beyond its tags and fields."""

    unit: str
    # The attributes that tell its sender from others, whether or not they are among the tags.
    sender: Tags
    # When the counter started, if the point says.
    start: float | None
    # Delta temporality: it counts only since the last point.
    is_delta: bool
    # A histogram's cumulative counts by upper bound, or a summary's values by quantile.
    parts: dict[str, float]


class RawSample(Struct, gc=False):
    """Numbers that share a measurement, tags and a time."""

    # The measurement, or "" if the fields stand alone.
    name: str
    tags: Tags
    fields: dict[str, float]
    # In seconds since 1970, if the record says.
    time: float | None
    # The client that sent it, if a bridge says. It names the feed if no tag does.
    client: str = ""
    # A field that may name the device, with its value, for when nothing else does.
    fallback_id: tuple[str, str] | None = None
    # path: the name may hold the host, as in Graphite. row: the key is a table's primary key.
    kind: Literal["plain", "path", "row"] = "plain"
    # Set for a metric of Prometheus or OpenTelemetry. x_bucket, x_sum and x_count take x's type.
    type: MetricType | None = None
    point: OtlpDetails | None = None
    # The user asked for it by name, so no default leaves it out.
    chosen: bool = False


class ParseOptions(Struct, frozen=True):
    """The settings that the formats need."""

    time_field: str | None = None
    # Fields to keep as tags, whatever they hold.
    tags: frozenset[str] = frozenset()
    # The zone of times that are written with no offset.
    zone: tzinfo = UTC


class UnreadableError(Exception):
    """Why a record, or one part of it, cannot be used."""

    def __init__(self, reason: Reason, detail: str, stream: str = "") -> None:
        self.reason: Reason = reason
        self.detail = detail
        # Set if this stream is all that is lost.
        self.stream = stream


def fault_of(error: Exception, feed: str = "") -> UnreadableError:
    """Turn any error into a reject of the record, except those that the operator must fix."""
    if isinstance(error, UnreadableError):
        return error
    if isinstance(error, TracecError):
        raise error
    where = f" for feed {shown(feed)}" if feed else ""
    return UnreadableError("bad_value", f"{FAILED}{where} ({cause_of(error)})")


# A batch is read into parts, so that one bad line or item does not spoil the others.
Part = RawSample | UnreadableError


def read_each(
    items: Iterable[T], read: Callable[[T], list[Part]], most_bad: int | None = None
) -> list[Part]:
    """The parts of a batch. A bad item becomes an error, and `most_bad` of those end the batch."""
    parts: list[Part] = []
    bad = 0
    for item in items:
        try:
            parts += read(item)
        except UnreadableError as error:
            parts.append(error)
            if (bad := bad + 1) == most_bad:
                break
    return parts


def too_deep() -> UnreadableError:
    return UnreadableError("too_large", f"nested more than {MAX_NESTING} deep")
