"""A partition with no Kafka: its state topic is a dictionary, as if compacted at once."""

from types import SimpleNamespace

import msgspec

from tracec.consumer.kafka.compacted import CompactedLog
from tracec.consumer.kafka.topics import Topic
from tracec.consumer.run.arrivals import ReadTime
from tracec.consumer.run.capacity import Capacity
from tracec.consumer.run.partition import Partition
from tracec.consumer.run.state.restore import rebuild
from tracec.consumer.run.ticks import as_many_as_fit, judgements, ticks_due
from tracec.consumer.run.watermarks import Watermark
from tracec.schemas import Settings
from tracec.schemas.rows import Tick
from tracec.tools.synthetic import as_record


def reading(time, **values):
    return msgspec.json.encode({"timestamp": time} | values)


class Desk:
    def __init__(self, settings=None, state=(), topic_id="id"):
        self.settings, self.topic = settings or Settings(), Topic(1, topic_id)
        self.state, self.steps = dict(state), []
        self.partition = Partition(0, self.settings, self.topic)
        if self.state:
            self.restart()

    def restored(self):
        return rebuild(
            0, CompactedLog(dict(self.state), 0, True), self.settings, self.topic, lambda: None
        )

    def restart(self):
        """Gives the messages that a change of the settings causes."""
        self.partition = self.restored()
        return [each for step in iter(self.partition.renew, None) for each in self.commit(step)]

    def commit(self, step):
        self.steps.append(step)
        self.state |= dict(step.changes)
        self.state = {key: value for key, value in self.state.items() if value is not None}
        return step.messages

    def send_all(self, pairs, now=1.0, lateness=0.0, sent=-1):
        first = self.partition.offset or 0
        records = [
            SimpleNamespace(
                key=key.encode(),
                value=row if isinstance(row, bytes) else as_record(row),
                offset=at,
                timestamp=1000 * sent,
            )
            for at, (key, row) in enumerate(pairs, first)
        ]
        said, partition, options = [], self.partition, self.settings.consumer
        end, at = first + len(records), ReadTime(now, lateness)
        while records:
            feeds, read_to = {0: partition.feeds}, {0: now - lateness}
            capacity = Capacity(feeds, options.max_feeds, options.batch_rows, read_to)
            said += self.commit(partition.take(records, end, capacity, at))
            if ticks := {name: Tick("retired", int(now)) for _, name in capacity.giving_way}:
                said += self.commit(partition.tick(ticks))
            records = [each for each in records if each.offset >= partition.offset]
        return said

    def send(self, key, rows, **when):
        return self.send_all([(key, row) for row in rows], **when)

    def look(self, now, since=0.0, records=1000):
        """Let the clock speak."""
        due = ticks_due(self.partition, Watermark(now, since), [self.partition])
        ticks = as_many_as_fit(self.partition, due, records)
        return self.commit(self.partition.tick(ticks)) if ticks else []

    def judge(self, verdicts, now=1.0, records=1000):
        self.partition.set_verdicts(verdicts)
        ticks = as_many_as_fit(self.partition, judgements(self.partition, now), records)
        return self.commit(self.partition.tick(ticks)) if ticks else []

    def feed(self, name):
        return self.partition.feeds[name].feed

    def require_restores(self):
        def whole(partition):
            return {n: (each.feed.snapshot(), each.arrivals) for n, each in partition.feeds.items()}

        before = whole(self.partition)
        assert self.restart() == []
        assert whole(self.partition) == before
