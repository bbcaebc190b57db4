"""Small feeds to test with."""

from functools import cache

import numpy as np

from tracec.core.feed import Feed
from tracec.schemas import Alert, FeedSettings, Incident, Settings, Window
from tracec.schemas.rows import NESO_STREAMS, Row
from tracec.tools import synthetic

PROFILES = ("paper", "live")
# Monday 1 January 2024.
START = 1_704_067_200


@cache
def grid_rows(days=150, seed=0):
    """NESO-shaped rows: enough for both profiles to score, across a change of the clocks."""
    return tuple(synthetic.generate(days, seed, faults=True)[0])


def rows_of(values, period=1800, start=START):
    """Rows from an array, with NaN as missing."""
    return [
        Row(start + period * index, tuple(None if value != value else value for value in row))
        for index, row in enumerate(np.asarray(values, float).tolist())
    ]


def grid_values(days=150, seed=0):
    return np.array([row.values for row in grid_rows(days, seed)])


def settings_of(profile="live", **feed):
    return Settings(profile=profile, feed=FeedSettings(**feed))


def run(rows, settings=None, name="gb"):
    """Windows, alerts and rejects."""
    return [each for each in outputs(rows, settings, name) if not isinstance(each, Incident)]


def outputs(rows, settings=None, name="gb"):
    return Feed(name, settings or Settings()).push(rows)


def incidents(messages):
    return [message for message in messages if isinstance(message, Incident)]


def windows(messages):
    return [message for message in messages if isinstance(message, Window)]


def alerts(messages):
    return [message for message in messages if isinstance(message, Alert)]


def as_csv(rows, names=NESO_STREAMS):
    """A plain file with a timestamp column."""
    lines = [",".join(("timestamp", *names))]
    for row in rows:
        stamp = f"{np.datetime64(row.time, 's')}Z"
        lines.append(",".join([stamp, *("" if v is None else f"{v:.10g}" for v in row.values)]))
    return "\n".join(lines) + "\n"
