"""That it runs, at small sizes. Its speeds are no test."""

import json
import sys
from contextlib import ExitStack

import pytest

from tests.feeds import grid_rows
from tests.support import tracec, until
from tracec.schemas import TracecError
from tracec.tools import synthetic
from tracec.tools.benchmark import fleet, state
from tracec.tools.benchmark.deployment import Cluster


def test_it_gives_each_figure_beside_its_baseline(tmp_path):
    (tmp_path / "a.csv").write_text(synthetic.as_csv(grid_rows()[:1500]))
    done = tracec("benchmark", tmp_path / "a.csv", "--only", "core", "--rounds", 1)
    figures = list(map(json.loads, done.stdout.splitlines()))
    assert {figure["name"] for figure in figures} >= {"core, paper", "tracec score, live"}
    assert all(figure["value"] > 0 < figure["baseline"] for figure in figures)


def test_a_streams_state_is_within_100_kb_and_memory_holds_at_least_what_is_stored():
    sizes = {figure.name: figure.value for figure in state.sizes(None, days=2)}
    memory, stored = (
        sizes[f"state of a stream among 5, {where}"] for where in ("in memory", "in a snapshot")
    )
    assert 0.9 * stored < memory < 100


def test_another_install_must_be_a_program():
    assert "is no program" in tracec("benchmark", "--against", "/nonexistent", status=2).stderr


def test_a_fleet_is_warm_shared_by_two_replicas_and_leaves_no_topics(bootstrap, monkeypatch):
    monkeypatch.setattr(fleet, "GROUPS", 1)
    with ExitStack() as outer:
        admin = Cluster(outer, bootstrap).admin
        with ExitStack() as stack:
            many = fleet.Fleet(Cluster(stack, bootstrap), feeds=20)
            replicas, _ = many.start(stack, replicas=2)
            many.send(4)
            many.deployment.drain()
            held = [each.metric("tracec_feeds") for each in replicas]
            assert sum(held) == 20
            assert min(held) > 0
            assert sum(each.metric("tracec_windows_total") for each in replicas) > 20 * 1000
        group = many.deployment.settings.consumer.group
        until(lambda: not any(name.startswith(group) for name in admin.list_topics()))


def test_a_process_that_ends_is_reported_with_its_last_words(bootstrap):
    with ExitStack() as stack:
        deployment = Cluster(stack, bootstrap).deploy()
        with pytest.raises(TracecError, match="has ended: no luck"):
            stack.enter_context(deployment.running([sys.executable, "-c", "exit('no luck')"]))
