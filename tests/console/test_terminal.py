"""`tracec incidents`, and what `tail` shows on a terminal."""

import json
import re

import msgspec
from msgspec.structs import replace

from tests.console.messages import drawn, window
from tests.notify.receivers import DAY, HOUR, publish, resolved
from tests.tools.terminals import on_terminal


def shown(rig, *arguments):
    with on_terminal(*arguments, env=rig.env) as terminal:
        return terminal.finish()


def test_incidents_lists_what_is_open_or_was_in_a_span(rig):
    def feeds(*arguments):
        lines = rig.tracec("incidents", *arguments).stdout.splitlines()
        return [json.loads(line)["feed"] for line in lines]

    old = drawn("old", ago=3 * DAY)
    publish(
        rig,
        drawn("batch", ["cpu"], alerted=False, withheld="routine", summary="\x1b[2Jcpu rose."),
        drawn("db", ["locks"], ago=9 * HOUR, gravity=2.0, gravity_parts={"still": 2.0}),
        *(drawn(f"web-{n}", severity="critical") for n in range(5)),
        *(old, resolved(old)),
    )
    assert feeds() == [*(f"web-{n}" for n in range(5)), "db", "batch"]
    assert feeds("--since", "1w", "--until", "2h") == ["db", "old"]
    assert feeds("--since", old.at.isoformat(), "--stream", "flow", "--feed", "o*") == ["old"]
    assert "no incident is open" in rig.tracec("incidents", "--alerted", "--feed", "batch").stderr
    assert "with its offset" in rig.tracec("incidents", "--since", "2026-01-01", status=1).stderr
    text = shown(rig, "incidents")
    order = "critical .* in 5 feeds.*and 2 more.*warning +db.*Did not alert.*routine +batch"
    assert re.search(order, text, re.DOTALL)
    assert "gravity 2.0: unchanged for long (2.0)" in text
    assert "\\x1b[2Jcpu rose." in text


def test_tail_has_heads_that_line_up_and_seconds_for_short_windows(rig):
    short = window("a-feed-with-a-long-name", 7_000_000, {"flow": 1.0})
    both = short, window("grid", 7_000_000, {"ND": 1.0})
    rig.send_all([(short.feed, msgspec.json.encode(each)) for each in both], rig.topic("windows"))
    publish(rig, replace(drawn("a"), alerted=False, withheld="brief", gravity=123.45))
    options = "--from-start", "--exit-at-end"
    heads, line, grid = shown(rig, "tail", *options).splitlines()
    assert heads.index("start") == line.index("2023-03-28 10:40:00 UTC")
    assert "11:40:00 BST" in grid
    heads, line = shown(rig, "tail", "--incidents", *options).splitlines()
    assert heads.index("alerted") == line.index("no: brief")
    assert heads.index("gravity") == line.index("  123.5")
