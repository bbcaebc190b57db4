"""Prometheus and Alertmanager as deploy/ sets them up, but quicker, and feeds to page about."""

import json
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from urllib.parse import urlencode

import numpy as np
import yaml

from tests.notify.receivers import DAY, Hook, Server, alertmanager
from tests.support import ROOT
from tracec.tools.broker.jvm import free_port

DEPLOY = ROOT / "deploy"
RULES = [
    rule
    for group in yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    for rule in group["rules"]
]
WARM_ROWS = 400


class Pump:
    """A feed of one-minute rows, whose first is so many minutes old.

    By default it starts at the last midnight that is 12 hours past. Whether a fault counts as a
    precedent for the next depends on where midnight falls, so that must not vary between runs.
    """

    def __init__(self, rig, name, minutes_ago=None):
        self.rig, self.name, now = rig, name, int(time.time())
        if minutes_ago is None:
            self.time = (now - DAY // 2) // DAY * DAY
        else:
            self.time = (now // 240 * 4 - minutes_ago) * 60
        self._random = np.random.default_rng(list(name.encode()))

    def rows(self, count, tripped=False):
        for _ in range(count):
            flow, heat = self._random.normal((100, 60), 1).round(2).tolist()
            row = {"timestamp": self.time, "flow": 0 if tripped else flow, "heat": heat}
            self.time += 60
            yield self.name, json.dumps(row).encode()

    def run(self, count=32):
        self.rig.send_all(self.rows(count))

    def trip(self):
        self.rig.send_all(self.rows(12, tripped=True))

    def clock(self, minutes_on=0):
        return datetime.fromtimestamp(self.time + 60 * minutes_on, UTC).isoformat()


def fleet(rig, names):
    """These pumps, warm, and after the first 499 feeds of a fleet."""
    rig.set(feed_period="PT1M", feed_streams="flow,heat")
    rig.send_all(row for number in range(1, 500) for row in Pump(rig, f"feed{number}").rows(4))
    pumps = [Pump(rig, name) for name in names]
    for pump in pumps:
        pump.run(WARM_ROWS)
    return pumps


class Stack:
    def __init__(self, hook, manager, prometheus, ports):
        self.hook, self.manager, self.prometheus, self.ports = hook, manager, prometheus, ports

    def ask(self, path, **query):
        return self.prometheus.get(f"/api/v1/{path}?{urlencode(query)}")["data"]

    def query(self, expression):
        return self.ask("query", query=expression)["result"]


@contextmanager
def running_stack(folder, jobs):
    """Each alert is a group of its own, so that a notification is one page."""
    route = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())["route"]
    route |= {"group_by": ["..."], "group_wait": "1s", "group_interval": "1s"}
    with ExitStack() as stack:
        hook = stack.enter_context(closing(Hook()))
        manager = stack.enter_context(alertmanager(folder, hook, route).running())
        ports = {job: free_port() for job in jobs}
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(DEPLOY / "prometheus/rules.yml")],
            "alerting": {"alertmanagers": [{"static_configs": [{"targets": [manager.address]}]}]},
            "scrape_configs": [
                {"job_name": job, "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
                for job, port in ports.items()
            ],
        }
        prometheus = Server("prometheus", folder, config, f"--storage.tsdb.path={folder}/db")
        yield Stack(hook, manager, stack.enter_context(prometheus.running()), ports)
