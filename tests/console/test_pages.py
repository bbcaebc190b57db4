"""What the pages say."""

import re
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.console.messages import NASTY, STEP, Page, console, drawn, excerpt, give, trace, window
from tests.notify.receivers import DAY, HOUR, incident, resolved
from tracec.consumer.console.site import link
from tracec.core.times.calendar import instant, rfc3339
from tracec.schemas import Extent, Mute, Precedent, Settings
from tracec.schemas.notify import NotifySettings, Place, Ranked
from tracec.schemas.notify import Page as Stored
from tracec.schemas.policy import StreamSettings
from tracec.schemas.settings import FeedSettings
from tracec.schemas.summaries import Episode, Muted, Summary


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
    assert "batch" not in page.text.partition("Did not alert")[2]
    assert "no alert: routine batch" in Page(fleet.get("/?show=withheld")).text


@pytest.mark.parametrize(
    ("query", "feeds"),
    [
        ("feed=db-1", ["db-1"]),
        ("feed=DB", ["db-1", "db-10", "db-2"]),
        ("feed=db-?", ["db-1", "db-2"]),
        ("stream=lag", ["db-10", "db-2"]),
        ("feed=db-1*&stream=la*", ["db-10"]),
        ("feed=batch", ["batch"]),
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


def test_a_group_lists_all_its_members_page_by_page_and_what_did_not_alert_beside_them(fleet):
    text = Page(fleet.get("/?with=web-7/1")).text
    assert in_order(text, "What else was disturbed then?", "no alert: routine batch")
    assert link("", {"with": "web-7/1"}) in fleet.get(link("incident", id="web-7/1")[1:]).text
    pages = (Page(fleet.get(f"/?with=web-7/1&page={n}")) for n in (1, 2, 99, "x"))
    # Each page also has the three other incidents that were open.
    assert [page.count("a", "sentence") for page in pages] == [n + 3 for n in (50, 10, 10, 50)]


def test_an_incident_has_its_charts_its_precedent_and_why_it_did_or_did_not_alert(fleet):
    page = Page(fleet.get("/incident?id=web-1/1"))
    flow, pressure, days = page.charts
    looks = ["band-high", "band-low", "observed", "usual"]
    assert [[each["look"] for each in c["series"]] for c in (flow, pressure)] == [looks] * 2
    assert sum(value is not None for value in days["series"][0]["values"]) == 89
    assert "flow ran from 0 to 102, and ended at 0." in page.text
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


def test_a_stream_reaches_back_with_its_limits_its_incidents_and_the_times_that_it_went_as_far():
    now = time.time()
    opened = drawn("a", ["flow"], id="a", extent=Extent("flow", 0.1, 100, 600))
    past = trace("a", now, 21 * 24)
    lows = np.frombuffer(past.values, "<f4").copy()
    # By the hour: as far in the 7th and 8th, not quite in the 50th, and now.
    lows[[2 * 7, 2 * 8, 2 * 50, -2]] = 0.1, 0, 0.2, 0
    settings = Settings(feed=FeedSettings(stream={"fl*": StreamSettings(min=20)}))
    earlier = resolved(incident("a", ago=9 * DAY, id="earlier"))
    messages = replace(opened, start=instant(past.start + (21 * 24 - 1) * HOUR)), earlier
    client = console(*messages, replace(past, values=lows.tobytes()), settings=settings)
    chart = Page(client.get("/incident?id=a")).charts[0]
    values = {each["name"]: each["values"] for each in chart["series"]}
    assert chart["times"][0] < now - 20 * DAY < now - DAY < chart["view"][0]
    assert (values["lowest"][0], values["highest"][0], values["measured"][-1]) == (90, 110, 0)
    both = zip(values["lowest"], values["measured"], strict=True)
    # They meet in one point, and leave none out.
    assert Counter(pair.count(None) for pair in both).keys() == {0, 1}
    as_far, other, _ = chart["marks"]
    assert [(as_far[end] - past.start) / HOUR for end in ("start", "end")] == [7, 9]
    assert (other["link"], chart["levels"]) == ("./incident?id=earlier", {"min": 20})


def test_a_long_incident_says_how_it_stands_now_and_its_chart_has_no_hole():
    now = time.time()
    opened, last = drawn("a", ["flow"], id="a", ago=3 * DAY), int(now) // STEP
    windows = (window("a", last - n, {"flow": 7.0}) for n in range(30, 0, -1))
    client = console(*windows, opened, trace("a", now, 5 * 24))
    for path in ("/", "/incident?id=a"):
        page = Page(client.get(path))
        assert "After 3 days, flow is at 7, where 100 is expected." in page.text
    (small,) = re.findall(r'class="spark".*? d="(.*?)"', client.get("/").text)
    assert small.count("M") == 1
    chart = page.charts[0]
    values = {each["name"]: each["values"] for each in chart["series"]}
    known = [
        t
        for t, *v in zip(chart["times"], values["lowest"], values["measured"], strict=True)
        if v != [None] * 2
    ]
    assert max(b - a for a, b in pairwise(known)) < 2 * HOUR
    assert len(known) == len(chart["times"])


def lanes_of(response):
    """By name, each lane's paths by their class."""
    found = re.findall(r'class="lane"><(?:a|b)[^>]*>([^<]*)</.>(<svg.*?</svg>)', response.text)
    return {name: dict(re.findall(r'class="(.*?)" d="(.*?)"', svg)) for name, svg in found}


def test_lanes_tell_the_grave_the_well_the_muted_and_the_absent_apart():
    start = int(time.time()) // DAY * DAY - 7 * DAY

    def summary(feed, newest=7 * 24, **fields):
        heard = {"first_row": start + 2 * HOUR, "newest_row": start + newest * HOUR}
        return Summary(feed=feed, streams=("flow",), period=60, windows=9, **heard, **fields)

    def episode(kind, gravity):
        times = {"start": start + 10 * HOUR, "end": start + 12 * HOUR}
        return Episode(id=f"{kind}/incident/1", kind=kind, gravity=gravity, **times)

    now = {"newest": int(time.time() - start) // HOUR + 1}
    client = console(
        summary("well", **now),
        summary("stopped", newest=30),
        summary("muted", **now, mutes=(Muted(start + 5 * HOUR, start + 6 * HOUR),)),
        summary("gap", **now, episodes=(episode("gap", 0.1),)),
        summary("fall", **now, episodes=(episode("fall", 99),)),
    )
    answer = client.get(link("", {"from": rfc3339(start), "to": rfc3339(start + 7 * DAY)})[1:])
    assert list(lanes_of(answer).items()) == [
        ("fall", {"well": "M2 0H10M12 0H168", "g3": "M10 0H12"}),
        ("gap", {"well": "M2 0H10M12 0H168", "g0 absent": "M10 0H12"}),
        ("stopped", {"well": "M2 0H30", "absent": "M30 0H168"}),
        ("muted", {"muted": "M5 0H6", "well": "M2 0H168"}),
        ("well", {"well": "M2 0H168"}),
    ]
    assert in_order(Page(answer).text, "1 with no data", "Disturbed in this", "fall", "gap")
    assert "Gravity 99.0" in Page(client.get("/incident?id=fall/incident/1")).text
    assert "Nothing has been heard since" in Page(client.get("/?feed=stopped")).text
    assert "Nothing has been heard since" not in Page(client.get("/")).text


def test_past_a_dozen_lanes_the_rest_are_folded(fleet):
    names = list(lanes_of(fleet.get("/?range=24h")))
    assert (len(names), names[0], names[12]) == (65 + 2, "db-10", "52 more with incidents")


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("range=2y", "one of 1h"),
        ("from=noon", "times such as"),
        ("from=0001-01-01", "times such as"),
        ("from=2026-01-02&to=2026-01-01", "end after"),
    ],
)
def test_a_bad_range_is_explained(fleet, query, cause):
    answer = fleet.get(f"/?{query}")
    assert (answer.status_code, cause in answer.text) == (400, True)


def test_the_budget_has_the_weeks_pages_the_line_and_the_digest():
    now, client = time.time(), console(settings=Settings(notify=NotifySettings(pages_per_week=1)))

    def store(name, kept):
        value = kept and msgspec.json.encode(kept)
        client.site.fleet.budget.take(SimpleNamespace(key=f"g {name}".encode(), value=value))

    store("place 0", Place(partition=0, topic_id="", offset=0, began=0, since={"default": 0}))
    for days, rank in ((1, 9), (2, 2), (3, 8), (10, 7), (20, 6), (30, 10), (40, 11), (50, 99)):
        name, at = f"default f{rank}/incident/1", now - days * DAY
        store(
            name, Ranked(id=name, route="default", rank=rank, at=at, paged=at if rank > 5 else None)
        )
    for name, held in (("quiet", True), ("late", True), ("late", False)):
        latest = incident(name, id=name, gravity=2.0)
        store(f"page {name}", Stored(partition=0, latest=latest, news=True, held=held))
    store("page quiet", None)
    said = (
        "2 pages in the last 7 days, against a budget of 1. A group pages if its rank passes 6.0."
    )
    assert said in Page(client.get("/")).text
    text = Page(client.get("/digest")).text
    assert in_order(text, said, "f9 9.0", "f8 8.0", "1 alert in 1 feed did not page", "2.0 quiet")
    assert "every alert pages" in Page(console().get("/digest")).text


def test_no_route_of_a_released_console_has_gone(fleet):
    pages = "/", "/?with=db", "/incident?id=db", "/feed?name=db-1", "/style.css", "/icon.svg"
    assert {path: fleet.get(path).status_code for path in pages} == dict.fromkeys(pages, 200)
    for path in ("/verdict", "/mute", "/unmute", "/sign-in", "/sign-out"):
        assert "POST" in fleet.options(path).allow, path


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
    assert in_order(text, table, "warming up", "new pump", "too soon", "0.05 3 2.0", "0.01 3 0.4")
    assert "Warming up" in Page(client.get("/feed?name=new")).text
    assert "2 feeds 1 warming up" in Page(client.get("/?show=feeds")).text
    assert client.get("/feed?name=b").status_code == 404


def test_an_open_incident_says_if_its_stream_is_muted():
    now = datetime.now(UTC)
    mute = Mute(streams="flow", start=now, end=now + timedelta(1))
    client = console(drawn("a"), drawn("b", ["lag"]), settings=Settings(mutes=(mute,)))
    texts = (Page(client.get(f"/?feed={name}")).text for name in "ab")
    assert [bool(re.search(r"open for \d+ min muted", text)) for text in texts] == [True, False]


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
