import pytest
import yaml

from tests.deploy.stack import DEPLOY, RULES
from tests.support import ROOT, anchors_of

pytestmark = pytest.mark.deploy
FOLDER = DEPLOY / "prometheus"


def test_the_rules_pass_their_cases_and_each_links_to_the_manual(call):
    call("promtool", "check", "config", FOLDER / "prometheus.yml")
    call("promtool", "test", "rules", FOLDER / "rules.test.yml")
    cases = yaml.safe_load((FOLDER / "rules.test.yml").read_text())["tests"]
    fired = {t["alertname"] for case in cases for t in case["alert_rule_test"] if t["exp_alerts"]}
    for rule in (rule for rule in RULES if "alert" in rule):
        assert rule["alert"] in fired
        page, _, anchor = rule["annotations"]["runbook_url"].partition("#")
        assert anchor in anchors_of(ROOT / page)
