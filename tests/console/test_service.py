"""The console as a process, with real Kafka and Chromium."""

import json
import re
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from urllib.parse import quote, urlencode
from urllib.request import urlopen

import msgspec
from kafka.errors import TopicAuthorizationFailedError

from tests.browser import new_page
from tests.console.messages import NASTY, STEP, drawn, record_of, window
from tests.consumer.rig import Rig
from tests.notify.receivers import HOUR, publish, resolved, summarise
from tests.support import PATIENCE, fetched, until
from tracec.consumer.console.app import create_app
from tracec.consumer.console.service import follow, site_of
from tracec.consumer.run.control import commanding
from tracec.consumer.run.orders import add_mute, new_mute
from tracec.consumer.run.summary_topic import summaries_topic
from tracec.consumer.service.health import Pulse
from tracec.core.config.names import covers
from tracec.schemas.summaries import Summary

TOKEN = "a-token-of-some-length"


def start(rig, *arguments, **variables):
    replica = rig.start("console", "--port", "0", *arguments, **variables).ready()
    return replica, replica.wait_for("serving the console")["url"]


def publish_windows(rig, windows):
    rig.send_all(((w.feed, msgspec.json.encode(w)) for w in windows), rig.topic("windows"))


def listed(rig, command):
    return [json.loads(line) for line in rig.tracec(command, "--list").stdout.splitlines()]


def test_on_a_phone_under_a_prefix_one_signs_in_gives_verdicts_and_mutes(rig, browser):
    # It starts before there are topics.
    console, root = start(rig, "--url", "https://ops.test/tracec", console_token=TOKEN)
    url, feed, last = f"{root}tracec/", f"{NASTY}{'w' * 80}", int(time.time()) // STEP
    assert f"no topic {rig.topic('incidents')}" in fetched(url)
    publish(rig, first := drawn(feed, [NASTY, "b"]), second := drawn("other", [NASTY]))
    publish_windows(rig, (window(feed, last - n, {NASTY: 0.0, "b": 99.0}) for n in (2, 1)))
    until(lambda: console.metric("console_kept", kind="feeds") == 1)
    until(lambda: console.metric("console_kept", kind="incidents") == 2)

    page = new_page(browser, width=320)

    def press(role, name):
        with page.expect_navigation():
            page.get_by_role(role, name=name, exact=isinstance(name, str)).first.click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 320

    # Without its last slash.
    page.goto(url[:-1])
    assert page.url == url
    press("link", re.compile("in 2 feeds"))
    page.get_by_label("Token").fill(TOKEN)
    press("button", "Sign in")
    press("button", "Real")
    given = {each["incident"]: each["word"] for each in listed(rig, "verdict")}
    assert given == {first.id: "real", second.id: "real"}
    press("link", feed)
    page.get_by_label("What to mute").select_option(NASTY)
    page.get_by_label("Reason").fill(NASTY)
    press("button", "Mute")
    (mute,) = listed(rig, "mute")
    assert (mute["state"], mute["reason"]) == ("active", NASTY)
    assert covers(mute["feeds"], feed)
    assert not covers(mute["feeds"], feed.replace("?", "x"))
    assert page.locator("td .tag", has_text="muted").count() == 1
    press("link", first.summary)
    press("button", "Take back")
    press("button", "Lift")
    assert page.locator("aside .tag", has_text=re.compile("muted|called")).count() == 0
    assert [each["incident"] for each in listed(rig, "verdict")] == [second.id]
    assert page.locator(".chart canvas").first.is_visible()
    assert [each for each in page.asked if not each.startswith(url[:-1])] == []
    console.stop()
    assert TOKEN not in console.log


def test_while_kafka_is_away_it_shows_what_it_had_and_says_so(own_broker, tmp_path, browser):
    with closing(Rig(own_broker.bootstrap, tmp_path)) as rig:
        publish(rig, drawn("before", ago=HOUR * 9))
        console, url = start(rig, kafka_timeout=3)
        page = new_page(browser)

        def mute():
            page.goto(f"{url}feed?name=before")
            with page.expect_navigation():
                page.get_by_role("button", name="Mute").click()
            return page.locator("main").inner_text()

        own_broker.process.send_signal(signal.SIGSTOP)
        try:
            until(lambda: console.get("/readyz")[0] == 503)
            assert re.search("Kafka does not answer.*before", fetched(url), re.DOTALL)
            assert console.get("/healthz")[0] == 200
            assert re.search("nothing was changed|may not have gone through", mute())
        finally:
            own_broker.process.send_signal(signal.SIGCONT)
        publish(rig, drawn("since"))
        until(lambda: console.metric("console_ready") == 5)
        until(lambda: "feed?name=since" in fetched(url))
        assert "Kafka does not answer" not in fetched(url)
        assert "All streams of before" in mute()
        console.stop()


def test_two_presses_make_one_mute_a_form_outlasts_the_reload_and_a_mute_ends_by_itself(
    rig, browser
):
    publish(rig, drawn("a", id="a"))
    _, url = start(rig)
    page = new_page(browser)
    page.clock.install()
    page.goto(f"{url}incident?id=a")
    page.get_by_label("What to mute").select_option("flow")
    page.clock.run_for(120_000)
    page.get_by_text("so as to keep what you entered").wait_for()
    assert page.get_by_label("What to mute").input_value() == "flow"

    # As a browser without scripts sends a double click, and then a longer mute.
    form = {"key": page.locator("[name=key]").first.input_value(), "stream": "flow"}
    with ThreadPoolExecutor() as pool:
        bodies = [urlencode(form | {"hours": hours}).encode() for hours in (1, 1, 4)]
        for batch in (bodies[:2], bodies[2:]):
            list(pool.map(lambda body: urlopen(f"{url}mute?feed=a", body).close(), batch))
    page.goto(f"{url}incident?id=a")
    lifts = page.get_by_role("button", name="Lift")
    assert lifts.count() == 2
    with page.expect_navigation():
        lifts.first.dblclick()
    assert lifts.count() == 0

    with commanding(rig.settings) as (_, control):
        now = datetime.now(UTC)
        name = add_mute(control, new_mute("a", None, now, now + timedelta(seconds=2), "brief"))
        lasting = add_mute(control, new_mute("b", None, now, now + timedelta(1), "lasting"))
        # Once the later order shows, the console has read the earlier.
        until(lambda: lasting in (text := fetched(url)) and name not in text)
        assert name in control.mutes


def test_it_goes_on_without_a_topic_that_it_may_not_read(rig, monkeypatch):
    def refuse(record):
        raise TopicAuthorizationFailedError({record.topic})

    rig.send("a", [b"{}"])
    site, stop = site_of(rig.settings), threading.Event()
    site.followers["rows"].take = refuse
    monkeypatch.setattr("tracec.consumer.console.service.RETRY_SECONDS", 0.2)
    with ThreadPoolExecutor(1) as pool:
        following = pool.submit(follow, site, Pulse(PATIENCE), stop)
        try:
            until(lambda: not site.is_starting)
            publish(rig, drawn("later"))
            until(site.fleet.lives.all)
            text = create_app(site).test_client().get("/").text
            site.followers["rows"].take = site.fleet.take_row
            until(lambda: site.fleet.feeds.get("a") and not site.followers["rows"].trouble)
        finally:
            stop.set()
    following.result()
    assert re.search(f"no permission for topic {rig.topic('rows')}.*later", text, re.DOTALL)


def test_a_port_in_use_is_refused(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        replica = rig.start("console", "--port", str(taken.getsockname()[1]))
        assert "choose another --port" in replica.refusal()


def test_pages_take_under_a_second_with_a_thousand_feeds_and_ten_thousand_incidents(rig, browser):
    last, streams = int(time.time()) // STEP, {f"s{n}": 100.0 + n for n in range(20)}
    incidents = [drawn(f"f{n % 1000}", [f"s{n % 20}"], ago=60 * n) for n in range(10_000)]
    publish(rig, *incidents[:1000], *map(resolved, incidents[1000:]))
    publish_windows(rig, (window(f"f{n}", last, streams) for n in range(1000)))
    heard = {"first_row": (last - 9000) * STEP, "newest_row": last * STEP, "period": 60}
    summaries = (Summary(feed=f"f{n}", streams=tuple(streams), **heard) for n in range(1000))
    summarise(rig)
    rig.send_all(map(record_of, summaries), summaries_topic(rig.settings))
    console, url = start(rig)
    until(lambda: console.metric("console_ready") == 5)
    assert console.metric("console_kept") == 11_000
    print(f"{console.metric('process_resident_memory_bytes') / 1e6:.0f} MB")
    page = new_page(browser)
    for path in ("", "?range=7d", f"incident?id={quote(incidents[7].id)}", "feed?name=f7"):
        before = console.metric("process_cpu_seconds_total")
        page.goto(url + path)
        used = console.metric("process_cpu_seconds_total") - before
        loaded = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventStart")
        print(f"/{path}: {used:.2f} s of the console's CPU, loaded in {loaded:.0f} ms")
        page.locator(".chart canvas").first.wait_for()
        assert page.locator("div.lane").count() == (1001 if path[:1] in "?" else 0)
        # The console's own time, so that a busy machine does not count against it.
        assert used < 1
