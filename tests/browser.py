"""Chromium, driven by Playwright."""

import json
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import PATIENCE, unavailable


@contextmanager
def chromium():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        unavailable("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, timeout=1000 * PATIENCE)


def new_page(browser, width=1200, **options):
    """Its `asked` has each address that it asked for, and each complaint."""
    page = browser.new_page(viewport={"width": width, "height": 800}, **options)
    page.set_default_timeout(1000 * PATIENCE)
    page.asked = []
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("console", lambda message: page.asked.append(message.text))
    page.on("pageerror", lambda error: page.asked.append(str(error)))
    return page


def point_at(chart, share):
    """Move the mouse that share of the way across a chart's plot, and give the place."""
    plot = chart.locator(".u-over")
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    place = box["x"] + share * box["width"], box["y"] + box["height"] - 5
    chart.page.mouse.move(*place, steps=2)
    return place


def drag(chart, start, end):
    point_at(chart, start)
    chart.page.mouse.down()
    point_at(chart, end)
    chart.page.mouse.up()


def data_of(chart):
    return json.loads(chart.get_attribute("data-chart"))
