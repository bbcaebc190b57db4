"""Finding a feed whose key lands on two partitions, so that each half sees only some rows.

Two producers that hash keys differently cause this. At most one of the halves is where Kafka's
usual hash puts the key. The owner of any other says so on the control topic, for the other
replicas to see.
"""

import time
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import structlog
from kafka import errors

from tracec.consumer.kafka.topics import usual_partition
from tracec.consumer.run.control import RETRY_SECONDS, Control
from tracec.consumer.run.partition import Partition
from tracec.consumer.run.state.records import Change, key_of, seal

CAUSE = (
    "its producers choose partitions by different hashes, as kcat and librdkafka (CRC-32) do "
    "beside Java and `tracec produce` (murmur2); see 'A feed is split' in the runbook"
)

log = structlog.get_logger()
_usual = lru_cache(maxsize=1 << 16)(usual_partition)


class Splits:
    def __init__(self, control: Control, partitions: int) -> None:
        self._control, self._partitions = control, partitions
        self._seen: object = None
        self._refused_until = 0.0
        self._found: set[str] = set()

    def check(self, held: Mapping[int, Partition]) -> set[str]:
        """The names of the split feeds that these partitions hold. New ones are logged."""
        seen = self._control.end, {number: len(each.feeds) for number, each in held.items()}
        if seen == self._seen or self._partitions == 1:
            return self._found
        ours = {(number, name) for number, each in held.items() for name in each.feeds}
        self._seen = seen if self._publish(ours, held) else None
        homes = defaultdict(list)
        for number, name in ours | {home for home in self._control.homes if home[0] not in held}:
            homes[name].append(number)
        found = {name for _, name in ours if len(homes[name]) > 1}
        for name in sorted(found - self._found)[:10]:
            log.error("a feed is split", feed=name, partitions=sorted(homes[name]), cause=CAUSE)
        self._found = found
        return found

    def _publish(self, ours: set[tuple[int, str]], held: Mapping[int, Partition]) -> bool:
        odd = {(number, name) for number, name in ours if number != _usual(name, self._partitions)}
        said = {home for home in self._control.homes if home[0] in held}
        changes: list[Change] = [(key_of("home", *home), seal(True)) for home in odd - said]
        changes += [(key_of("home", *home), None) for home in said - odd]
        if changes and (not self._control.exists or time.monotonic() < self._refused_until):
            return False
        try:
            self._control.write(changes)
        except errors.AuthorizationError:
            # Splits within this replica are still found.
            self._control.close()
            self._refused_until = time.monotonic() + RETRY_SECONDS
            return False
        return True
