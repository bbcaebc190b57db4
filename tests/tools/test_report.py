import re

import numpy as np
import pytest

from tests.browser import chromium, data_of, new_page, point_at
from tests.feeds import START, alerts, as_csv, grid_rows, incidents, rows_of, run, settings_of
from tests.support import PATIENCE, tracec
from tests.tools.fleet import fleet_csv
from tracec.core.config.shape import shape_of
from tracec.core.feed import Feed
from tracec.tools.evaluation.runs import Grid
from tracec.tools.report.recorder import RowRecorder

NASTY = "<img src=x onerror=alert(1)>&amp;</title>"
NAMES = (NASTY, "b", "c", "d", "e")


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Makes a report and opens it in Chromium, noting all that the page asks for."""

    def open_report(*arguments):
        out = tmp_path_factory.mktemp("page") / "r.html"
        tracec("report", *arguments, "--out", out)
        page = new_page(browser)
        page.goto(out.as_uri())
        return page

    with chromium() as browser:
        yield open_report


@pytest.fixture(scope="module")
def page(opened, tmp_path_factory):
    """Of a feed with hostile names."""
    folder = tmp_path_factory.mktemp("report")
    (folder / "a.csv").write_text(as_csv(grid_rows(230), NAMES))
    (folder / "events.toml").write_text(f"[[event]]\nname = '{NASTY}'\nstart = 2024-05-30")
    (folder / "a.toml").write_text('[feed]\ntimezone = "Europe/London"\nunits = {b = "<b>kW"}')
    options = ["--events", folder / "events.toml", "--config", folder / "a.toml", "--title", NASTY]
    return opened(folder / "a.csv", *options, "--faults", 1, "--fault-runs", 1)


@pytest.fixture(scope="module")
def fleet(opened, tmp_path_factory):
    file = tmp_path_factory.mktemp("fleet") / "a.csv"
    file.write_text(fleet_csv(outage=NASTY))
    return opened(file, "--feed-column", "host", "--streams", "cpu,bytes", "--timezone", "+05:30")


def flags(page):
    """The alerts that its timeline marks."""
    marks = data_of(page.locator(".chart").first)["marks"]
    return [each for each in marks if each["look"] not in ("event", "withheld")]


def read_mark(page, which):
    """Point at the timeline's mark with this look or link, and give what the chart then says."""
    chart = page.locator(".chart").first
    data = data_of(chart)
    mark = next(each for each in data["marks"] if which in (each["look"], each.get("link")))
    start, end = data["view"]
    # A little before it, where the day's other marks are out of reach.
    point_at(chart, (mark["start"] - start) / (end - start) - (mark["look"] == "event") * 0.002)
    return chart.locator("output").inner_text()


def test_it_needs_nothing_but_itself(page):
    assert page.asked == [page.url]


def test_names_from_the_data_stay_text(page):
    assert page.locator("img, figcaption b").count() == 0
    assert page.locator("script").count() == 1
    assert page.title() == page.locator("h1").inner_text() == NASTY
    assert NASTY in read_mark(page, "event")
    assert NASTY in page.locator("td").all_inner_texts()
    assert "b (<b>kW)" in page.locator("figcaption").all_text_contents()


def test_it_has_every_alert_and_incident_and_the_tables(page):
    feed = Feed("gb", settings_of(streams=NAMES, period="PT30M", timezone="Europe/London"))
    said = feed.push(grid_rows(230)) + feed.finish()
    assert len(flags(page)) == len({each.incident for each in alerts(said)}) > 3
    assert page.locator("details").count() == len({each.id for each in incidents(said)})
    assert re.search(r"BST.* Recovered after \d", page.locator("summary").first.inner_text())
    assert re.search("a year.*planted faults alerted", page.locator(".figures").text_content())
    assert {"Alerts", "Rank counts", "Events", "Top windows", "Faults"} <= set(
        page.locator("h3").all_inner_texts()
    )
    assert page.locator(".flag").count() == 0


def test_choosing_a_mark_opens_that_incidents_streams(page):
    target = "#" + page.locator("details:not([open]) .panels").first.get_attribute("id")
    assert not page.locator(target).is_visible()
    read_mark(page, target)
    page.mouse.down(), page.mouse.up()
    page.locator(f"{target} canvas").nth(2).wait_for()
    # One cursor for all its streams, in the feed's zone.
    point_at(page.locator(f"{target} .chart").first, 0.5)
    first, second = (page.locator(f"{target} output", has_text="measured").nth(n) for n in (0, 1))
    assert first.inner_text().split("·")[0] == second.inner_text().split("·")[0]
    assert re.match(r"\d+ \w+ 2024 \d\d:\d\d (BST|GMT) · measured [\d,.]+", first.inner_text())


def test_a_fleet_has_a_lane_and_a_line_for_each_feed_and_flags_what_is_dead(fleet):
    assert fleet.asked == [fleet.url]
    assert fleet.locator("img").count() == 0
    assert fleet.locator(".lane > a").count() == fleet.locator("details.feed").count() == 3
    rows = fleet.locator("table", has_text="dead streams").locator("tr").all_inner_texts()[1:]
    dead = {row.split("\t")[0]: row.split("\t")[-1] for row in rows}
    assert dead == {
        NASTY: "none",
        "frozen": "cpu",
        "stopped": "all: no rows since 2024-01-07 11:30 UTC+05:30",
    }
    flags = " ".join(fleet.locator(".flag").all_text_contents())
    assert "Too few rows to score: young" in flags
    assert "has stayed at 50 since 2024-01-08 12:30" in flags


def test_choosing_a_lane_opens_its_feed_and_a_total_is_drawn_as_its_rate(fleet):
    lane = fleet.locator(".lane > a", has_text=NASTY)
    section = fleet.locator(lane.get_attribute("href"))
    assert not section.is_visible()
    lane.dispatch_event("click")
    section.wait_for(timeout=1000 * PATIENCE)
    captions = section.locator("figcaption").all_text_contents()
    assert {"cpu", "bytes: rise in each 15 min"} <= set(captions)


def test_a_fleets_gravest_incident_is_charted_before_any_feed_is_opened(fleet):
    first = fleet.locator("details.case").first
    assert NASTY in first.locator("summary b").inner_text()
    first.locator("canvas").first.wait_for()


def test_the_stream_of_a_sentence_is_charted_first_and_colours_have_a_key(page):
    for case in page.locator("details.case").all():
        stream = case.locator("figcaption").first.text_content().removesuffix(" (<b>kW)")
        assert re.match(rf"\w+ {re.escape(stream)}(?!\w)", case.locator("summary").text_content())
    keys = " ".join(page.locator(".key").all_text_contents())
    assert all(word in keys for word in ("critical", "warning", "known event", "expected"))


def test_incidents_that_did_not_alert_are_listed_apart_with_their_reasons(opened, tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows(230)))
    page = opened(tmp_path / "a.csv", "--budget", 0)
    assert page.locator("details.case").count() == page.locator(".tag.withheld").count() > 3
    assert page.locator("details[open]").count() == len(flags(page)) == 0
    reasons = page.locator("table", has_text="meaning").locator("td:nth-child(2)")
    assert sum(map(int, reasons.all_inner_texts())) == page.locator("details.case").count()


def test_a_total_is_drawn_as_its_rises_from_before_it_was_known_for_one():
    shape = shape_of(settings_of(streams=("bytes",), period="PT1M"))
    total = 1e12 + 10.0 * np.arange(40)
    grid = Grid.of(rows_of(total[:, None], period=60), shape)
    watched = np.where(np.arange(40) < 20, total, 10.0).reshape(10, 4, 1)
    (recorder := RowRecorder())(60 * grid.slots.reshape(10, 4), watched, watched)
    curve, is_rate = recorder.curve(grid, "bytes", START + 60, START + 2400)
    assert is_rate
    assert curve.values[0].tolist() == [10] * 39
    assert np.nanmax(curve.values) == 10


def test_papers_alerts_are_listed_though_it_has_no_incidents(opened, tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows(230)))
    page = opened(tmp_path / "a.csv", "--profile", "paper")
    sent = alerts(run(grid_rows(230), settings_of("paper")))
    assert len(flags(page)) == page.locator("details").count() == len(sent) > 0


def test_it_fits_a_phone(page, fleet):
    for each in (page, fleet):
        each.set_viewport_size({"width": 380, "height": 700})
        assert each.evaluate("document.documentElement.scrollWidth") <= 380
