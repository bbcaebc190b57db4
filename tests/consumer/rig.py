"""A deployment for one test: its own topics and group, and replicas as real processes."""

import json
import os
import signal
import subprocess
import sys
from collections import defaultdict
from contextlib import closing, suppress
from urllib.error import HTTPError
from urllib.request import urlopen
from uuid import uuid4

import msgspec
from kafka import TopicPartition, errors
from prometheus_client.parser import text_string_to_metric_families

from tests.support import PATIENCE, ROOT, TRACEC, tracec, until
from tracec.consumer.kafka import clients, topics
from tracec.consumer.kafka.membership import GroupMember
from tracec.consumer.kafka.reading import TopicReader
from tracec.consumer.kafka.workarounds import ask, discard, require_delivered
from tracec.core.feed import Feed
from tracec.schemas import Reject
from tracec.tools.config import load_settings
from tracec.tools.synthetic import as_record
from tracec.tools.transport import subscribe

TOPICS = ("rows", "windows", "alerts", "incidents", "rejects", "state")


def total(samples, name, **labels):
    """The sum of the series that have these labels."""
    named = (s for s in samples if s.name in (name, f"tracec_{name}"))
    return sum(s.value for s in named if labels.items() <= s.labels.items())


class Replica:
    def __init__(self, command, env, log):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(command, env=os.environ | env, stderr=file, cwd=ROOT)

    @property
    def log(self):
        return self._log.read_text()

    def events(self, name):
        lines = self.log.split("\n")[:-1]
        return [e for e in (json.loads(x) for x in lines if x[:1] == "{") if e["event"] == name]

    def wait_for(self, name, count=1, seconds=PATIENCE):
        return until(lambda: self.events(name)[count - 1 :], seconds, lambda: self.log)[0]

    def get(self, path):
        """A page's status and text."""
        url = self.wait_for("serving metrics")["url"].replace("/metrics", path)
        try:
            with urlopen(url, timeout=PATIENCE) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            return error.code, ""

    def ready(self):
        until(lambda: self.get("/readyz")[0] == 200, what=lambda: self.log)
        return self

    def samples(self):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        return total(self.samples(), name, **labels)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(40) == 0, self.log
        assert "Traceback" not in self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def signal(self, name):
        self.process.send_signal(getattr(signal, name))

    def resume(self):
        """A replica logs its fault before it stops, and SIGCONT sent in between would be lost."""
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        self.signal("SIGCONT")
        return self

    def refusal(self):
        """Why it would not go on."""
        assert self.process.wait(PATIENCE) == 1, self.log
        assert "Traceback" not in self.log
        (event,) = self.events("cannot go on")
        return event["cause"]


class Rig:
    def __init__(self, bootstrap, folder, name=None):
        self.name, self.folder = name or f"t{uuid4().hex[:10]}", folder
        self.env = {f"TRACEC_TOPICS_{each.upper()}": f"{self.name}.{each}" for each in TOPICS}
        self.set(
            bootstrap=bootstrap,
            consumer_group=self.name,
            consumer_session_timeout=3,
            consumer_transaction_timeout=5,
            metrics_port=0,
        )
        # Every record sent, by key.
        self.sent = defaultdict(list)
        self.replicas, self._clients = [], {}

    def set(self, **variables):
        self.env |= self._named(variables)
        self.settings = load_settings(None, self.env, {})

    def settings_with(self, **variables):
        return load_settings(None, self.env | self._named(variables), {})

    @staticmethod
    def _named(variables):
        return {f"TRACEC_{name.upper()}": str(value) for name, value in variables.items()}

    def client(self, kind):
        if kind not in self._clients:
            self._clients[kind] = getattr(clients, kind)(self.settings.kafka)
        return self._clients[kind]

    @property
    def admin(self):
        return self.client("admin")

    def create(self):
        return topics.ensure(self.admin, self.settings)

    def send(self, key, rows, topic=None, partition=None):
        self.send_all([(key, row) for row in rows], topic, partition)

    def send_all(self, pairs, topic=None, partition=None):
        """Send (key, row) pairs. A row is a Row, bytes or None; a key is text, bytes or None."""
        if "producer" not in self._clients:
            self.create()
        producer, futures = self.client("producer"), []
        for key, row in pairs:
            value = row if isinstance(row, bytes | None) else as_record(row)
            if not topic:
                self.sent[key].append(value)
            raw = key.encode() if isinstance(key, str) else key
            futures.append(producer.send(topic or self.topic("rows"), value, raw, None, partition))
        require_delivered(producer, futures, PATIENCE)

    def send_and_abort(self, which, key, values):
        producer = clients.producer(self.settings.kafka, transactional_id=str(uuid4()))
        producer.init_transactions()
        producer.begin_transaction()
        require_delivered(producer, [producer.send(self.topic(which), v, key) for v in values], 30)
        producer.abort_transaction()
        discard(producer)

    def topic(self, which):
        return getattr(self.settings.topics, which)

    def partition(self, which, number=0):
        return TopicPartition(self.topic(which), number)

    def start(self, *arguments, fault=None, **variables):
        """Start a replica. `fault` is (signal, step, count), as tests/consumer/crash.py takes."""
        crashing = [sys.executable, "-m", "tests.consumer.crash", *map(str, fault or ())]
        command = [*(crashing if fault else TRACEC), *(arguments or ["run"])]
        log = self.folder / f"{self.name}-{len(self.replicas)}.log"
        self.replicas.append(Replica(command, self.env | self._named(variables), log))
        return self.replicas[-1]

    def tracec(self, *arguments, **options):
        return tracec(*arguments, env=self.env, **options)

    def join(self, settings=None):
        """A member of the group that reads the input topic, to be closed."""
        return closing(GroupMember(settings or self.settings, [self.topic("rows")]))

    def reader(self):
        return closing(TopicReader(self.admin, self.settings))

    def members(self):
        return ask(self.admin, 30, "describe_groups", [self.name])[self.name]["members"]

    def unread(self):
        """Input records past the group's committed offsets."""
        committed = ask(self.admin, 30, "list_group_offsets", self.name)[self.name]
        count = topics.require(self.admin, self.settings, self.topic("rows"))[self.topic("rows")]
        left = 0
        for partition in (self.partition("rows", n) for n in range(count.partitions)):
            end = topics.offset_range(self.admin, self.settings, partition)[1]
            left += end - max(committed[partition].offset if partition in committed else 0, 0)
        return left

    def last_words(self):
        return "\n".join(each.log[-1500:] for each in self.replicas[-3:])

    def settle(self, seconds=PATIENCE):
        def done():
            # A broker that has just started cannot say yet.
            with suppress(errors.RetriableError):
                if not self.unread():
                    return True
            alive = [each.process.poll() is None for each in self.replicas]
            assert any(alive) or not alive or not self.unread(), self.last_words()
            return False

        until(done, seconds, self.last_words)

    def consume(self, **variables):
        """Run a replica until all is read, and stop it."""
        replica = self.start(**variables).ready()
        self.settle()
        replica.stop()
        return replica

    def output(self):
        """What a read_committed subscriber sees, by feed and kind, in order."""
        names = {self.topic(which) for which in TOPICS[1:5]}
        return by_feed(m for batch in subscribe(self.settings, [*names], True, True) for m in batch)

    def expected(self):
        """What `score` gives for the rows that were sent."""
        messages = []
        for name, records in self.sent.items():
            feed = Feed(name, self.settings)
            messages += feed.push(feed.decode(each, "", 0) for each in records)
        return by_feed(messages)

    def check(self):
        """Wait until all is read, and require exactly the expected messages. Gives their count."""
        self.settle()
        expected, output = self.expected(), self.output()
        assert {key: len(each) for key, each in output.items()} == {
            key: len(each) for key, each in expected.items()
        }
        assert expected
        # One by one: pytest takes minutes to show how two long lists differ.
        for key, messages in expected.items():
            for seen, due in zip(output[key], messages, strict=True):
                assert seen == due
        return sum(map(len, output.values()))

    def close(self):
        for replica in self.replicas:
            replica.kill()
        if "admin" in self._clients:
            with suppress(Exception):
                names = [
                    f"{self.name}.{each}"
                    for each in (*TOPICS, "state.control", "incidents.pages", "incidents.summaries")
                ]
                self.admin.delete_topics(names, raise_errors=False)
        self.disconnect()

    def disconnect(self):
        """Close the test's own clients. They are made anew when next used."""
        while self._clients:
            discard(self._clients.popitem()[1])


def by_feed(messages):
    found = defaultdict(list)
    for message in messages:
        if isinstance(message, Reject):
            # Where a row came from is the one thing that files and topics do not share.
            message = msgspec.structs.replace(message, source="", position=0)
        found[message.feed, type(message).__name__].append(message)
    return dict(found)
