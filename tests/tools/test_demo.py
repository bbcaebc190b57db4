import re
import signal
import socket

import pytest

from tests.feeds import alerts, as_csv, grid_rows, run
from tests.support import fetched, tracec, unavailable, until
from tests.tools.terminals import on_terminal
from tracec.tools.broker import local

NO_PROGRAMS = {"PATH": "/nonexistent"}


def assert_the_faults_alert(shown):
    assert shown.count(": alerted") == 5
    assert re.search(r"critical +fall in TSD.*, recovered after [\d.]+ (h|min)", shown)


@pytest.fixture(scope="module")
def in_process():
    return tracec("demo", env=NO_PROGRAMS)


def test_it_alerts_at_most_once_beside_the_faults(in_process):
    others = re.search(
        r"Other alerts in \d+ days: (\d+), which is [\d.]+ a year", in_process.stdout
    )
    assert int(others[1]) <= 1


def test_with_no_broker_to_be_had_it_runs_in_process_and_says_so(in_process):
    assert "without Kafka" in in_process.stderr
    assert "synthetic" in in_process.stdout
    assert_the_faults_alert(in_process.stdout)
    assert re.search(r"p ≤ 0.05 +\d+ +\d+\.\d", in_process.stdout)


def test_it_takes_real_files(tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows(200)))
    shown = tracec("demo", tmp_path / "a.csv", env=NO_PROGRAMS).stdout
    assert "synthetic" not in shown
    assert [alert.summary in shown for alert in alerts(run(grid_rows(200)))][:2] == [True] * 2


def test_on_a_terminal_it_stays_up_with_its_console_and_cleans_up_on_ctrl_c(tmp_path):
    if not local.available():
        unavailable("a broker needs Docker, or Java and Maven")
    opened, browser = tmp_path / "opened", tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > {opened}\n')
    browser.chmod(0o755)
    with on_terminal("demo", env={"BROWSER": str(browser)}) as demo:
        found = demo.wait_for(r"(?s)is at (\S+)\s+Metrics are at (\S+), and Kafka at \S+:(\d+)\.")
        console, metrics, port = found.groups()
        until(lambda: opened.exists() and opened.read_text() == f"{console}\n")
        until(lambda: "TSD" in fetched(console))
        assert 'tracec_rank_observed_total{alpha="0.01",feed="synthetic"}' in fetched(metrics)
        demo.process.send_signal(signal.SIGINT)
        assert_the_faults_alert(demo.finish())
    # The broker has let go of its port.
    socket.create_server(("127.0.0.1", int(port))).close()


def test_a_broker_on_a_port_in_use_is_refused():
    if not local.jars.available() or local.docker_answers():
        pytest.skip("this is about the broker on the JVM")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = tracec("broker", "--port", taken.getsockname()[1], status=1)
    assert "cannot listen" in done.stderr
