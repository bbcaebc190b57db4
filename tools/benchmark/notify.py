"""`notify` with a budget on a large fleet: its history, one grave fault, and an outage of all.

A local server stands in for both a webhook and Alertmanager, and takes everything at once.
"""

import json
import random
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import msgspec
from msgspec.structs import replace

from tracec.consumer.kafka import topics
from tracec.consumer.run.summary_topic import SUMMARY, TRACE, summaries_topic
from tracec.core.times.calendar import DAY, instant
from tracec.schemas.messages import Excerpt, Incident, Move
from tracec.schemas.summaries import HISTORY_DAYS, Summary, Trace
from tracec.tools.benchmark import Figure
from tracec.tools.benchmark.deployment import Cluster, Deployment
from tracec.tools.children import TRACEC

FEEDS, STREAMS = 10_000, ("cpu", "memory", "disk", "net_in", "net_out")
# For each feed, as real machines send them. The topic has a week of these by default.
ALERTS_A_WEEK, QUIET_INCIDENTS_A_WEEK = 1, 4
OUTAGE_SECONDS = 240


class _Receivers(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.groups: list[dict[str, Any]] = []
        # The incidents that Alertmanager has had as pages.
        self.pages: set[str] = set()


class _Handler(BaseHTTPRequestHandler):
    server: _Receivers

    def do_POST(self) -> None:
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if isinstance(body, list):
            labels = (alert["labels"] for alert in body)
            self.server.pages.update(e["incident"] for e in labels if e["page"] == "true")
        elif body["type"] == "group":
            self.server.groups.append(body)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


def large_fleet(cluster: Cluster, feeds: int = FEEDS) -> Iterator[Figure]:
    rng, names = random.Random(0), [f"host-{number}" for number in range(feeds)]
    with ExitStack() as stack:
        server = stack.enter_context(_Receivers())
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        url = f"http://127.0.0.1:{server.server_port}"
        deployment = Deployment(
            cluster,
            topics_partitions=4,
            notify_pages_per_week=3,
            notify_webhook=url,
            notify_webhook_groups=True,
            notify_alertmanager=url,
            notify_max_age=3600,
        )
        settings, wait_for = deployment.settings, deployment.wait_for

        def publish(incidents: Iterable[Incident]) -> None:
            pairs = ((each.feed.encode(), msgspec.json.encode(each)) for each in incidents)
            cluster.send(settings.topics.incidents, pairs)

        def told(count: int, over: bool = False) -> bool:
            return any(g["feeds"] >= count and over != bool(g["open"]) for g in server.groups)

        topics.lack_for(cluster.admin, settings, summaries_topic(settings), compacted=True)
        cluster.send(summaries_topic(settings), _summaries(names, rng))
        publish(_week(names, rng))
        (notify,) = stack.enter_context(deployment.started((*TRACEC, "notify")))

        def is_ready() -> bool:
            time.sleep(0.1)
            return notify.is_assigned and notify.metric("tracec_notify_ready") == 2

        title = f"notify, {feeds:,} feeds"
        yield Figure(f"{title}: start on a week's history", wait_for(is_ready, "start"), "s")
        cpu = notify.cpu_seconds()
        yield Figure(f"{title}: CPU time for that week", cpu, "s")
        publish([_alert(names[0], int(time.time()) - 3000, 50, rng)])
        waited = wait_for(lambda: bool(server.groups), "page")
        yield Figure(f"{title}: a grave fault's page", waited, "s")

        began = int(time.time()) - OUTAGE_SECONDS
        outage = [
            _alert(name, began + n * OUTAGE_SECONDS // feeds, 4, rng)
            for n, name in enumerate(names)
        ]
        clock = time.perf_counter()
        publish(outage)
        publish(replace(each, state="worse", gravity=5.0) for each in outage)
        published = time.perf_counter() - clock
        for what, reached in (
            ("the first page", lambda: told(2)),
            ("Alertmanager has all", lambda: len(server.pages) > feeds),
            ("a page counts all", lambda: told(feeds)),
        ):
            wait_for(reached, "tell of the outage")
            seconds = time.perf_counter() - clock
            yield Figure(f"outage of all: {what}", seconds, "s", published, "time to publish")
        now = instant(int(time.time()))
        publish(_ended(replace(each, at=now), 0) for each in outage)
        waited = wait_for(lambda: told(feeds, over=True), "resolve the outage")
        yield Figure("outage of all: its resolve", waited, "s")
        yield Figure("outage of all: webhook messages", len(server.groups) - 1, "messages")
        yield Figure("outage of all: CPU time", notify.cpu_seconds() - cpu, "s")
        yield Figure("outage of all: memory", notify.resident_bytes() / 1e6, "MB")


def _summaries(names: list[str], rng: random.Random) -> Iterator[tuple[bytes, bytes]]:
    now, encode = int(time.time()), msgspec.msgpack.encode
    for name in names:
        usual = {stream: rng.lognormvariate(3, 1) for stream in STREAMS}
        summary = Summary(feed=name, streams=STREAMS, period=60, newest_row=now, usual=usual)
        values = rng.randbytes(HISTORY_DAYS * 24 * len(STREAMS) * 8)
        trace = Trace(feed=name, streams=STREAMS, start=now, step=3600, values=values)
        yield SUMMARY + name.encode(), encode(summary)
        yield TRACE + name.encode(), encode(trace)


def _week(names: list[str], rng: random.Random) -> Iterator[Incident]:
    """It ends three hours ago, so all of it is history."""
    end = int(time.time()) - 3 * 3600
    for name in names:
        times = rng.sample(range(end - 7 * DAY, end, 3600), ALERTS_A_WEEK + QUIET_INCIDENTS_A_WEEK)
        for at in sorted(times):
            opened = _alert(name, at + rng.randrange(1800), 1.5 + rng.expovariate(1), rng)
            opened = replace(opened, alerted=at in times[:ALERTS_A_WEEK])
            yield from (opened, _ended(opened, 1200))


def _alert(feed: str, at: int, gravity: float, rng: random.Random) -> Incident:
    stream, curve = rng.choice(STREAMS), list[float | None](rng.choices(range(1000), k=64))
    return Incident(
        feed=feed,
        id=f"{feed}/incident/{at}/fall",
        state="opened",
        kind="fall",
        severity="warning",
        start=instant(at - 180),
        end=None,
        at=instant(at),
        streams=[stream],
        summary=f"{stream} fell to 0, where 40 is usual: the lowest in 28 days.",
        alerted=True,
        excerpts={stream: Excerpt(instant(at - 64 * 240), 240, curve, curve, curve)},
        gravity=gravity,
        moves={stream: Move(gravity, rng.lognormvariate(3, 1))},
    )


def _ended(incident: Incident, after: int) -> Incident:
    at = instant(int(incident.at.timestamp()) + after)
    return replace(incident, state="resolved", at=at, end=at, resolution="recovered")
