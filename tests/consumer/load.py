"""Rows for as long as a test needs them, which give every kind of message."""

import itertools
import random
import time

from tests.consumer.proxy import OF_A_START
from tests.feeds import grid_rows
from tests.support import until
from tracec.schemas.rows import Row

# Long ago, so that however many are sent, they are replayed history.
_YEARS_BACK = 20 * 364 * 86_400
FIRST_FAULT = 1200


def faulty_rows(seed=0):
    """Rows without end. From FIRST_FAULT on, the second stream is zero for 12 rows in 300."""
    some = grid_rows(70, seed)
    for number, row in enumerate(itertools.cycle(some)):
        out = number >= FIRST_FAULT and number % 300 < 12
        values = (row.values[0], 0.0, *row.values[2:]) if out else row.values
        yield Row(some[0].time - _YEARS_BACK + 1800 * number, values)


class Load:
    def __init__(self, rig, feeds=1, seed=0):
        self._rig, self._random = rig, random.Random(seed)
        self._feeds = {f"feed-{number}": faulty_rows(seed + number) for number in range(feeds)}

    def send(self, count):
        """More rows for every feed, with a repeat and a bad record now and then."""
        pairs = []
        for _ in range(count):
            for name, rows in self._feeds.items():
                row = next(rows)
                extra = self._random.choices([[], [row], [b"{"]], [200, 1, 1])[0]
                pairs += [(name, each) for each in (row, *extra)]
        self._rig.send_all(pairs)

    def until(self, condition):
        """Keep sending until the condition holds."""

        def holds():
            self.send(4)
            time.sleep(0.05)
            return condition()

        until(holds, what=self._rig.last_words)

    def through(self, proxy, kind, request, *when):
        """Keep sending until a fault of the network has run its course."""
        # After a commit, since a replica that only ever fails waits longer and longer.
        before = proxy.commits
        self.until(lambda: proxy.commits > before)
        fault = proxy.arm(kind, request, *when)
        if request in OF_A_START:
            # Which makes a replica start over.
            proxy.arm("drop before", "AddPartitionsToTxn")
        self.until(fault.over.is_set)
