"""The console as a process, with real Kafka and Chromium."""

import json
import re
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import msgspec
from kafka.errors import TopicAuthorizationFailedError

from tests.browser import new_page
from tests.console.messages import NASTY, STEP, drawn, window
from tests.consumer.rig import Rig
from tests.notify.receivers import HOUR, publish, resolved
from tests.support import PATIENCE, fetched, until
from tracec.consumer.console.app import create_app
from tracec.consumer.console.service import follow, site_of
from tracec.consumer.service.health import Pulse
from tracec.core.config.names import covers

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

    page = new_page(browser, width=360)

    def press(role, name):
        with page.expect_navigation():
            page.get_by_role(role, name=name, exact=isinstance(name, str)).first.click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.goto(url)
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
    assert page.locator(".tag", has_text=re.compile("muted|called")).count() == 0
    assert [each["incident"] for each in listed(rig, "verdict")] == [second.id]
    assert page.locator("path.observed").first.is_visible()
    assert [each for each in page.asked if not each.startswith(url)] == []
    console.stop()
    assert TOKEN not in console.log


def test_while_kafka_is_away_it_shows_what_it_had_and_says_so(own_broker, tmp_path):
    with closing(Rig(own_broker.bootstrap, tmp_path)) as rig:
        publish(rig, drawn("before", ago=HOUR * 9))
        console, url = start(rig, kafka_timeout=3)
        own_broker.process.send_signal(signal.SIGSTOP)
        try:
            until(lambda: console.get("/readyz")[0] == 503)
            assert re.search("Kafka does not answer.*before", fetched(url), re.DOTALL)
            assert console.get("/healthz")[0] == 200
        finally:
            own_broker.process.send_signal(signal.SIGCONT)
        publish(rig, drawn("since"))
        until(lambda: console.metric("console_ready") == 4)
        until(lambda: "feed?name=since" in fetched(url))
        assert "Kafka does not answer" not in fetched(url)
        console.stop()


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
    console, url = start(rig)
    until(lambda: console.metric("console_ready") == 4)
    assert console.metric("console_kept") == 11_000
    print(f"{console.metric('process_resident_memory_bytes') / 1e6:.0f} MB")
    page = new_page(browser)
    for path in ("", f"incident?id={quote(incidents[7].id)}", "feed?name=f7"):
        before = console.metric("process_cpu_seconds_total")
        page.goto(url + path)
        used = console.metric("process_cpu_seconds_total") - before
        loaded = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventStart")
        print(f"/{path}: {used:.2f} s of the console's CPU, loaded in {loaded:.0f} ms")
        assert page.locator("path.observed").first.is_visible()
        # The console's own time, so that a busy machine does not count against it.
        assert used < 1
