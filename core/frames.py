"""Telling a pandas DataFrame, and making one from messages. Only this module imports pandas."""

import sys
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Protocol

import msgspec

from tracec.core.values import shown
from tracec.schemas.errors import TracecError
from tracec.schemas.messages import Alert, Incident, Output, Reject, Window

_KINDS = {"window": Window, "alert": Alert, "incident": Incident, "reject": Reject}


class DataFrame(Protocol):
    """Stands for pandas's in annotations."""

    def reset_index(self) -> Any: ...


def is_frame(rows: object) -> bool:
    """A Series counts, as a frame of one column. This does not load pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(rows, pandas.DataFrame | pandas.Series)


def frame_of(messages: Iterable[Output], kind: str) -> Any:
    if kind not in _KINDS:
        raise ValueError(f"kind is one of {', '.join(_KINDS)}, not {shown(kind)}")
    try:
        import pandas
    except ImportError:
        raise TracecError("a DataFrame needs pandas; run `pip install pandas`") from None
    wanted = _KINDS[kind]
    rows = [msgspec.to_builtins(m, builtin_types=[datetime]) for m in messages if type(m) is wanted]
    frame = pandas.json_normalize(rows) if rows else pandas.DataFrame()
    nested = {column.partition(".")[0] for column in frame.columns}
    for name in wanted.__struct_fields__:
        if name not in nested:
            frame[name] = None
        if name in ("start", "end", "at"):
            frame[name] = pandas.to_datetime(frame[name], utc=True)
    return frame.drop(columns="type", errors="ignore")
