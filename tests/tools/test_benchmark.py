"""That it runs, at small sizes. Its speeds are no test."""

import json
import sys
from contextlib import ExitStack

import pytest

from tests.feeds import grid_rows
from tests.support import tracec, until
from tracec.core import Detector
from tracec.schemas import TracecError
from tracec.tools import synthetic
from tracec.tools.benchmark import Figure, fleet, hosts, parts, state
from tracec.tools.benchmark.deployment import Cluster, Deployment
from tracec.tools.children import TRACEC


def test_it_gives_each_figure_beside_its_baseline(tmp_path):
    (tmp_path / "a.csv").write_text(synthetic.as_csv(grid_rows()[:1500]))
    done = tracec("benchmark", tmp_path / "a.csv", "--only", "core", "--rounds", 1)
    figures = list(map(json.loads, done.stdout.splitlines()))
    assert {figure["name"] for figure in figures} >= {"core, paper", "tracec score, live"}
    assert all(figure["value"] > 0 < figure["baseline"] for figure in figures)


def test_a_streams_state_is_within_100_kb_and_memory_holds_at_least_what_is_stored():
    sizes = {figure.name: figure.value for figure in state.sizes(days=2)}
    memory, stored = (
        sizes[f"state of a stream among 5, {where}"] for where in ("in memory", "in a snapshot")
    )
    assert 0.9 * stored < memory < 100


def test_another_installs_figures_are_matched_by_name_and_speeds_compared_as_ratios():
    ours = [
        Figure("core", 90, "rows/s", 30, "River"),
        Figure("help", 1, "s"),
        Figure("new", 5, "s"),
    ]
    theirs = [Figure("help", 2, "s"), Figure("core", 80, "rows/s", 40, "River")]
    assert list(parts.beside(ours, theirs)) == [
        ours[0],
        ("core, ratio to River", 3, "×", 2, "the other install"),
        ("help", 1, "s", 2, "the other install"),
        ours[2],
    ]


def test_another_install_must_be_a_program():
    assert "is no program" in tracec("benchmark", "--against", "/nonexistent", status=2).stderr


def test_a_fleet_is_warm_shared_by_two_replicas_and_leaves_no_topics(bootstrap, monkeypatch):
    monkeypatch.setattr(fleet, "GROUPS", 1)
    with ExitStack() as outer:
        admin = Cluster(outer, bootstrap).admin
        with ExitStack() as stack:
            many = fleet.WarmFleet(Cluster(stack, bootstrap), TRACEC, 20, fleet.half_hourly(TRACEC))
            many.start(stack, 2)
            replicas = many.replicas
            many.send_rows(4)
            many.drain()
            held = [each.metric("tracec_feeds") for each in replicas]
            assert sum(held) == 20
            assert min(held) > 0
            assert sum(each.metric("tracec_windows_total") for each in replicas) > 20 * 1000
        group = many.settings.consumer.group
        until(lambda: not any(name.startswith(group) for name in admin.list_topics()))


def test_a_process_that_ends_is_reported_with_its_last_words(bootstrap):
    with ExitStack() as stack:
        deployment = Deployment(Cluster(stack, bootstrap))
        with pytest.raises(TracecError, match="has ended: no luck"):
            stack.enter_context(deployment.running([sys.executable, "-c", "exit('no luck')"]))


def _capture(path, periods=hosts.WARM + hosts.TIMED):
    metrics = (
        {"name": name, "fields": fields, "tags": {"host": "a"}, "timestamp": 10 * n}
        for n in range(170_000_000, 170_000_000 + periods)
        for name, fields in (("cpu", {"usage_user": 40 + n % 7}), ("mem", {"used_percent": 40}))
    )
    path.write_text("\n".join(map(json.dumps, metrics)))
    return path


def test_hosts_are_scored_by_the_time_that_they_are_taken(bootstrap, tmp_path):
    capture = hosts.read_capture(_capture(tmp_path / "host.json"))
    with ExitStack() as stack:
        install = hosts.Install(stack, Cluster(stack, bootstrap), TRACEC)
        install.take([pair for period in capture for pair in hosts.copies(period, 3, 0)])
        assert install.run.metric("tracec_feeds") == 3
        assert install.run.metric("tracec_windows_total") >= 3
        assert install.ingest.cpu_seconds() > 0
        reported = install.run.metric("process_resident_memory_bytes")
        assert install.run.resident_bytes() == pytest.approx(reported, rel=0.1)


def test_an_aged_hosts_streams_keep_their_ways():
    readings = {"constant": [7, 7, 7], "counter": [1, 1, 5], "gauge": [1, 3, 2]}
    rows = list(map(json.loads, hosts.made_up_host(readings, range(0, 1000, 10))))
    constant, counter, gauge = ([row[name] for row in rows] for name in readings)
    assert set(constant) == {7}
    assert counter == sorted(set(counter))
    assert gauge != sorted(gauge)


def test_a_host_does_not_grow_with_its_age(bootstrap, tmp_path, monkeypatch):
    capture = hosts.read_capture(_capture(tmp_path / "host.json"))
    monkeypatch.setattr(hosts, "TIMED", 2)
    with ExitStack() as stack:
        # Enough of them to stand out from the megabyte by which two empty processes differ.
        resident, allocated = hosts.aged(Cluster(stack, bootstrap), [TRACEC], capture, 100, days=1)
    assert resident.name == "100 hosts, memory of each in run, with 1 days of history"
    assert 0 < resident.value < 1
    assert allocated.name.startswith("a host's 2 streams (1 constant)")
    new = Detector()
    new.push(map(json.loads, hosts.made_up_host(hosts.readings_of(capture), range(0, 1040, 10))))
    assert allocated.value == pytest.approx(state.restored_bytes(new.snapshot()) / 1e6, rel=0.1)


def test_a_capture_that_is_short_or_of_another_format_is_refused(tmp_path):
    with pytest.raises(TracecError, match="must hold 104 periods"):
        hosts.read_capture(_capture(tmp_path / "host.json", periods=5))
    (tmp_path / "host.lp").write_text("cpu,host=a usage_user=1 1\n")
    with pytest.raises(TracecError, match="as lines of Telegraf's JSON"):
        hosts.read_capture(tmp_path / "host.lp")
