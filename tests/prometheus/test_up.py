"""`tracec up`, from Debian's Prometheus to a page."""

import os
import signal
import time
from contextlib import closing
from pathlib import Path

from tests.consumer.rig import Rig, by_feed
from tests.notify.receivers import Hook
from tests.prometheus.servers import Shop, exposing, prometheus, target
from tests.support import PATIENCE, scored, unavailable, until
from tracec.tools.broker import jars
from tracec.tools.broker.jvm import free_port


def children_of(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def from_history_to_a_page(folder, step, span):
    """Kills `up` on the way. Gives the page, and how many windows are as in a back-test."""
    now, shops = int(time.time()), [Shop("web-1"), Shop("web-2")]
    times = range(now - span, now, step)
    history = shops[0].history(times) | shops[1].history(times)
    with (
        exposing(shops[0], time.time) as one,
        exposing(shops[1], time.time) as two,
        prometheus(
            folder,
            history,
            [target(one, instance="web-1"), target(two, instance="web-2")],
            f"{step}s",
        ) as server,
        closing(Hook()) as hook,
        closing(Rig(f"127.0.0.1:{free_port()}", folder)) as rig,
    ):
        # Its topics are in the folder. A loaded machine may stall for longer than a few steps.
        rig.set(consumer_silence_after=0, prometheus_delay=3)
        source = "--prometheus", server.url, "--query", '{__name__=~"shop_.*"}'
        source += "--history", f"{2 * span}s"
        command = "up", *source, "--webhook", hook.url, "--kafka-dir", folder / "kafka", "--port=0"
        first = rig.start(*command)
        first.wait_for("following")
        children = children_of(first.process)
        first.kill()
        until(lambda: not any(map(is_running, children)))
        assert len(children) == 5

        second = rig.start(*command)
        assert second.wait_for("reading Prometheus")["after"]
        shops[1].outage = time.time(), float("inf")

        def pages():
            # Prometheus takes some seconds to start, which may show as a gap after the history.
            return [post.body for post in hook.taken if post.body["kind"] not in ("gap", "missing")]

        (page, *_) = until(pages, 300 + 20 * step, rig.last_words)
        live = rig.output()
        rig.disconnect()
        children = children_of(second.process)
        # Its broker dies.
        (java,) = (each for each in children if Path(f"/proc/{each}/comm").read_text() == "java\n")
        os.kill(int(java), signal.SIGKILL)
        assert second.process.wait(PATIENCE) == 1
        assert "the local Kafka was killed by signal 9" in second.log.splitlines()[-1]
        assert not any(map(is_running, children))
        back_test, compared = by_feed(scored(*source, env=rig.env)), 0
    for feed in ("web-1", "web-2"):
        windows = live[feed, "Window"]
        assert windows == back_test[feed, "Window"][: len(windows)]
        compared += len(windows)
    return page, compared


def test_history_and_live_scrapes_lead_to_a_page_and_a_kill_changes_no_window(tmp_path):
    if not jars.available() or not os.path.exists("/proc/self/task"):
        unavailable("this needs Linux, Java and Maven")
    page, windows = from_history_to_a_page(tmp_path, step=1, span=3600)
    assert (page["feed"], page["streams"][0]) == ("web-2", "shop_requests_total")
    assert windows > 1500


def test_when_one_command_fails_all_stop(rig):
    up = rig.start("up", "--port=0", "--prometheus", "nowhere", "--query", "up")
    assert up.process.wait(PATIENCE) == 1
    assert up.wait_for("starting")["commands"] == ["run", "ingest", "console"]
    assert up.wait_for("cannot go on")["command"] == "ingest"
    assert up.wait_for("one has ended, so all stop")["command"] == "ingest"
    assert "127.0.0.1:PORT" in rig.tracec("up", "--kafka-dir=x", "--bootstrap=a:1", status=1).stderr
