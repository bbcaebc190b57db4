"""Feeds, streams' names and their bounds."""

import gc
import tracemalloc

import pytest

from tests.ingest.records import T, Topic, avro, fault, reader, record, rows
from tracec.core.reading.bounds import Roster
from tracec.core.reading.pipeline import outcome_of
from tracec.schemas.errors import SettingsError
from tracec.schemas.ingest import IngestSettings

LINE = f"kiln,host=gw,site=north,unit=7 temp=1,flow=2 {T}"


@pytest.mark.parametrize(
    ("value", "key", "settings", "feed", "streams"),
    [
        (LINE, "other", {}, "gw", "kiln.temp{site=north,unit=7} kiln.flow{site=north,unit=7}"),
        (
            LINE,
            None,
            {"feed": ("site", "tags.unit")},
            "north/7",
            "kiln.temp{host=gw} kiln.flow{host=gw}",
        ),
        (LINE, None, {"drop_tags": ("*",), "exclude": ("*flow",)}, "gw", "kiln.temp"),
        (LINE, None, {"drop_tags": ("s*",), "include": ("*.flow{*",)}, "gw", "kiln.flow{unit=7}"),
        ({"a": 1}, None, {}, "source", "a"),
        ({"turbineId": 7, "event_id": "e", "id": "x", "a": 1}, None, {}, "7", "a"),
        ({"id": "pump-1", "a": 1}, None, {}, "pump-1", "a"),
        ({"id": "0a1b2c3d-0a1b-4c3d-8e4f-0a1b2c3d4e5f", "a": 1}, None, {}, "source", "a"),
        ({"op": "c", "source": {}, "after": {"id": 5, "a": 1}}, "5", {}, "source", "a"),
        ({"meter": 812, "room": 21.5, "line": 2}, "k", {}, "k", "meter{line=2} room{line=2}"),
        ({"device": "d", "via": {"host": "gw"}, "a": 1}, None, {}, "d", "a"),
        ({"a": 1}, '"k"', {}, "k", "a"),
        ({"a": 1}, (42).to_bytes(8), {}, "42", "a"),
        ({"a": 1}, {"schema": {}, "payload": {"device_id": 7}}, {}, "7", "a"),
        ({"id": 101, "a": 1}, {"id": 101}, {}, "source", "a"),
        ({"a": 1}, avro("k1", "string"), {"schema": "string"}, "k1", "a"),
        ({"a": 1}, "works/k/up", {"feed": ("@topic", "@key[1]")}, "source/k", "a"),
        ("21.5", "works/k/temp", {}, "works/k", "temp"),
        (
            {"x": {"no": 7}, "mode": "eco", "a": 1},
            None,
            {"feed": ("x.no",), "tags": ("mode",)},
            "7",
            "a{mode=eco}",
        ),
        ("web_example_com.load 1", "web.example.com", {}, "web.example.com", "load"),
        ("web.load 1", "293E6C5F", {}, "web", "load"),
        ("fan.rpm 1", "k", {}, "k", "fan.rpm"),
        ("prod.eu.web.cpu.idle 1", None, {"feed": ("@name[2]",)}, "web", "cpu.idle"),
        ({"metric": "Timestamp", "value": 1}, "k", {}, "k", "Timestamp.value"),
        ({"a\x1b": 1}, "k", {}, "k", "a\\x1b"),
    ],
)
def test_feeds_and_streams(value, key, settings, feed, streams):
    ((found, _, values),) = rows(value, key, **settings)
    assert (found, list(values)) == (feed, streams.split())


def test_long_names_are_cut_and_stay_apart():
    ((_, _, values),) = rows({"x" * 250 + "a": 1, "x" * 250 + "b": 2})
    assert [len(name) for name in values] == [200, 200]


def test_a_time_field_and_a_zone_can_be_named():
    value = {"ts": T + 9, "at": {"wall": "2026-12-20 01:00"}, "a": 1}
    assert rows(value, "k", time_field="at.wall", timezone="Europe/Paris") == [("k", T, {"a": 1})]


def test_a_batch_is_put_in_time_order_and_no_value_overwrites_another():
    found = rows(f"a value=3 {T + 1}\na value=1 {T}\nb value=5 {T}\na value=2 {T}")
    assert [values for _, _, values in found] == [{"a": 1, "b": 5}, {"a": 2}, {"a": 3}]


def test_what_cannot_name_a_feed_is_said():
    assert fault(LINE, feed=("sites",)).endswith("ingest.feed (sites); did you mean 'site'?")
    assert fault({"a": 1}, b"\xff").startswith("bad_key: the key is not UTF-8")
    with pytest.raises(SettingsError, match="@key"):
        reader(feed=("@kye",))


def outcomes(lines, roster):
    read = reader().read
    return [outcome_of(read(record(line, offset=n)), roster) for n, line in enumerate(lines)]


def test_a_wild_tag_is_named_and_costs_other_streams_nothing():
    roster = Roster(IngestSettings(), {})
    wild = [f"http,host=h,verb={n % 3},request={n} ms=1" for n in range(1000)]
    *found, late = outcomes([*wild, "cpu,host=h idle=1"], roster)
    assert [bool(each.rows) for each in found] == [True] * 200 + [False] * 800
    reject = found[-1].reject
    assert (reject.feed, reject.reason, reject.position) == ("h", "too_large", 999)
    assert "'http.ms' of 'h' has reached ingest.max_series" in reject.detail
    assert "tag 'request' has 200 values" in reject.detail
    assert late.rows[0][2] == {"cpu.idle": 1}


def test_a_wild_host_tag_is_named():
    lines = [f"m,host={n % 50} a=1" for n in range(100)]
    found = outcomes(lines, Roster(IngestSettings(max_feeds=10), {}))
    assert [feed for each in found for feed, _, _ in each.rows] == list("0123456789") * 2
    assert found[-1].reject.reason == "too_many_feeds"
    assert found[-1].reject.detail.startswith("tag 'host' has a new value")


def test_a_large_host_goes_on_in_further_feeds_up_to_its_bound():
    fields = ",".join(f"f{n}=1" for n in range(10))
    line = "\n".join(f"cpu,host=h,cpu={core} {fields}" for core in range(64))
    roster = Roster(IngestSettings(max_streams=600), {})
    (first,) = outcomes([line], roster)
    assert [(feed, len(values)) for feed, _, values in first.rows] == [
        ("h", 256),
        ("h/2", 256),
        ("h/3", 88),
    ]
    assert "ingest.max_streams (600 streams), and tag 'cpu' has 60 values" in first.reject.detail
    assert first.reject.detail.endswith("the rest of the record is used")
    # As after a restart, with the lines in another order.
    again = Topic().restart(roster)
    (second,) = outcomes(["\n".join(reversed(line.split("\n")))], again)
    assert sorted(second.rows) == first.rows
    assert not again.changed


def test_what_has_gone_frees_its_place():
    roster = Roster(IngestSettings(max_feeds=2, max_series=2), {})
    outcomes(["m,host=old a=1", "m,host=h,pod=1 a=1", "m,host=h,pod=2 a=1"], roster)
    new = ["m,host=h,pod=2 a=1", "m,host=h,pod=3 a=1", "m,host=new a=1"]
    for expected in ([True, False, False], [True, True, True]):
        roster.forget_unseen()
        assert [bool(each.rows) for each in outcomes(new, roster)] == expected


def test_what_a_wild_tag_names_is_not_remembered():
    fields = ",".join(f"f{n}=1" for n in range(50))
    roster = Roster(IngestSettings())
    outcomes([f"procstat,host=h,pid={n} {fields}" for n in range(50)], roster)

    def held_by(pids):
        tracemalloc.start()
        outcomes([f"procstat,host=h,pid={n} {fields}" for n in pids], roster)
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return held / len(pids)

    # The tags alone, in caches of a fixed size. The 50 names would take 4,000 bytes. Other tests
    # have filled those caches, so one of their tables may happen to grow in any one round.
    assert min(held_by(range(first, first + 100)) for first in range(50, 550, 100)) < 1500


def test_a_reader_does_not_forget_the_devices_of_another():
    roster = Roster(IngestSettings(max_feeds=1))
    roster.declare("topics", ["source"])
    outcomes(["m,host=h a=1"], roster)
    roster = Topic().restart(roster)
    for name, source, expected in (("prometheus", "prometheus", ["h"]), ("topics", "source", [])):
        roster.declare(name, [source])
        roster.forget_unseen()
        assert list(roster.devices) == expected
