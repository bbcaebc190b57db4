"""Which incidents are one group."""

import random

from tests.notify.receivers import HOUR, incident, resolved
from tracec.core.paging.groups import group_incidents
from tracec.schemas.messages import Excerpt

NOW = 1_800_000_000


def sizes(incidents):
    return [len(group.incidents) for group in group_incidents(incidents)]


def fleet(count, apart=1, name="web", **fields):
    return [incident(f"{name}-{n}", -n * apart, NOW, **fields) for n in range(count)]


def test_an_outage_is_one_group_that_says_what_is_shared_and_puts_the_worst_first():
    hosts = fleet(200, gravity=2)
    hosts[7] = incident("web-7", 0, NOW, gravity=3, streams=["flow"])
    hosts[9] = incident("web-9", 0, NOW, severity="critical", streams=["cpu", "flow"], kind="rise")
    hosts[3] = resolved(incident("web-3", 0, NOW, severity="critical"))
    (group,) = group_incidents(hosts)
    assert group.summary == "flow and pressure fell in 200 feeds (web-*)."
    assert (group.feeds[:2], group.feeds[-1]) == (["web-9", "web-7"], "web-3")
    assert (group.severity, len(group.open), group.end) == ("critical", 199, None)
    random.Random(1).shuffle(hosts)
    assert group_incidents(hosts) == [group]


def test_another_stream_another_time_or_a_silence_is_another_cause():
    disk, later = incident("db", 0, NOW, streams=["disk"]), incident("db", -HOUR, NOW)
    silent = fleet(3, name="edge", kind="silence")
    assert sizes([*fleet(20), disk, later, *silent]) == [20, 3, 1, 1]
    assert group_incidents(silent)[0].summary == "3 feeds (edge-*) fell silent together."


def test_many_that_begin_together_are_one_whatever_their_streams_are_called():
    unlike = [incident(f"pump{n}", n, NOW, streams=[f"flow{n}"]) for n in range(9)]
    assert (sizes(unlike[:3]), sizes(unlike)) == ([1, 1, 1], [9])
    assert "in 9 feeds, in various streams" in group_incidents(unlike)[0].summary


def test_a_steady_trickle_is_not_one_endless_group_and_slow_feeds_get_longer():
    assert sizes(fleet(14, apart=600)) == [7, 7]
    hourly = {"flow": Excerpt(incident("a").start, HOUR, [], [], [])}
    assert sizes(fleet(4, apart=HOUR)) == [1] * 4
    assert sizes(fleet(4, apart=HOUR, excerpts=hourly)) == [4]


def test_incidents_of_one_feed_stay_apart():
    assert sizes([incident("a", 0, NOW), incident("a", 60, NOW)]) == [1, 1]
