"""`tracec notify` as a process, between real Kafka and real receivers."""

import json
import re
import time
from contextlib import closing

import msgspec
import pytest
import yaml

from tests.consumer.test_restore import expire
from tests.notify.receivers import (
    DAY,
    Hook,
    alertmanager,
    incident,
    publish,
    resolved,
    summarise,
    worse,
)
from tests.notify.test_pacing import headlines
from tests.support import ROOT, until
from tracec.consumer.notify.metrics import NotifyMetrics, Spending
from tracec.consumer.notify.store import ensure_topics, pages_topic
from tracec.schemas import Incident

ALERTS = "/api/v2/alerts"


def test_a_webhook_gets_news_once_across_restarts_and_history_only_when_asked(rig, hook):
    rig.set(topics_partitions=2)
    old, left, over, live = (
        incident(feed, ago)
        for feed, ago in (("old", 400 * DAY), ("left", 400 * DAY), ("over", 7200), ("live é", 60))
    )
    publish(rig, old, left, over, live, incident("quiet", alerted=False))
    rig.send("junk", [b"{", None, b'{"type": "incident"}'], rig.topic("incidents"))
    rig.send_and_abort("incidents", b"aborted", [msgspec.json.encode(incident("aborted"))])
    publish(rig, resolved(old), resolved(over))
    notify = rig.start("notify", "--webhook", hook.url).ready()
    until(lambda: notify.metric("notify_delivered_total") == 3)
    assert notify.metric("notify_messages_total", outcome="history") == 3
    assert notify.metric("notify_messages_total", outcome="unreadable") == 3
    notify.stop()
    assert (hook.states("over"), hook.states("live é")) == (["opened", "resolved"], ["opened"])
    assert msgspec.json.decode(msgspec.json.encode(live)) in [post.body for post in hook.taken]

    # What a receiver could not take is still owed after a kill.
    hook.answer, hook.text = lambda post: 400, b"invalid_payload"
    publish(rig, worse(live), resolved(live))
    notify = rig.start("notify", "--webhook", hook.url)
    assert notify.wait_for("delivery failed", 4)["cause"].endswith("invalid_payload")
    assert notify.metric("notify_failures_total") > 3
    notify.kill()
    hook.answer = lambda post: 200
    notify = rig.start("notify", "--webhook", hook.url)
    until(lambda: hook.states("live é") == ["opened", "worse", "resolved"], what=lambda: notify.log)
    notify.stop()
    assert len(hook.taken) == 5

    hook.taken.clear()
    notify = rig.start("notify", "--webhook", hook.url, "--from-start")
    until(lambda: len(hook.taken) == 8, what=lambda: notify.log)
    notify.stop()
    assert (hook.states("old"), hook.states("left")) == (["opened", "resolved"], ["opened"])

    # Left in a manifest, the flag does not send it all again at each start.
    publish(rig, resolved(left))
    notify = rig.start("notify", "--webhook", hook.url, "--from-start")
    until(lambda: hook.states("left") == ["opened", "resolved"])
    notify.stop()
    assert len(hook.taken) == 9

    shown = rig.tracec("tail", "--incidents", "--from-start", "--exit-at-end", "--feed", "live é")
    assert [json.loads(line)["state"] for line in shown.stdout.splitlines()] == hook.states(
        "live é"
    )
    assert rig.tracec("tail", "--from-start", "--exit-at-end").stdout == ""


def test_an_old_fault_pages_once_its_feed_reaches_the_present_with_the_fault_still_open(rig, hook):
    rig.set(topics_partitions=2)
    names = "goes on", "ended", "replayed"
    goes_on, ended, replayed = (incident(name, 5 * DAY) for name in names)
    publish(rig, goes_on, ended, replayed, resolved(ended))
    now = time.time()
    summarise(rig, **dict(zip(names, (now, now, replayed.at.timestamp()), strict=True)))
    notify = rig.start("notify", "--webhook", hook.url)
    until(lambda: hook.taken, what=lambda: notify.log)
    publish(
        rig, resolved(replayed, int(time.time()), "retired"), resolved(goes_on, int(time.time()))
    )
    until(lambda: hook.states("goes on") == ["opened", "resolved"])
    notify.stop()
    assert len(hook.offered) == 2


def test_replicas_share_the_pages_and_one_takes_over_those_of_another(rig, hook):
    rig.set(topics_partitions=4)
    fleet = [incident(f"feed{number}") for number in range(20)]
    publish(rig, *fleet)
    first, second = (rig.start("notify", "--webhook", hook.url) for _ in range(2))

    def shares():
        return [each.metric("notify_open_pages") for each in (first, second)]

    until(lambda: all(found := shares()) and sum(found) == 20, what=shares)
    first.kill()
    publish(rig, *map(resolved, fleet))
    until(lambda: all(hook.states(each.feed)[-1:] == ["resolved"] for each in fleet))
    assert {hook.states(each.feed)[0] for each in fleet} == {"opened"}
    assert len({post.headers["Idempotency-Key"] for post in hook.taken}) == 40


def test_a_page_keeps_one_identity_through_restarts_of_both_and_the_topics_retention(
    rig, hook, tmp_path
):
    route = {"group_by": ["feed"], "group_wait": "1s", "group_interval": "1s"}
    feed = 'pump "7" {{ .Labels }} <b>'
    opened = incident(feed)
    with alertmanager(tmp_path, hook, route).running() as manager, closing(Hook()) as broken:
        broken.answer = lambda post: 500
        command = "notify", "--alertmanager", manager.url, "--webhook", broken.url
        publish(rig, opened)
        notify = rig.start(*command)
        (page,) = until(hook.alerts, what=lambda: notify.log)
        assert page["labels"] == {
            "alertname": "TracecIncident",
            "deployment": rig.name,
            "incident": opened.id,
            "feed": feed,
            "instance": feed,
            "page": "true",
            "stream": "flow",
            "kind": "fall",
            "severity": "warning",
        }
        start = f"{opened.start:%Y-%m-%dT%H:%M:%SZ}"
        notes = {"summary": opened.summary, "severity": "warning", "streams": "flow, pressure"}
        assert page["annotations"] == notes | {"start": start, "gravity": "0.0"}

        def firing():
            return [(a["annotations"]["summary"], a["startsAt"]) for a in manager.get(ALERTS)]

        publish(rig, worse(opened, severity="warning", summary="More."))
        expected = [("More.", start.replace("Z", ".000Z"))]
        until(lambda: firing() == expected, what=firing)
        # Each receiver goes at its own pace, and the webhook's may be slower.
        until(lambda: any(post.body["id"] == opened.id for post in broken.offered))
        manager.await_record()
        notify.stop()

        expire(rig, "incidents")
        manager.stop()
        notify = rig.start(*command, notify_resend=1)
        until(lambda: notify.metric("notify_failures_total", receiver="alertmanager"))
        for _ in range(2):
            manager.start()
            until(lambda: firing() == expected, what=firing)
            manager.stop()
        manager.start()
        publish(rig, resolved(opened, int(time.time())))
        until(lambda: "resolved" in hook.statuses())
        assert hook.statuses() == ["firing", "resolved"]
        assert firing() == []
        until(lambda: notify.metric("notify_failing_pages", receiver="webhook") == 1)


def test_a_resolve_outlasts_a_restart_of_alertmanager_and_a_reminder_that_comes_late(
    rig, hook, tmp_path
):
    # It takes no second turn, so only what it is sent after its restart can tell the pager.
    route = {"group_by": ["feed"], "group_wait": "1s", "group_interval": "1h"}
    opened = incident("a b")
    with alertmanager(tmp_path, hook, route).running() as manager:
        publish(rig, opened)
        command = "notify", "--alertmanager", manager.url, "--console", "http://console"
        rig.start(*command, notify_resend=1, notify_linger=3)
        (page,) = until(hook.alerts)
        link = f"http://console/incident?id=a%20b%2F{int(opened.at.timestamp())}"
        assert page["generatorURL"] == page["annotations"]["link"] == link
        (reminder,) = manager.get(ALERTS)
        publish(rig, resolved(opened, int(time.time())))
        until(lambda: not manager.get(ALERTS))
        manager.stop()
        manager.start()
        until(lambda: hook.statuses() == ["firing", "resolved"])
        manager.post(ALERTS, [{key: reminder[key] for key in ("labels", "startsAt", "endsAt")}])
        until(lambda: not manager.get(ALERTS))


def test_an_outage_on_200_hosts_is_a_few_messages_from_two_replicas_that_restart(rig, hook):
    rig.set(topics_partitions=4, notify_webhook=hook.url, notify_webhook_format="slack")
    hosts = [incident(f"web-{number}", 600 - number) for number in range(200)]
    publish(rig, *hosts[:60])
    replicas = [rig.start("notify") for _ in range(2)]
    until(lambda: hook.taken)
    for wave in (hosts[60:130], hosts[130:]):
        publish(rig, *wave)

    def shares():
        return sorted(each.metric("notify_open_pages") for each in replicas)

    until(lambda: shares() == [0, 200] and all(r.metric("notify_ready") for r in replicas))
    publish(rig, *map(resolved, hosts[:100]))
    for each in replicas:
        each.stop()
    rig.start("notify")
    publish(rig, *map(resolved, hosts[100:]))
    until(lambda: headlines(hook)[-1].startswith("RESOLVED"))
    first, *updates, last = headlines(hook)
    assert first == "WARNING: flow and pressure fell in 60 feeds (web-*)."
    assert "200 feeds" in last
    assert len(updates) <= 6
    assert all(each.startswith("UPDATE") for each in updates)


def test_it_says_once_that_the_source_has_stopped_if_most_feeds_are_silent(rig, hook):
    rig.set(topics_partitions=2, notify_webhook=hook.url, notify_webhook_format="slack")
    summarise(rig, **{f"h{n}": time.time() - (0 if n < 20 else DAY) for n in range(40)})
    silences = [incident(f"h{number}", kind="silence") for number in range(20)]
    publish(rig, *(incident(f"h{number}", 7200, kind="silence") for number in range(4)))
    publish(rig, *silences[:15])
    rig.start("notify")
    until(lambda: len(hook.taken) == 2)
    publish(rig, *silences[15:], *(resolved(s, s.start.timestamp() + 180) for s in silences))
    until(lambda: len(hook.taken) == 3)
    assert headlines(hook) == [
        "WARNING: 15 feeds fell silent together. "
        "That is most of the fleet, so the source or `ingest` has stopped.",
        "WARNING: 4 feeds fell silent together.",
        "RESOLVED: 20 feeds fell silent together. "
        "The source or `ingest` had stopped. Rows are coming again after 3 min.",
    ]
    assert hook.taken[-1].body["text"].endswith("\n• h19\nand 15 more")


@pytest.mark.parametrize("file", ["pages-format-1.tsv", "pages-32fb5ea.tsv"])
def test_pages_that_the_releases_stored_go_on_under_a_budget(rig, hook, file):
    """c624ae2 and 32fb5ea wrote them, with a webhook that answered 503 for the feed `owed`."""
    rig.set(notify_pages_per_week=0)
    rig.create()
    ensure_topics(rig.admin, rig.settings)
    lines = (ROOT / "tests/notify" / file).read_bytes().splitlines()
    records = [line.split(b"\t") for line in lines]
    prefix = f"{rig.name}-notify-".encode()
    rig.send_all(((prefix + key, value) for key, value in records), pages_topic(rig.settings))
    page = json.loads(dict(records)[b"alertmanager page open/1"])
    with closing(Hook()) as manager:
        rig.start("notify", "--webhook", hook.url, "--alertmanager", manager.url)
        alerts = until(lambda: manager.taken)[0].body
        firing = [a["labels"]["feed"] for a in alerts if "end" not in a["annotations"]]
        assert sorted(firing) == ["open", "owed"]
        assert page["labels"] in [alert["labels"] for alert in alerts]
        publish(rig, resolved(msgspec.convert(page["latest"], Incident), resolution="muted"))
        until(lambda: len(hook.taken) == 3)
    assert (hook.states("owed"), hook.states("open")) == (["opened", "worse"], ["resolved"])


def test_a_fleets_outage_that_is_over_is_one_page_though_alertmanager_restarts_before_its_turn(
    rig, hook, tmp_path
):
    route = yaml.safe_load((ROOT / "deploy/alertmanager/alertmanager.yml").read_text())["route"]
    route |= {"group_wait": "5s", "group_interval": "1s"}
    fleet = [incident(f"feed{number}", 7200) for number in range(150)]
    with alertmanager(tmp_path, hook, route).running() as manager:
        publish(rig, *fleet, *map(resolved, fleet))
        notify = rig.start("notify", "--alertmanager", manager.url, notify_resend=1)
        until(lambda: manager.get(ALERTS), what=lambda: notify.log)
        manager.stop()
        until(lambda: notify.metric("notify_failures_total"))
        manager.start()
        until(
            lambda: (
                len({a["fingerprint"] for a in hook.alerts() if a["status"] == "resolved"}) == 150
            )
        )
    first = hook.taken[0].body["alerts"]
    assert [alert["status"] for alert in first] == ["firing"] * 150
    assert {alert["annotations"]["summary"] for alert in first} == {fleet[0].summary}
    last = hook.alerts(feed="feed0")[-1]
    assert (last["status"], last["endsAt"]) == ("resolved", f"{fleet[0].at:%Y-%m-%dT%H:%M:%SZ}")


def test_it_says_which_topic_it_lacks_or_cannot_use(rig, hook):
    rig.create()
    command = "notify", "--webhook", hook.url
    lacking = rig.start(*command, topics_create=False)
    assert f"no topic {rig.topic('incidents')}.pages" in lacking.refusal()
    expiring = rig.start(*command, notify_topic=rig.topic("rejects"), topics_rejects="elsewhere")
    assert "set cleanup.policy=compact" in expiring.refusal()


def test_every_metric_is_in_the_manual():
    page, metrics = (ROOT / "docs/metrics.md").read_text("utf-8"), NotifyMetrics(["webhook"])
    metrics.counts["webhook"].routes["default"] = Spending(3, 2, 1)
    names = {sample.name for family in metrics.collect() for sample in family.samples}
    assert names == set(re.findall(r"`(tracec_notify_\w+)", page))
