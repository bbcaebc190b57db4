"""From arrays of readings to what a feed takes. Give it a slice at a time to save memory."""

from collections.abc import Iterable
from itertools import compress, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracec.core.arrays import Floats
from tracec.schemas.rows import Row, Sample


def items_of(
    times: NDArray[Any],
    values: Floats,
    streams: tuple[str, ...],
    source: str = "",
    positions: Iterable[int] | None = None,
    sparse: bool = False,
) -> list[Row | Sample]:
    """One item for each time. NaN is a missing value or, if `sparse`, no reading at all."""
    lines = positions.tolist() if isinstance(positions, np.ndarray) else positions
    absent = np.isnan(values)
    cells = values + 0.0
    columns = (np.where(absent, np.array(None), cells) if absent.any() else cells).T.tolist()
    whole = np.floor(times).astype(np.int64)
    cut = zip(*columns, strict=True)
    items: list[Row | Sample] = list(
        map(Row, whole.tolist(), cut, repeat(source), repeat(0) if lines is None else lines)
    )
    for at in np.flatnonzero((whole != times) | (sparse & absent.any(axis=1))).tolist():
        row = items[at]
        named = (~absent[at]).tolist() if sparse and not absent[at].all() else [True] * len(streams)
        names, read = tuple(compress(streams, named)), tuple(compress(row.values, named))
        items[at] = Sample(float(times[at]), names, read, source, row.position)
    return items
