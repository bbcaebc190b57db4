"""The scoreboard's arithmetic, on small made-up data."""

import json
import math

import numpy as np
import pytest

from tests.support import tracec
from tracec.core.times.calendar import DAY, rfc3339
from tracec.schemas import Settings
from tracec.schemas.rows import Row
from tracec.tools.evaluation import plain_faults
from tracec.tools.evaluation.incidents import YEAR
from tracec.tools.scoreboard import fleets, grid, labelled, noise
from tracec.tools.scoreboard.labels import Labels, Matches
from tracec.tools.scoreboard.trial import with_mean

HOUR = 3600
START = 20_000 * DAY


def steady(days):
    times = START + HOUR * np.arange(24 * days)
    return times, np.random.default_rng(days).normal(100, 1, len(times))


def write(path, times, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = zip(map(rfc3339, times.tolist()), *columns.values(), strict=True)
    lines = [("timestamp", *columns), *rows]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


def boards(*arguments):
    lines = tracec("scoreboard", *arguments, "--json").stdout.splitlines()
    return {board["title"]: board["rows"] for board in map(json.loads, lines)}


def labels(*events, test_start=0):
    """100 rows ten seconds apart, so that a block is 40 seconds."""
    marks = np.zeros(100, bool)
    for first, end in events:
        marks[first:end] = True
    return Labels(10 * np.arange(100), marks, test_start)


def test_an_event_is_found_in_its_blocks_or_the_next_and_only_the_test_part_counts():
    series = labels((2, 4), (40, 44), (60, 62), (80, 81), test_start=200)
    before, twice, next_block = [(0, 40), (80, 120)], [(400, 440)] * 2, [(640, 680)]
    too_early, too_late = [(760, 800)], [(880, 920)]
    matches = series.match(before + twice + next_block + too_early + too_late)
    assert matches == Matches(events=3, found=2, false=2)
    figures = labelled.figures([matches, Matches(1, 1, 0)])
    assert (figures["precision"], figures["F1"]) == pytest.approx((3 / 5, 2 / 3))


def test_average_precision_puts_unscored_blocks_last():
    spans, scores = [(0, 40), (400, 440), (440, 480)], np.array([-1.0, -2.0, -3.0])
    precision = labels((40, 44), (80, 84)).average_precision(spans, scores)
    assert precision == pytest.approx((1 / 2 + 2 / 25) / 2)
    assert labels().average_precision(spans, scores) is None


def sigmoid(place):
    return 2 / (1 + math.exp(5 * place)) - 1


@pytest.mark.parametrize(
    ("rows", "raw"),
    [
        ([], -1),
        ([40, 45], 1),
        ([45], sigmoid(-0.5) / sigmoid(-1)),
        ([5, 40], 1),
        ([20, 40], 1 - 0.11),
        ([52], -1 + 0.11 * sigmoid(3 / 9)),
        ([99], -1.11),
    ],
)
def test_nab_rewards_the_earliest_detection_and_charges_for_false_ones(rows, raw):
    assert labels((40, 50), test_start=150).nab(10 * r + 10 for r in rows) == pytest.approx(raw)


def test_nab_runs_from_silence_to_perfection():
    assert [labelled.nab_score(raw, 4) for raw in (-4, 0, 4)] == [0, 50, 100]


def test_fleet_rates_pool_the_feeds_and_the_mean_weighs_fleets_alike():
    one = fleets.FeedCounts(int(YEAR) + fleets.YOUNG, 6, 2, 1, 3, 9, faults=4, caught=3)
    short = fleets.FeedCounts(DAY, 0, 0, 2, 0, 0)
    row = fleets.figures([one, one, short])
    assert [row[name] for name in ("alerts", "critical", "young", "alerted")] == [6, 2, 4 / 3, 0.75]
    assert row["absences"] == pytest.approx(6 / (2 + 29 / 365.25))
    mean = with_mean({"a": row, "b": fleets.figures([short])})["mean"]
    assert (mean["alerts"], mean["young"]) == pytest.approx((6, 5 / 3))


@pytest.mark.parametrize(
    ("kind", "precedent"), [("outage", [10]), ("freeze", [100] * 4), ("surge", [-1])]
)
def test_a_fault_is_not_planted_where_it_would_not_be_plain(kind, precedent):
    times, column = steady(40)
    start = 30 * 24
    assert plain_faults.faulty_values(kind, times, column, start, HOUR)
    gap = times + HOUR * (np.arange(len(times)) > start)
    assert not plain_faults.faulty_values(kind, gap, column, start, HOUR)
    column[24 : 24 + len(precedent)] = precedent
    assert not plain_faults.faulty_values(kind, times, column, start, HOUR)


def test_a_surge_is_twice_as_far_out_as_any_that_lasted_three_rows():
    times, column = steady(40)
    column[50:53], column[90:92] = 300, 900
    surge = plain_faults.faulty_values("surge", times, column, 720, HOUR)
    assert surge - column[720:732] == pytest.approx([400] * 12, abs=1)


def test_a_stream_has_no_fault_twice_within_its_memory():
    times, column = steady(300)
    faults = plain_faults.plan([Row(t, (v,)) for t, v in zip(times, column, strict=True)], HOUR, 0)
    assert min(fault.rows[0] for fault in faults) >= 28 * 24
    for kind in plain_faults.KINDS:
        assert np.diff([f.rows[0] for f in faults if f.kind == kind]).min() > 90 * 24


def test_clock_changes_are_found():
    times = np.arange(1_609_459_200, 1_640_995_200, HOUR)
    changes = map(rfc3339, grid.clock_changes(times, grid.TEXAS))
    assert list(changes) == ["2021-03-14T08:00:00Z", "2021-11-07T07:00:00Z"]


def test_noise_counts_the_alerts_of_a_year(monkeypatch):
    def outage(random, mean):
        return random.normal(mean) * (np.arange(len(mean)) // 12 != 80)[:, None]

    monkeypatch.setattr(noise, "FEEDS", [(HOUR, 2, 50)])
    monkeypatch.setattr(noise, "DAYS", 50)
    monkeypatch.setitem(noise.NOISES, "outage", outage)
    assert noise.measure(Settings(), "outage") == dict.fromkeys(noise.SWINGS, 365.25 / 50)


def test_every_third_feed_is_held_out(tmp_path):
    for name in "abcd":
        times, column = steady(130)
        if name == "c":
            column[240:252] = column[-48:-36] = 0
        write(tmp_path / f"fleets/pumps/{name}.csv", times, flow=column)
    found = boards(tmp_path, "--only", "fleets", "--jobs", "2")
    every, shaping, held = (found[f"Fleets: {group}"]["pumps"] for group in fleets.GROUPS)
    assert [each["feeds"] for each in (every, shaping, held)] == [4, 3, 1]
    assert (held["young"], shaping["young"], shaping["alerts"]) == (1, 0, 0)
    assert held["alerts"] == pytest.approx(365.25 / 116, rel=0.001)
    assert (shaping["plain faults"], shaping["alerted"]) == (9, 1)


def test_a_verdict_silences_the_like_of_a_false_alert_and_not_of_a_true_one(tmp_path):
    times, column = steady(90)
    marks = np.zeros(len(times), int)
    for day, factor in ((30, 1.5), (41, 0.6), (52, 1.5), (63, 0.6)):
        rows = slice(25 * day, 25 * day + 8)
        column[rows] *= factor
        marks[rows] = factor < 1
    write(tmp_path / "labelled/nab/a.csv", times, flow=column, anomaly=marks)
    (tmp_path / "labelled/nab/test-starts.tsv").write_text(f"a.csv\t{rfc3339(START + 20 * DAY)}\n")
    found = boards(tmp_path, "--only", "labelled", "--every-incident")
    plain, judged = (found[f"Labelled sets: alerts{end}"]["nab"] for end in ("", " with verdicts"))
    assert [(each["found"], each["false"]) for each in (plain, judged)] == [(2, 2), (2, 1)]
    assert 80 < found["NAB"]["incidents"]["score"] < 95
    fewer = boards(tmp_path, "--only", "labelled", "--without", "level,step,spike,novelty")
    assert fewer["Labelled sets: scores"] != found["Labelled sets: scores"]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--only", "fleet"], 2, "--only takes some of fleets, labelled"),
        (["--without", "copula"], 2, "--without takes some of level, step"),
        (["--only", "grid"], 1, "has no neso/*.csv"),
    ],
)
def test_what_cannot_be_scored_is_named(tmp_path, flags, status, cause):
    assert cause in tracec("scoreboard", tmp_path, *flags, status=status).stderr
