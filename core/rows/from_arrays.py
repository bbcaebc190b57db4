"""From arrays of readings to what a feed takes. Give it a slice at a time to save memory."""

from itertools import compress, repeat

import numpy as np

from tracec.core.arrays import Bools, Floats, Ints
from tracec.schemas.rows import Row, Sample


def items_of(
    times: Floats,
    values: Floats,
    streams: tuple[str, ...],
    source: str,
    lines: Ints,
    given: Bools | None = None,
) -> list[Row | Sample]:
    """One item for each time. NaN is a missing value or, where `given` is false, no reading."""
    absent, whole = np.isnan(values), np.floor(times).astype(np.int64)
    cells = np.where(absent, np.array(None), values + 0.0) if absent.any() else values + 0.0
    rows = zip(*cells.T.tolist(), strict=True)
    items: list[Row | Sample] = [*map(Row, whole.tolist(), rows, repeat(source), lines.tolist())]
    sparse = given is not None
    for at in np.flatnonzero((whole != times) | (sparse & absent.any(axis=1))).tolist():
        named = [True] * len(streams) if given is None or not given[at].any() else given[at]
        names, read = tuple(compress(streams, named)), tuple(compress(items[at].values, named))
        items[at] = Sample(float(times[at]), names, read, source, items[at].position)
    return items
