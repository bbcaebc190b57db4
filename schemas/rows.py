"""What the decoder makes of one record: a row, a sample, a forecast or a refusal."""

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


class Row(Struct, tag="row", array_like=True, frozen=True, gc=False):
    """One period's values, in the order of the feed's streams. None is missing.

    `time` is the period's start in seconds since 1970, UTC. `source` and `position` say where
    the row came from: a file and its line, or a topic partition and its offset.
    """

    time: int
    values: tuple[float | None, ...]
    source: str = ""
    position: int = 0


class Sample(Struct, tag="sample", array_like=True, frozen=True, gc=False):
    """Readings of any of a feed's streams, by name. `time` keeps its fraction of a second."""

    time: float
    names: tuple[str, ...]
    values: tuple[float | None, ...]
    source: str = ""
    position: int = 0


class Forecast(Struct, tag="forecast", array_like=True, frozen=True, gc=False):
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


Decoded = Row | Sample | Forecast | BadRow
