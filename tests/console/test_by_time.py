"""From the fleet by time to a value of weeks ago, with real Kafka and Chromium."""

import json
import re
import time
from datetime import datetime
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.browser import data_of, drag, new_page, point_at
from tests.console.test_service import start
from tests.consumer.rig import Rig
from tests.notify.receivers import DAY, HOUR
from tests.support import PATIENCE, until

PERIOD, ZONE = 900, "Asia/Kolkata"
HOSTS, TOUCHED = [f"web-{n}" for n in range(6)], ["web-1", "web-3", "web-4"]


@pytest.fixture(scope="module")
def fleet(bootstrap, tmp_path_factory):
    """The console's address, and the start of an outage of two hours, two days ago."""
    rig, now = Rig(bootstrap, tmp_path_factory.mktemp("fleet")), int(time.time()) // HOUR * HOUR
    times, outage = np.arange(now - 21 * DAY, now, PERIOD), now - 2 * DAY
    try:
        rig.set(feed_period="PT15M", feed_streams="flow,heat", consumer_silence_after=0)
        for number, host in enumerate(HOSTS):
            values = np.random.default_rng(number).normal((100, 60), 1, (len(times), 2)).round(2)
            values[(host in TOUCHED) & (times >= outage) & (times < outage + 2 * HOUR), 0] = 0
            rows = zip(times.tolist(), values.tolist(), strict=True)
            records = ({"timestamp": at, "flow": flow, "heat": heat} for at, (flow, heat) in rows)
            rig.send(host, [json.dumps(each).encode() for each in records])
        run = rig.start()
        console, url = start(rig)
        rig.settle(PATIENCE)
        until(lambda: console.metric("console_kept", kind="traces") == len(HOSTS))
        run.stop()
        yield url, outage
    finally:
        rig.close()


def test_a_span_leads_to_the_hosts_that_it_touched_and_one_of_them_to_its_past(fleet, browser):
    (url, outage), page = fleet, new_page(browser, timezone_id=ZONE)

    def lanes_show_the_outage():
        page.goto(f"{url}?range=7d")
        return sorted(page.locator(".lane > a").all_inner_texts()[:3]) == TOUCHED

    until(lanes_show_the_outage)
    assert page.locator(".lane > a").count() == len(HOSTS)
    assert re.search("Times are in Asia/(Kolkata|Calcutta)", page.locator("main").inner_text())
    whole = page.locator(".whole .chart")
    first, last = data_of(whole)["view"]
    with page.expect_navigation():
        drag(whole, *((outage + hours * HOUR - first) / (last - first) for hours in (-0.5, 2.5)))
    span = {k: datetime.fromisoformat(v[0]) for k, v in parse_qs(urlsplit(page.url).query).items()}
    assert (span["from"].timestamp(), span["to"].timestamp()) == (outage - HOUR, outage + 3 * HOUR)
    falls = page.locator(".list > li", has_text="flow fell to 0")
    assert sorted(falls.locator("a.name").all_inner_texts()) == TOUCHED

    falls.locator("a.sentence").first.click()
    assert page.locator(".list > li", has_text="flow fell to 0").count() == len(TOUCHED) - 1
    chart = page.locator("[data-axis] .chart").first
    page.get_by_role("button", name="All its past").click()
    # The address has the zoom, so another reader sees the same.
    page.goto(page.url)
    point_at(chart, 0.2)
    when, values = chart.locator("output", has_text="lowest").inner_text().split(" · ")
    read = datetime.strptime(when.replace("Sept", "Sep") + "+0530", "%d %b %Y %H:%M GMT+5:30%z")
    assert 13 * DAY < outage - read.timestamp() < 16 * DAY
    assert read.astimezone(ZoneInfo("UTC")).minute == 30
    assert all(94 < float(each) < 106 for each in re.findall(r"est ([\d.]+)", values))
    assert [each for each in page.asked if not each.startswith(url)] == []


def test_the_keyboard_selects_a_span_and_reads_a_value(fleet, browser):
    (url, _), page = fleet, new_page(browser, width=320)
    page.goto(f"{url}?range=7d")
    page.locator(".whole canvas").wait_for()
    with page.expect_navigation():
        for key in ("End", "PageUp", "Enter"):
            page.locator(".whole .chart").press(key)
    assert "from=" in page.url
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    page.get_by_role("link", name="web-0", exact=True).first.press("Enter")
    page.locator("[data-axis] canvas").nth(1).wait_for()
    for key in ("-", "End", "ArrowLeft"):
        page.locator(".chart").first.press(key)
    # The streams have one cursor.
    page.locator("output", has_text="measured").nth(1).wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert [each for each in page.asked if not each.startswith(url)] == []


def test_without_scripts_the_lanes_and_the_values_are_still_there(fleet, browser):
    (url, _), page = fleet, new_page(browser, java_script_enabled=False)
    page.goto(f"{url}?range=7d")
    assert page.locator(".lane svg").count() == 1 + len(HOSTS)
    assert "Times are in UTC" in page.locator("main").inner_text()
    page.get_by_role("link", name="web-0", exact=True).first.click()
    assert re.search(r"flow ran from 9\d\S* to 10\d", page.locator("main").inner_text())
    assert not page.get_by_role("button", name="Zoom out").is_visible()
