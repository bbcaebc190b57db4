"""A rig with a source topic."""

from contextlib import closing, suppress

import msgspec
import pytest
from kafka import errors

from tests.consumer.rig import Rig
from tests.support import until
from tracec.consumer.kafka import topics
from tracec.consumer.kafka.workarounds import ask


class SourceRig(Rig):
    def __init__(self, bootstrap, folder):
        super().__init__(bootstrap, folder)
        self.sources = []

    def source(self, partitions=1):
        self.sources.append(f"{self.name}.source-{len(self.sources)}")
        topics.create(self.admin, self.settings, self.sources[-1:], partitions)
        return self.sources[-1]

    def command(self, *more):
        return ["ingest", *(f"--source={name}" for name in self.sources), *more]

    def ends(self, *names):
        found = topics.require(self.admin, self.settings, *names)
        return topics.offsets(self.admin, self.settings, topics.partitions_of(found))

    def offsets(self):
        group = f"{self.name}-ingest"
        with suppress(errors.RetriableError):
            found = ask(self.admin, 30, "list_group_offsets", group)[group]
            return {each: mark.offset for each, mark in found.items()}
        return {}

    def drain(self):
        """Wait until ingest has passed on all that the sources hold."""
        ends = self.ends(*self.sources)
        until(lambda: self.offsets() == ends, what=lambda: self.replicas[-1].log[-2000:])

    def written(self, which="rows"):
        """The committed keys and values of one of tracec's topics."""
        ends = self.ends(self.topic(which))
        with self.reader() as reader:
            records = list(reader.records({at: range(end) for at, end in ends.items()}))
        return [((each.key or b"").decode(), msgspec.json.decode(each.value)) for each in records]

    def close(self):
        for replica in self.replicas:
            replica.kill()
        with suppress(Exception):
            self.admin.delete_topics(
                [*self.sources, f"{self.name}.state.ingest"], raise_errors=False
            )
        super().close()


@pytest.fixture
def rig(bootstrap, tmp_path):
    with closing(SourceRig(bootstrap, tmp_path)) as rig:
        yield rig
