"""What the pages say."""

import re
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.console.messages import NASTY, STEP, Page, console, drawn, excerpt, give, window
from tests.notify.receivers import DAY, HOUR, incident, resolved
from tracec.consumer.console.site import link
from tracec.schemas import Mute, Precedent, Settings


@pytest.fixture(scope="module")
def fleet():
    return console(
        *(drawn(f"web-{n}", severity="critical", id=f"web-{n}/1") for n in range(60)),
        drawn("db-1", ["locks"], ago=9 * HOUR, id="db"),
        resolved(drawn("db-10", ["lag"], ago=5 * HOUR, severity="critical")),
        resolved(drawn("db-2", ["lag"], ago=5 * DAY, severity="critical")),
        drawn("batch", ["cpu"], alerted=False, withheld="routine", id="batch"),
        incident("old", alerted=False, withheld="unheard-of", ago=3 * HOUR, id="old"),
    )


def in_order(text, *parts):
    return re.search(".*".join(map(re.escape, parts)), text)


def test_the_fleet_has_the_open_first_and_the_gravest_first_with_one_line_for_one_cause(fleet):
    page = Page(fleet.get("/"))
    assert "61 open and alerted 2 open with no alert 65 feeds" in page.text
    assert in_order(
        page.text, "Open", "in 60 feeds", "db-1 ", "last day", "db-10", "Earlier", "db-2"
    )
    assert page.count("a", "sentence") == 4
    assert "batch" not in page.text
    assert "no alert: routine batch" in Page(fleet.get("/?show=withheld")).text


@pytest.mark.parametrize(
    ("query", "feeds"),
    [
        ("feed=db-1", ["db-1"]),
        ("feed=DB", ["db-1", "db-10", "db-2"]),
        ("feed=db-?", ["db-1", "db-2"]),
        ("stream=lag", ["db-10", "db-2"]),
        ("feed=db-1*&stream=la*", ["db-10"]),
        ("feed=[", []),
    ],
)
def test_filters_take_a_name_a_part_or_a_pattern(fleet, query, feeds):
    links = Page(fleet.get(f"/?{query}")).elements["a"]
    named = [each["href"] for each in links if each.get("class") == "name"]
    assert named == [link("feed", name=name) for name in feeds]


def test_a_healthy_feeds_name_does_not_bring_up_the_incidents_of_a_longer_name():
    client = console(drawn("web-10"), window("web-1", 7_000_000, {"flow": 100.0}))
    for show in ("", "feeds"):
        assert "web-10" not in Page(client.get(f"/?feed=web-1&show={show}")).text


def test_harmless_promises_no_quiet_for_a_feed_that_stops():
    client = console(incident("a", kind="silence", id="a"), drawn("b", id="b"))
    assert "will still alert" in Page(client.get("/incident?id=a")).text
    assert "stops alerting" in Page(client.get("/incident?id=b")).text


def test_a_group_lists_all_its_members_page_by_page(fleet):
    assert link("", {"with": "web-7/1"}) in fleet.get(link("incident", id="web-7/1")[1:]).text
    pages = (Page(fleet.get(f"/?with=web-7/1&page={n}")) for n in (1, 2, 99, "x"))
    assert [page.count("a", "sentence") for page in pages] == [50, 10, 10, 50]


def test_an_incident_has_its_charts_its_precedent_and_why_it_did_or_did_not_alert(fleet):
    page = Page(fleet.get("/incident?id=web-1/1"))
    assert page.count("path", "observed") == page.count("path", "band") == 2
    assert page.count("rect", "day") == 89
    assert in_order(page.text, "None of the 89 earlier days", "Why it alerted")
    assert "held back as “routine”" in Page(fleet.get("/incident?id=batch")).text
    assert in_order(Page(fleet.get("/incident?id=old")).text, "nothing to draw", "“unheard-of”")


def test_the_gravest_come_first_and_say_what_their_gravity_is_made_of():
    parts = {"low": 2.5, "unheard_of": 0.5}
    client = console(
        drawn("a", ["x"], gravity=2.0, id="a", ago=9 * HOUR),
        drawn("b", ["y"], gravity=3.0, gravity_parts=parts, id="b"),
    )
    assert in_order(Page(client.get("/")).text, "gravity 3.0 b", "gravity 2.0 a")
    text = Page(client.get("/incident?id=b")).text
    assert in_order(text, "gravity passed", "Lower than its past 2.5 Unheard of 0.5 Gravity 3.0")


def test_a_small_change_in_a_large_value_stands_out_from_its_earlier_days():
    record = Precedent("hz", "low", 60, 49.8, [49.99, 49.98], 0)
    page = Page(console(incident("a", id="a", precedent=record)).get("/incident?id=a"))
    *days, now = (int(each["height"]) for each in page.elements["rect"])
    assert min(days) > 3 * now


def test_a_link_that_is_quicker_than_its_incident_loads_again(fleet):
    answer = fleet.get("/incident?id=soon")
    assert (answer.status_code, answer.headers["Refresh"]) == (404, "3")


def test_a_feed_has_the_most_disturbed_first_and_says_what_is_missing_warming_or_muted():
    now = datetime.now(UTC)
    mute = Mute(feeds="a*", streams="calm", start=now, end=now + timedelta(1), reason="new pump")
    values = {"calm": 101.0, "young": None, "wild": 30.0, "gone": None}
    first = int(time.time()) // STEP - 40
    windows = (window("a", first + n, values, 0.01 if n < 3 else 1, ["gone"]) for n in range(40))
    client = console(*windows, settings=Settings(mutes=(mute,)))
    client.site.fleet.take_row(SimpleNamespace(key=b"new"))
    client.site.fleet.take_row(SimpleNamespace(key=b"\xff"))
    text = Page(client.get("/feed?name=a")).text
    table = "gone – – – missing wild 30 100 -35.0 outside its band calm 101 100 +0.5 muted young"
    assert in_order(text, table, "warming up", "new pump", "3 against 2.0", "3 against 0.4")
    assert "Warming up" in Page(client.get("/feed?name=new")).text
    assert "2 feeds 1 warming up" in Page(client.get("/?show=feeds")).text
    assert client.get("/feed?name=b").status_code == 404


def test_users_text_stays_text():
    name = f"{NASTY}\N{RIGHT-TO-LEFT OVERRIDE}"
    first = drawn(name, [name], summary=name, kind=name, withheld=name, alerted=False, id=name)
    client = console(first, replace(first, feed="b", id="b"), window(name, 1, {name: 1.0}))
    links = [
        *(link("", show=show, stream=name) for show in ("withheld", "feeds")),
        *(link("", {"with": name}), link("incident", id=name), link("feed", name=name)),
    ]
    for each in links:
        answer = client.get(each[1:])
        page = Page(answer)
        assert f"{NASTY}\\u202e" in page.text
        assert [image["src"] for image in page.elements["img"]] == ["icon.svg"]
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


NUMBERS = st.floats(-1e30, 1e30) | st.sampled_from([0.0, 1e-300, 1e9, 1e9 + 1e-6])
VALUES = st.lists(st.none() | NUMBERS, max_size=6)


@given(VALUES, VALUES, NUMBERS, st.sampled_from(["high", "still", "other"]))
def test_any_values_can_be_drawn(fleet, observed, days, value, measure):
    odd = incident("odd", alerted=False, id="odd", ago=99 * DAY)
    record = Precedent("flow", measure, 0, value, days, 0)
    flat = replace(excerpt(odd.at, observed), expected=observed, band=[0.0] * len(observed))
    give(fleet.site.fleet, replace(odd, excerpts={"flow": flat}, precedent=record))
    for path in ("/incident?id=odd", "/feed?name=odd"):
        answer = fleet.get(path)
        assert answer.status_code == 200
        assert not re.search(r"\b(nan|inf)\b", answer.text)
