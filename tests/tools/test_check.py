"""`tracec check`."""

import pytest

from tests.core.plant import Plant
from tests.feeds import as_csv
from tests.support import tracec

SETTINGS = """
[feed.stream."*_ms"]
max = 250
[feeds."checkout".stream."lat*"]
priority = "high"
kind = "gauge"
"""


@pytest.fixture
def check(tmp_path):
    plant = Plant(1)
    streams = {"latency_ms": plant.flow(), "disk_used_pct": plant.flow() / 2}
    (tmp_path / "a.csv").write_text(as_csv(plant.rows(streams), streams))

    def check(settings, *arguments, status=0):
        (tmp_path / "a.toml").write_text(settings)
        files = [tmp_path / "a.csv", "--feed", "checkout"] if arguments else []
        return tracec("check", *files, "--config", tmp_path / "a.toml", status=status)

    return check


def test_it_shows_each_streams_settings_and_where_they_came_from(check):
    lines = [line.strip() for line in check(SETTINGS, "with a file").stdout.splitlines()]
    assert lines[:3] == ["checkout", "latency_ms", 'direction = "rises"  (stock)']
    assert 'max = 250.0  (feed.stream."*_ms")' in lines
    assert 'priority = "high"  (feeds."checkout".stream."lat*")' in lines
    assert "learn anew" in next(line for line in lines if line.startswith("kind"))
    assert lines[-1] == "ceiling = 100.0  (its name or unit)"


def test_it_names_what_matches_nothing(check):
    mute = '[[mutes]]\nstreams = "cpu"\nstart = 2027-01-01T00:00:00Z\nend = 2027-01-02T00:00:00Z\n'
    wrong = f'[feeds."chekout"]\nbudget = 3\n[feed.stream."latncy*"]\nmax = 1\n{mute}'
    assert "valid" in check(wrong).stderr
    said = check(wrong, "with a file", status=1).stderr
    assert "feeds.\"chekout\" matches no feed; did you mean 'checkout'?" in said
    assert 'feed.stream."latncy*" matches no stream' in said
    assert "streams 'cpu' from 2027-01-01 00:00 matches nothing" in said


def test_alone_it_refuses_settings_that_make_no_sense(check):
    assert "min (5) is above max (1)" in check("[feed.stream.a]\nmin = 5\nmax = 1", status=1).stderr
