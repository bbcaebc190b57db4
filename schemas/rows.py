"""What the decoder makes of one record: a row, a sample, a forecast, a release or a refusal."""

from typing import Literal

from msgspec import Struct

NESO_STREAMS = (
    "ND",
    "TSD",
    "EMBEDDED_WIND_GENERATION",
    "EMBEDDED_SOLAR_GENERATION",
    "PUMP_STORAGE_PUMPING",
)
DATE_COLUMN = "SETTLEMENT_DATE"
PERIOD_COLUMN = "SETTLEMENT_PERIOD"
FORECAST_COLUMN = "FORECAST_ACTUAL_INDICATOR"
TIME_COLUMN = "timestamp"
FREQUENCY_STREAM = "FREQ_MAX_ABS_DEV"

Reason = Literal[
    "bad_json",
    "bad_columns",
    "bad_time",
    "bad_value",
    "no_values",
    "tombstone",
    "too_large",
    "bad_key",
    "no_key",
    "too_many_feeds",
    "revised",
    "late",
    "stray",
]


class _Item(
    Struct, array_like=True, frozen=True, gc=False, omit_defaults=True, repr_omit_defaults=True
):
    pass


class Row(_Item, tag="row", frozen=True):
    """One period's values, in the order of the feed's streams. None is missing.

    `time` is the period's start in seconds since 1970, UTC. `source` and `position` say where
    the row came from: a file and its line, or a topic partition and its offset. `seen` is the
    consumer's clock when it came, or 0 where there is no clock.
    """

    time: int
    values: tuple[float | None, ...]
    source: str = ""
    position: int = 0
    seen: int = 0
    # The columns in which no reading was due. Each has its last value, or None.
    filled: tuple[int, ...] = ()


class Sample(_Item, tag="sample", frozen=True):
    """Readings of any of a feed's streams, by name. `time` keeps its fraction of a second."""

    time: float
    names: tuple[str, ...]
    values: tuple[float | None, ...]
    source: str = ""
    position: int = 0
    seen: int = 0


class Released(_Item, tag="released", frozen=True):
    """Streams that are no longer sent, on purpose. Their absence is no news until they return."""

    names: tuple[str, ...]


class Forecast(_Item, tag="forecast", frozen=True):
    """A row that NESO marks as a forecast. It is counted and never scored."""


class BadRow(Struct, tag="bad", array_like=True, frozen=True, gc=False):
    """A record that could not be decoded, with its text."""

    reason: Reason
    detail: str
    text: str
    source: str = ""
    position: int = 0


class Tick(Struct, tag="tick", array_like=True, frozen=True, gc=False):
    """Word from the consumer, which has the clock. It is journalled like a row, but is no record.

    overdue: score what waits, and open an incident that the next row resolves.
    retired: score what waits, and resolve every incident.
    resumed: a row has come after `overdue`. The feed tells its judge so, with the row's time.
    judged: the policy has a new verdict, so resolve the incidents that are called harmless.
    """

    event: Literal["overdue", "retired", "resumed", "judged"]
    # In seconds since 1970.
    now: int
    # For overdue: the silence, as a multiple of what the feed is allowed.
    times: float = 1.0


Decoded = Row | Sample | Released | Forecast | BadRow
