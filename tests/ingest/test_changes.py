"""An upgrade, and a change of settings: names stay, and what is left out pages nobody."""

import json
import math
import random
from base64 import b64decode
from pathlib import Path

import pytest

from tests.ingest.records import T, Topic, pipeline, record
from tracec.core import Detector
from tracec.core.reading.bounds import Roster
from tracec.core.reading.pipeline import Pipeline
from tracec.core.reading.reader import SourceRecord
from tracec.schemas import Incident
from tracec.schemas.ingest import IngestSettings

# Records, with the rows and the ingest topic that release c624ae2 made of them.
RELEASE = json.loads((Path(__file__).parent / "stored/format-1.json").read_text())


def resumed(roster):
    return Pipeline(roster.settings, roster=roster)


def upgraded(**settings):
    topic = Topic({key.encode(): b64decode(value) for key, value in RELEASE["topic"]})
    return topic, topic.restart(Roster(IngestSettings(**settings)))


def test_what_a_release_watches_keeps_its_feeds_and_streams():
    topic, roster = upgraded()
    for _ in range(2):
        outcomes = [resumed(roster).record(record(each)) for each in RELEASE["records"][:-1]]
        assert [list(map(list, each.rows)) for each in outcomes] == RELEASE["rows"][:-1]
        assert not any(each.released for each in outcomes)
        roster = topic.restart(roster)
    new = RELEASE["records"][1].replace("web-1", "web-2")
    assert resumed(roster).record(record(new)).rows == [
        ("web-2:8000", T, {"hits_total{code=200}": 7})
    ]


def test_the_totals_and_places_of_format_2_go_on():
    """As release 32fb5ea stored them, with the records that came next and its rows for those."""
    release = json.loads((Path(__file__).parent / "stored/format-2.json").read_text())
    topic = Topic({key.encode(): b64decode(value) for key, value in release["topic"]})
    roster = topic.restart(Roster(IngestSettings(max_feeds=2)))
    roster.declare("group", ["source"])
    assert (roster.places, roster.released) == ({"group/source/0": (7, 1000)}, {})
    roster.now = T + 400
    roster.date_the_unheard()
    one = resumed(topic.restart(roster))
    one.roster.declare("group", ["source"])
    outcomes = [one.record(record(each)) for each in release["records"]]
    assert [list(map(list, each.rows)) for each in outcomes] == release["rows"]
    newcomers = [one.record(record(f"m,host=new a=1 {T + 3600 * hours}")) for hours in (20, 20, 30)]
    assert [bool(each.rows) for each in newcomers] == [False, False, True]


def test_a_feed_that_a_release_named_after_an_instance_is_released():
    topic, roster = upgraded()
    ((feed, _, values),) = RELEASE["rows"][-1]
    outcome = resumed(roster).record(record(RELEASE["records"][-1]))
    assert outcome.documents() == [(feed, {"released": list(values)})]
    assert topic.restart(roster).devices.keys() & {feed, "shop"} == {"shop"}


def test_a_deployment_can_move_to_todays_names():
    outcome = resumed(upgraded(keep_names=False)[1]).record(record(RELEASE["records"][1]))
    assert outcome.rows == [("web-1:8000", T, {"hits_total{code=200}": 7})]
    assert len(outcome.released["web-1"]) == 7


def test_an_upgrade_may_leave_a_stream_out_at_once():
    outcome = resumed(upgraded(exclude=("*nice*",))[1]).record(record(RELEASE["records"][0]))
    assert outcome.released == {"web-1": ["cpu.usage_guest_nice{cpu=cpu0}"]}


@pytest.mark.parametrize(
    ("changed", "sources", "expected"),
    [
        ({}, ["source", "more"], {}),
        ({"exclude": ("*.b*",)}, ["source"], {"h": ["m.b{site=s}"]}),
        ({"include": ("*.b*",)}, ["source"], {"h": ["m.a{site=s}"]}),
        ({"drop_tags": ("site",)}, ["source"], {"h": ["m.a{site=s}", "m.b{site=s}"]}),
        ({"feed": ("site",)}, ["source"], {"h": ["m.a{site=s}", "m.b{site=s}"]}),
        ({}, ["other"], {"h": ["m.a{site=s}", "m.b{site=s}"]}),
    ],
)
def test_what_a_change_of_settings_leaves_out_is_released_once(changed, sources, expected):
    topic, first, line = Topic(), pipeline(), record("m,host=h,site=s a=1,b=2")
    first.roster.declare("group", ["source"])
    first.roster.declare("another group", ["its source"])
    first.record(line)
    first.record(SourceRecord(b"m,host=its a=1 1797724800", topic="its source"))
    roster = first.roster
    for released in (expected, {}):
        roster = topic.restart(roster, **changed)
        roster.declare("group", sources)
        assert resumed(roster).record(line).released == released


@pytest.mark.parametrize("is_deliberate", [True, False])
def test_only_a_stream_that_stops_by_itself_is_missed(is_deliberate):
    chance, current, documents = random.Random(3), pipeline(), []
    for row in range(700):
        if row == 600 and is_deliberate:
            current = resumed(Topic().restart(current.roster, exclude=("m.b",)))
        fields = f"a={math.sin(row / 9) + chance.gauss(9, 1)}"
        fields += f",b={chance.gauss(5, 1)}" * (row < 600 or is_deliberate)
        outcome = current.record(record(f"m,host=h {fields} {T + 60 * row}"))
        documents += [document for _, document in outcome.documents()]
    messages = Detector(feed="h").push(documents, incidents=True)
    missed = [each for each in messages if isinstance(each, Incident) and each.kind == "missing"]
    assert bool(missed) != is_deliberate
