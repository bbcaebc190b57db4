import json
import re
import subprocess
from contextlib import suppress
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
import yaml

from tests.feeds import grid_rows
from tests.support import ROOT, anchors_of, until
from tracec.tools.broker.jvm import free_port

pytestmark = pytest.mark.deploy
FOLDER = ROOT / "deploy/prometheus"
RULES = [
    r for g in yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"] for r in g["rules"]
]


def test_the_rules_pass_their_cases_and_each_links_to_the_runbook(call):
    call("promtool", "check", "config", FOLDER / "prometheus.yml")
    call("promtool", "test", "rules", FOLDER / "rules.test.yml")
    cases = yaml.safe_load((FOLDER / "rules.test.yml").read_text())["tests"]
    fired = {t["alertname"] for case in cases for t in case["alert_rule_test"] if t["exp_alerts"]}
    links = {f"docs/runbook.md#{anchor}" for anchor in anchors_of(ROOT / "docs/runbook.md")}
    for rule in (rule for rule in RULES if "alert" in rule):
        assert rule["alert"] in fired
        assert rule["annotations"]["runbook_url"] in links


def test_real_prometheus_answers_every_panel_and_rule_from_a_running_consumer(call, rig, tmp_path):
    call("prometheus", "--version")
    rig.send("gb", [*grid_rows()[:3000], b"{"])
    replica = rig.start()
    rig.settle()
    call("promtool", "check", "metrics", input=replica.get("/metrics")[1])
    target = replica.wait_for("serving metrics")["url"].split("/")[2]
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(FOLDER / "rules.yml")],
        "scrape_configs": [{"job_name": "tracec", "static_configs": [{"targets": [target]}]}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        "prometheus",
        f"--web.listen-address={address}",
        f"--storage.tsdb.path={tmp_path}/db",
    ]
    server = subprocess.Popen([*command, f"--config.file={tmp_path}/prometheus.yml"])

    def ask(path, **query):
        with urlopen(f"http://{address}/api/v1/{path}?{urlencode(query)}", timeout=20) as answer:
            return json.load(answer)["data"]

    def has_data(expression):
        with suppress(OSError):
            return ask("query", query=expression)["result"]

    try:
        until(lambda: has_data("feed:tracec_alerts:max"))
        rig.send("gb", [*grid_rows(200)[3000:], *[b"{"] * 11])
        for name in ("TracecNewAlert", "TracecRejectsRising"):
            until(lambda name=name: has_data(f'ALERTS{{alertname="{name}", feed="gb"}}'))
        rig.settle()
        for rule in (rule for rule in RULES if "record" in rule):
            until(lambda rule=rule: has_data(rule["record"]), 20, lambda rule=rule: rule["record"])
        loaded = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
        assert [rule["health"] for rule in loaded] == ["ok"] * len(RULES)
        for path in (ROOT / "deploy/grafana/dashboards").iterdir():
            board = json.loads(path.read_text())
            metric = re.match(
                r"label_values\((\w+), feed\)", board["templating"]["list"][1]["query"]
            )[1]
            assert ask("label/feed/values", **{"match[]": metric}) == ["gb"]
            for query in (query for panel in board["panels"] for query in panel["targets"]):
                found = ask("query", query=query["expr"].replace("$feed", "gb"))["result"]
                assert found, query["expr"]
                assert all(each["value"][1] != "NaN" for each in found), query["expr"]
    finally:
        server.kill()
        server.wait()
