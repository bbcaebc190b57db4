"""A budget, routes and digests, through real Kafka and real receivers."""

import json
import time

import yaml
from msgspec.structs import replace

from tests.consumer.test_restore import expire
from tests.notify.receivers import DAY, HOUR, alertmanager, incident, publish, resolved
from tests.support import ROOT, until
from tracec.schemas import Move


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
