"""What Alertmanager's configuration means for pages, from the YAML that it prints.

It always prints one layout, whatever its file has, so patterns are enough to read that.
"""

import re
from collections.abc import Iterator

from tracec.core.times.durations import parse_duration

ALERT_NAME = "TracecIncident"
# Alertmanager's own defaults.
TIMERS = {"group_wait": 30.0, "group_interval": 300.0}
_LONGEST_WAIT = 900


def longest_wait(config: str) -> float:
    r"""The longest that any route makes an alert wait.

    >>> longest_wait("route:\n  group_wait: 1m30s\n  group_interval: 10s\n")
    90.0
    >>> longest_wait("route:\n  routes:\n  - group_interval: 10s\n")
    300.0
    """
    seconds = [usual for name, usual in TIMERS.items() if f"\n  {name}:" not in config]
    for text in re.findall(r"^[ -]+group_(?:wait|interval): (\w+)$", config, re.MULTILINE):
        seconds.append(parse_duration(text) or 0.0)
    return min(max(seconds, default=0.0), _LONGEST_WAIT)


def warnings(config: str, budgeted: bool) -> Iterator[str]:
    rules = re.split(r"^- ", _section(config, "inhibit_rules"), flags=re.MULTILINE)
    if any(map(_crosses_feeds, rules)):
        yield (
            "an inhibit rule lets one feed's critical alert silence every other feed's; "
            "add instance to its `equal`"
        )
    if budgeted and not re.search(r"^[ -]+page(: |[=!])", _section(config, "route"), re.MULTILINE):
        yield "no route looks at the label page, so the budget holds nothing back"


def _crosses_feeds(rule: str) -> bool:
    matchers, _, equal = rule.partition("equal:")
    source = matchers.partition("target_match")[0]
    ours = "alertname" not in matchers or ALERT_NAME in matchers
    apart = {"instance", "feed", "incident"}.intersection(equal.split())
    return "critical" in source and ours and not apart


def _section(config: str, name: str) -> str:
    found = re.search(rf"^{name}:\n((?:[ -].*\n)*)", config, re.MULTILINE)
    return found[1] if found else ""
