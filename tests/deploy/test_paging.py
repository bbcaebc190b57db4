"""From rows to pages: Kafka, `run`, `notify`, Prometheus, Alertmanager and a local receiver."""

import json
import re
import time
from collections import defaultdict

import pytest

from tests.deploy.stack import DEPLOY, RULES, WARM_ROWS, Pump, fleet, running_stack
from tests.support import until
from tracec.consumer.kafka import topics

pytestmark = pytest.mark.deploy
FIRING, OVER = ["firing"], ["firing", "resolved"]
BOARDS = [json.loads(path.read_text()) for path in (DEPLOY / "grafana/dashboards").iterdir()]
PANELS = [panel for board in BOARDS for panel in board["panels"]]


def pages(hook):
    """By feed, what the receiver was told of each alert, whether notify or a rule sent it."""
    found, firsts = defaultdict(lambda: defaultdict(list)), {}
    for alert in hook.alerts():
        labels, name = alert["labels"], alert["fingerprint"]
        # An incident that becomes critical is a second alert, which ends with its first.
        if firsts.setdefault(labels.get("incident", name), name) == name:
            found[labels.get("feed")][name].append(alert["status"])
    return {feed: list(alerts.values()) for feed, alerts in found.items()}


def filled(expression):
    expression = expression.replace("${feed:doublequote}", '"feed500"')
    return expression.replace("$feed", "feed500").replace("$stream", "flow")


def check_dashboards(stack):
    marks = [each for board in BOARDS for each in board["annotations"].get("list", ())]
    for query in (*marks, *(query for panel in PANELS for query in panel["targets"])):
        expression = filled(query["expr"])
        found = until(lambda e=expression: stack.query(e), what=lambda e=expression: e)
        assert all(each["value"][1] != "NaN" for each in found), expression
    for variable in (each for board in BOARDS for each in board["templating"]["list"]):
        if variable["type"] == "query":
            series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
            choices = stack.ask(f"label/{label}/values", **{"match[]": filled(series)})
            assert filled(f"${label}") in choices


def shown(stack, title):
    (fleet_board,) = (board for board in BOARDS if board["uid"] == "tracec-fleet")
    (panel,) = (panel for panel in fleet_board["panels"] if panel["title"] == title)
    return stack.query(filled(panel["targets"][0]["expr"]))


def test_each_outage_pages_once_and_resolves_and_maintenance_and_history_page_nobody(
    call, rig, tmp_path
):
    budgeted = [{"name": "others", "feeds": "other-*", "pages_per_week": 3}]
    rig.set(consumer_silence_after=3, notify_routes=json.dumps(budgeted))
    # On a busy machine Alertmanager may take its turn late, and would miss a page that had ended.
    rig.set(notify_linger=8)
    far, twice, behind, killed, muted = fleet(
        rig, ["feed500", "twice", "behind", "killed", "muted"]
    )
    replayed = Pump(rig, "replayed", minutes_ago=600_000)
    replayed.run(WARM_ROWS), replayed.trip(), replayed.run(), replayed.trip()
    source = f"{rig.name}.source"
    topics.create(rig.admin, rig.settings, [source], 1)
    jobs = "tracec", "tracec-notify", "tracec-ingest"
    with running_stack(tmp_path, jobs) as stack:
        hook, ports = stack.hook, stack.ports

        def start_notify():
            command = "notify", "--alertmanager", stack.manager.url
            return rig.start(*command, metrics_port=ports["tracec-notify"])

        def expect(**feeds):
            until(lambda: feeds.items() <= pages(hook).items(), what=lambda: pages(hook))

        notify = start_notify()
        rig.start("ingest", "--source", source, metrics_port=ports["tracec-ingest"])
        until(lambda: stack.query("deployment:tracec:paged"), what=lambda: notify.log)
        run = rig.start(metrics_port=ports["tracec"])
        rig.settle()
        rig.tracec("mute", "--feeds", "muted", "--from", muted.clock(), "--until", muted.clock(20))

        # One outage comes and goes while the consumer is away.
        run.stop()
        behind.trip(), behind.run()
        muted.trip(), muted.run()
        run = rig.start(metrics_port=ports["tracec"]).ready()
        stops = Pump(rig, "stops", minutes_ago=WARM_ROWS)
        stops.run((int(time.time()) - stops.time) // 60 + 1)
        for pump in (far, twice, killed):
            pump.trip()
        expect(behind=[OVER], feed500=[FIRING], twice=[FIRING], killed=[FIRING], stops=[FIRING])
        page = hook.alerts(feed="feed500")[0]
        assert (page["labels"]["stream"], page["labels"]["kind"]) == ("flow", "fall")
        assert hook.alerts(feed="stops")[0]["labels"]["kind"] == "silence"

        check_dashboards(stack)
        sentences = {
            e["metric"]["feed"]: e["metric"]["summary"] for e in shown(stack, "Open incidents")
        }
        assert "flow" in sentences["feed500"]
        assert "flow" in page["annotations"]["summary"]
        assert [each["metric"]["feed"] for each in shown(stack, "Silent feeds")] == ["stops"]
        for process in (*rig.replicas[:2], run):
            call("promtool", "check", "metrics", input=process.get("/metrics")[1])

        notify.kill()
        killed.run()
        twice.run(), twice.trip()
        rig.settle()
        notify = start_notify()
        expect(killed=[OVER], twice=[OVER, FIRING], feed500=[FIRING])
        # A fault that came back so soon may be flapping, and must stay away for longer.
        far.run(), twice.run(), twice.run(), twice.run()
        expect(twice=[OVER, OVER], feed500=[OVER])

        # Otherwise it would fall silent again, seconds after its last row.
        run.stop()
        stops.run(1)
        run = rig.start(metrics_port=ports["tracec"], consumer_silence_after=0)
        expect(stops=[OVER])
        until(lambda: notify.metric("notify_open_pages") == 0)
        once = {feed: [OVER] for feed in ("behind", "feed500", "killed", "stops")}
        assert pages(hook) == once | {"twice": [OVER, OVER]}
        assert notify.metric("notify_lag_records") == 0
        published = rig.tracec("tail", "--incidents", "--from-start", "--exit-at-end").stdout
        alerted = {m["feed"] for m in map(json.loads, published.splitlines()) if m["alerted"]}
        assert alerted == {*pages(hook), "replayed"}

        loaded = [rule for group in stack.ask("rules")["groups"] for rule in group["rules"]]
        assert [rule["health"] for rule in loaded] == ["ok"] * len(RULES)
        until(lambda: [each["value"][1] for each in shown(stack, "Replicas ready")] == ["1"])
        run.kill()
        until(lambda: [each["value"][1] for each in shown(stack, "Replicas ready")] == ["0"])
        until(lambda: stack.query('ALERTS{alertname="TracecDown", job="tracec"}'))


def test_without_notify_the_rule_pages_for_each_alert_of_the_500th_feed(rig, tmp_path):
    (far,) = fleet(rig, ["feed500"])
    with running_stack(tmp_path, ["tracec"]) as stack:
        run = rig.start(metrics_port=stack.ports["tracec"])
        rig.settle()

        def paged():
            alerts = stack.hook.alerts(alertname="TracecNewAlert", feed="feed500")
            return {a["labels"]["alerts"]: a["annotations"]["summary"] for a in alerts}

        far.trip()
        assert "flow" in until(paged, what=lambda: run.log)["1"]
        run.stop()
        far.run(), far.trip(), far.run()
        rig.start(metrics_port=stack.ports["tracec"])
        until(lambda: "2" in paged(), what=paged)
        rig.send("feed1", [b"{"] * 11)
        until(lambda: stack.hook.alerts(alertname="TracecRejectsRising", feed="feed1"))
