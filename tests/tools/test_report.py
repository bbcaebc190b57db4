import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.feeds import alerts, as_csv, grid_rows, run, settings_of
from tests.support import tracec, unavailable

NASTY = "<img src=x onerror=alert(1)>&amp;</title>"
NAMES = (NASTY, "b", "c", "d", "e")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The report of a feed with hostile names, open in Chromium, with all that it asked for."""
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        unavailable("Chromium is not on the PATH")
    folder = tmp_path_factory.mktemp("report")
    (folder / "a.csv").write_text(as_csv(grid_rows(200), NAMES))
    (folder / "events.toml").write_text(f"[[event]]\nname = '{NASTY}'\nstart = 2024-05-30")
    (folder / "a.toml").write_text('[feed]\ntimezone = "Europe/London"\nunits = {b = "<b>kW"}')
    options = ["--events", folder / "events.toml", "--config", folder / "a.toml", "--title", NASTY]
    tracec(
        "report",
        folder / "a.csv",
        *options,
        "--faults",
        1,
        "--fault-runs",
        1,
        "--out",
        folder / "r.html",
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.asked = []
        page.on("request", lambda request: page.asked.append(request.url))
        page.on("console", lambda message: page.asked.append(message.text))
        page.goto((folder / "r.html").as_uri())
        yield page


def test_it_needs_nothing_but_itself(page):
    assert page.asked == [page.url]


def test_names_from_the_data_stay_text(page):
    assert page.locator("img, script, figcaption b").count() == 0
    assert page.title() == page.locator("h1").inner_text() == NASTY
    assert page.locator("svg text.named").first.text_content() == NASTY
    assert NASTY in page.locator("td").all_inner_texts()
    assert "b (<b>kW)" in page.locator("figcaption").all_text_contents()


def test_it_has_every_alert_and_the_tables(page):
    sent = alerts(run(grid_rows(200), settings_of(streams=NAMES, timezone="Europe/London")))
    assert page.locator("circle.alert").count() == page.locator("details").count() == len(sent) > 5
    assert "BST" in page.locator("summary").first.inner_text()
    assert {"Rank counts", "Events", "Top windows", "Faults"} <= set(
        page.locator("h3").all_inner_texts()
    )


def test_choosing_a_dot_opens_that_alerts_streams(page):
    target = "#" + page.locator("details:not([open]) .panels").last.get_attribute("id")
    assert not page.locator(target).is_visible()
    page.locator(f'a[href="{target}"] circle').dispatch_event("click")
    page.locator(target).wait_for(timeout=5000)
    assert page.locator(f"{target} path.observed").count() == 5


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
