"""A budget, routes and digests, through real Kafka and real receivers."""

import json
import threading
import time
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import yaml
from msgspec.structs import replace

from tests.consumer.test_restore import expire
from tests.notify.receivers import DAY, HOUR, Hook, alertmanager, incident, publish, resolved
from tests.support import PATIENCE, ROOT, until
from tracec.consumer.run.summary_topic import Summaries
from tracec.schemas import Move

PERIOD, DAYS = 1800, 49
FEEDS = [f"{team}-{number}" for team in ("db", "web") for number in range(8)]


def fleet_rows():
    """Each feed has two faults, of all sizes, and one outage takes four web hosts together."""
    rng, count = np.random.default_rng(31), DAYS * DAY // PERIOD
    values = {feed: rng.normal(100, 1, (count, 2)) for feed in FEEDS}
    starts = np.linspace(20 * DAY // PERIOD, count - 60, 2 * len(FEEDS)).astype(int)
    for number, start in enumerate(rng.permutation(starts)):
        size = 40 * 1.15 ** (number * 7 % 32)
        values[FEEDS[number // 2]][start : start + 6, number % 2] += size
    for feed in FEEDS[-4:]:
        values[feed][starts[-3] + 18 : starts[-3] + 28] = 0
    return [
        {"feed": feed, "timestamp": 1_700_006_400 + PERIOD * n, "flow": flow, "heat": heat}
        for n in range(count)
        for feed in FEEDS
        for flow, heat in [values[feed][n].round(2).tolist()]
    ]


def hours_ago(hours):
    return f"{datetime.fromtimestamp(time.time() - hours * HOUR, UTC):%H:%M}"


def paged(messages, route):
    """The incidents of each group, as its last message has them."""
    own = (each for each in messages if each["type"] == "group" and each["route"] == route)
    return sorted({each["id"]: sorted(each["incidents"]) for each in own}.values())


def test_a_fleet_pages_as_the_back_test_says_though_notify_is_killed(rig, hook, tmp_path):
    rows, file = fleet_rows(), tmp_path / "fleet.jsonl"
    file.write_text("\n".join(map(json.dumps, rows)))
    found = Summaries(rig.settings)

    def score(part):
        pairs = [(row["feed"], {k: v for k, v in row.items() if k != "feed"}) for row in part]
        rig.send_all((feed, json.dumps(row).encode()) for feed, row in pairs)
        rig.settle()

        def summarised():
            found.read(reader)
            newest = [each.newest_row or 0 for each in found.feeds.values()]
            return len(newest) == len(FEEDS) and min(newest) > part[-1]["timestamp"] - 3 * HOUR

        until(summarised)

    with closing(Hook()) as db, rig.reader() as reader:
        routes = [{"name": "db", "feeds": "db-*", "webhook": db.url, "pages_per_week": 1}]
        rig.set(topics_partitions=2, consumer_silence_after=0, notify_routes=json.dumps(routes))
        rig.set(notify_pages_per_week=2, notify_webhook=hook.url, notify_webhook_groups=True)
        rig.start()
        score(rows[: len(rows) * 3 // 4])
        # The receiver has a message whose delivery notify will never record.
        killed = threading.Event()
        db.answer = lambda post: killed.wait(PATIENCE) and 200
        notify = rig.start("notify", "--from-start", notify_digest=hours_ago(2))
        until(lambda: db.offered, what=lambda: notify.log)
        notify.kill()
        killed.set()
        score(rows[len(rows) * 3 // 4 :])
        notify = rig.start("notify", "--from-start", notify_digest=hours_ago(1)).ready()

        flags = "--feed-column", "feed", "--pages", "--incidents"
        printed = list(map(json.loads, rig.tracec("score", file, *flags).stdout.splitlines()))
        alerts = {each["id"] for each in printed if each.get("alerted")}
        for route, receiver, team in (("db", db, "db-"), ("default", hook, "web-")):

            def bodies(receiver=receiver):
                return [post.body for post in receiver.taken]

            def digests(bodies=bodies):
                return [each for each in bodies() if each["type"] == "digest"]

            expected = paged(printed, route)
            until(lambda r=route, e=expected: paged(bodies(), r) == e, what=lambda: notify.log)
            (digest,) = until(digests)
            named = [name for group in (*expected, digest["incidents"]) for name in group]
            assert sorted(named) == sorted(name for name in alerts if name.startswith(team))
            assert min(len(expected), len(digest["incidents"])) >= 3
        assert max(map(len, paged(printed, "default"))) == 4
        keys = [post.headers["Idempotency-Key"] for post in db.offered]
        assert (keys.count(keys[0]), len(set(keys))) == (2, len(keys) - 1)
        assert notify.metric("notify_budget_pages_per_week", route="db") == 1


def alert(feed, ago, gravity, **fields):
    moves = {"flow": Move(gravity, 1)}
    return incident(feed, ago, gravity=gravity, moves=moves, streams=["flow"], **fields)


def test_a_new_budget_learns_from_the_topic_and_its_ranks_outlast_that(rig, hook):
    past = [alert("old", days * DAY, 10 + days) for days in range(30, 2, -1)]
    publish(rig, *(m for each in past for m in (each, resolved(each))))
    rig.set(notify_webhook=hook.url)
    rig.start("notify").ready().stop()
    rig.start("notify", "--pages-per-week", "1").ready().stop()
    expire(rig, "incidents")
    publish(rig, alert("mild", 7200, 30), alert("grave", 60, 40))
    notify = rig.start("notify", "--pages-per-week", "1")
    until(lambda: notify.metric("notify_held_alerts") == 1 and hook.taken, what=lambda: notify.log)
    assert [post.body["feed"] for post in hook.taken] == ["grave"]
    assert notify.metric("notify_pages_last_week") == 1
    assert notify.metric("notify_line") == 38


def test_alertmanager_tells_a_page_from_the_rest_and_sees_it_become_critical(rig, hook, tmp_path):
    route = yaml.safe_load((ROOT / "deploy/alertmanager/alertmanager.yml").read_text())["route"]
    route |= {"group_by": ["..."], "group_wait": "1s", "group_interval": "1s"}
    levels = {"source_matchers": ['severity="critical"'], "target_matchers": ['severity="warning"']}
    stock = levels | {"equal": ["alertname", "dev", "instance"]}
    wide = levels | {"source_matchers": ['severity="critical"', 'team="x"'], "equal": ["alertname"]}
    routes = [{"name": "db", "feeds": "db", "labels": {"team": "data"}}]
    rig.set(notify_pages_per_week=1, notify_routes=json.dumps(routes))
    grows = alert("db", 3 * HOUR, 2)
    with alertmanager(tmp_path, hook, route, inhibit_rules=[stock, wide]).running() as manager:

        def firing(feed):
            own = (each for each in manager.get("/api/v2/alerts") if each["labels"]["feed"] == feed)
            return sorted(
                (a["labels"]["page"], a["labels"]["severity"], a["receivers"][0]["name"])
                for a in own
            )

        publish(rig, grows)
        notify = rig.start("notify", "--alertmanager", manager.url)
        held = ("false", "warning", "nobody")
        until(lambda: firing("db") == [held], what=lambda: notify.log)
        graver = replace(alert("db", 3 * HOUR, 7), id=grows.id, state="worse")
        publish(rig, graver)
        until(lambda: hook.alerts(feed="db", severity="warning", page="true", team="data"))
        publish(rig, replace(graver, gravity=9, severity="critical"))
        until(lambda: hook.alerts(feed="db", severity="critical", page="true", team="data"))
        assert firing("db") == [held, ("true", "critical", "hook"), ("true", "warning", "hook")]
        # The stock rule does not let that silence another feed.
        publish(rig, alert("web", 60, 1, priority="high"))
        until(lambda: hook.alerts(feed="web"))
        publish(rig, resolved(graver, int(time.time())))
        until(lambda: not firing("db"))
        assert hook.alerts(page="false") == []
    (warning,) = notify.events("check Alertmanager's settings")
    assert "add instance" in warning["cause"]
