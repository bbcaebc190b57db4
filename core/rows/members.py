"""A record's members: which give its time, which are streams, and their values."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tracec.core.config.shape import is_neso
from tracec.core.values import fitted, folded, parse_value, spells_value
from tracec.schemas import rows
from tracec.schemas.limits import MAX_MAGNITUDE
from tracec.schemas.rows import NESO_STREAMS, Reason

Values = tuple[float | None, ...]

_ROLES = (rows.DATE_COLUMN, rows.PERIOD_COLUMN, rows.TIME_COLUMN, rows.FORECAST_COLUMN)
# Numbers that identify a record or give its time. A feed watches them only if they are set.
_NO_STREAM = re.compile(r"(.*_)?id|@?time(stamp)?|ts|date(time)?|seq(uence)?|")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# Other formats keep their readings under these.
_ENVELOPES = frozenset({"value", "values", "payload", "fields", "after"})
_NUMBERS = frozenset({float, int})
_ABSENT = object()
_KEPT_LAYOUTS, _KEPT_KEYS = 1024, 16_384


class RefusalError(Exception):
    """Why a record cannot be used."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason: Reason = reason
        self.detail = detail


class RecordKeys(NamedTuple):
    """What follows from a record's keys alone."""

    # The keys of the settlement date and period, the timestamp and the forecast indicator.
    roles: tuple[Any, ...]
    # The key of each of the given streams; then those streams that have one, and their keys.
    keys: tuple[Any, ...]
    present: tuple[str, ...]
    present_keys: tuple[Any, ...]
    # Whether it is NESO's, and its keys for ND and TSD if it has both.
    neso: bool
    demand: tuple[Any, ...]
    # All that could be streams, and their keys.
    names: tuple[str, ...]
    name_keys: tuple[str, ...]


_layouts: dict[object, RecordKeys] = {}


def layout_of(
    keys: tuple[Any, ...], streams: tuple[str, ...], time_column: str | None
) -> RecordKeys:
    layout = _layouts.get((keys, streams, time_column))
    if layout is None:
        layout = _layout(keys, streams, time_column)
        if len(_layouts) >= _KEPT_LAYOUTS:
            _layouts.clear()
        if sum(len(str(key)) + 16 for key in keys) <= _KEPT_KEYS:
            _layouts[keys, streams, time_column] = layout
    return layout


def _layout(keys: tuple[Any, ...], streams: tuple[str, ...], time_column: str | None) -> RecordKeys:
    exact = set(keys)
    # A key that is one stream's exact name is not also a loose spelling of another's.
    loose = {folded(key): key for key in keys if isinstance(key, str) and key not in streams}

    def spelled(name: str) -> Any:
        return name if name in exact else loose.get(folded(name), _ABSENT)

    day, period, stamp, indicator = map(spelled, _ROLES)
    if stamp is _ABSENT and time_column:
        stamp = spelled(time_column)
    roles = day, period, stamp, indicator
    present = tuple(name for name in streams if spelled(name) is not _ABSENT)
    others = {
        as_name(key): key
        for key in keys
        if isinstance(key, str) and key not in roles and not _NO_STREAM.fullmatch(folded(key))
    }
    of_neso = sum(spelled(name) is not _ABSENT for name in NESO_STREAMS)
    demand = spelled("ND"), spelled("TSD")
    return RecordKeys(
        roles=roles,
        keys=tuple(map(spelled, streams)),
        present=streams if present == streams else present,
        present_keys=tuple(map(spelled, present)),
        neso=of_neso > 1 or (of_neso == 1 and (day is not _ABSENT or is_neso(others))),
        demand=() if _ABSENT in demand else demand,
        names=tuple(others),
        name_keys=tuple(others.values()),
    )


def as_name(key: str) -> str:
    """A key as a stream's name, which must be printable and short."""
    return fitted(_UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", key))


def may_be_foreign(fields: Mapping[str, Any]) -> bool:
    return len(fields) > 2 and not _ENVELOPES.isdisjoint(fields)


def values_of(names: tuple[str, ...], cells: Iterable[Any], *, switches: bool) -> Values:
    """With `switches`, true is 1 and false is 0. Raises RefusalError for any other non-number."""
    values: list[float | None] = []
    for cell in cells:
        if (type(cell) is float or type(cell) is int) and abs(cell) <= MAX_MAGNITUDE:
            values.append(cell + 0.0)
        elif switches and isinstance(cell, bool | np.bool_):
            values.append(float(cell))
        else:
            try:
                values.append(parse_value(cell))
            except ValueError as error:
                raise RefusalError("bad_value", f"{names[len(values)]}: {error}") from None
    return tuple(values)


def readings(fields: Mapping[str, Any], layout: RecordKeys) -> tuple[tuple[str, ...], Values]:
    """The members that hold numbers, switches or nulls. Text and what is nested are passed over."""
    names, cells = layout.names, list(map(fields.get, layout.name_keys))
    if not set(map(type, cells)) <= _NUMBERS:
        kept = [at for at, cell in enumerate(cells) if _is_reading(cell)]
        names, cells = tuple(names[at] for at in kept), [cells[at] for at in kept]
    if not names:
        raise RefusalError("no_values", "it has no number beside its time")
    return names, values_of(names, cells, switches=True)


def number(cell: Any) -> float | None:
    try:
        return cell if type(cell) is int else parse_value(cell)
    except ValueError:
        return None


def _is_reading(cell: Any) -> bool:
    if not isinstance(cell, str):
        return cell is None or isinstance(cell, Real | np.bool_)
    return spells_value(cell)
