"""The figures on real data that the manual reports."""

from statistics import mean

import msgspec
import pytest

from tests.support import evaluated, tracec
from tracec.schemas import Settings
from tracec.tools.evaluation.backtest import Evaluation, evaluate
from tracec.tools.evaluation.request import Request
from tracec.tools.evaluation.tables import tables
from tracec.tools.evaluation.text import as_text


@pytest.fixture(scope="module")
def neso(data):
    return sorted((data / "neso").glob("*.csv"))


def backtest(**given):
    """In this process, and with the messages that the figures came from."""
    request = Request(**given)
    (feed,) = request.read(Settings(), request.labels)
    return evaluate(feed, request)


def figures(segment):
    """Windows at p ≤ .05 and .01, the paper's alerts, and each event's rank."""
    counts = [count["observed"] for count in segment["counts"]]
    ranks = [event["rank"] for event in segment["events"]]
    return counts[0], counts[2], len(segment["selection"]["alerts"]), *ranks


def found(result):
    return {kind["kind"]: kind["found"] for kind in result["faults"]["kinds"]}


@pytest.fixture(scope="module")
def paper_faults(data, neso):
    return evaluated(*neso, "--profile", "paper", "--faults", data / "faults/faults.csv")[
        "detector"
    ]


@pytest.fixture(scope="module")
def live_faults(data, neso):
    return evaluated(*neso, "--faults", data / "faults/faults.csv")["detector"]


def test_paper_gives_the_five_stream_figures(neso):
    whole = evaluated(*neso[:2], "--profile", "paper", "--ablation")
    late_2019, year_2020, pre_covid = whole["detector"]["segments"]
    assert [each["windows"] for each in (late_2019, year_2020, pre_covid)] == [2208, 4392, 900]
    assert figures(year_2020) == (200, 37, 0, 40, 135, 50)
    assert figures(pre_covid)[:2] == (47, 3)
    assert round(late_2019["selection"]["expected_records"], 2) == 1.19
    assert round(year_2020["selection"]["expected_records"], 2) == 0.87
    assert [event["windows"] for event in late_2019["events"] + year_2020["events"]] == [
        5,
        12,
        24,
        24,
        168,
    ]
    assert {each["name"]: figures(each["segments"][0]) for each in whole["ablation"]} == {
        "local + copula + temporal": (111, 23, 2, 321, 1),
        "local + temporal": (122, 33, 0, 118, 2),
        "copula + temporal": (115, 17, 0, 345, 4),
        "local + copula": (98, 23, 1, 328, 5),
        "local": (111, 16, 0, 304, 3),
        "copula": (113, 15, 0, 319, 57),
        "temporal": (97, 12, 0, 63, 10),
    }
    assert "111 (110.4)" in "".join(map(as_text, tables(msgspec.convert(whole, Evaluation))))


def test_paper_gives_the_figures_on_the_stand_in(data, neso):
    frequency = ["--frequency", data / "frequency/stand-in-2019-2020.csv"]
    whole = evaluated(neso[0], "--profile", "paper", *frequency)
    assert figures(whole["detector"]["segments"][0]) == (112, 23, 1, 225, 1)


def test_paper_finds_38_percent_of_the_faults(paper_faults):
    assert round(found(paper_faults)["all"], 2) == 0.38


def test_live_finds_more_of_every_kind_of_fault(live_faults, paper_faults):
    live, paper = found(live_faults), found(paper_faults)
    assert live["all"] > 0.91
    assert live["relation"] >= 0.6
    assert all(live[kind] > paper[kind] for kind in paper)
    assert live_faults["faults"]["flagged_share"] < 0.0115


def test_live_alerts_on_the_faults_and_names_their_stream(live_faults):
    kinds = {kind["kind"]: kind for kind in live_faults["faults"]["kinds"]}
    assert kinds["all"]["alerted"] >= 0.865
    assert min(kinds[kind]["named"] for kind in ("spike", "shift", "dropout", "stuck")) >= 0.95


def test_live_is_quiet_on_the_grid_and_its_ranks_stay_near_the_benchmark(live_faults):
    segments = {segment["name"]: segment for segment in live_faults["segments"]}
    for year in ("2020", "2021", "2022"):
        count = segments[year]["counts"][0]
        assert segments[year]["alerts"] <= 6
        assert 0.7 <= count["observed"] / count["expected"] <= 1.3


def test_live_ranks_the_blackout_first_and_names_the_frequency(data, neso):
    test = backtest(files=neso[:1], frequency=[data / "frequency/stand-in-2019-2020.csv"])
    blackout = test.whole.detector.segments[0].events[0]
    assert (blackout.name, blackout.rank, blackout.alerted) == ("Blackout", 1, True)
    (alert,) = [each for each in test.replay.alerts if each.start == blackout.start]
    assert alert.summary.startswith("FREQ_MAX_ABS_DEV")
    assert "1.213 Hz" in alert.summary


def test_live_alerts_on_the_texas_load_shedding(data):
    options = ["--time-column", "Hour Ending", "--timezone", "America/Chicago", "--hour-ending"]
    done = tracec("score", *(data / "ercot").iterdir(), *options, "--alerts")
    assert "17,544 rows in = 17,544 accepted" in done.stderr
    assert "no row" not in done.stderr
    assert '"day":"2021-02-15"' in done.stdout


def test_live_beats_mahalanobis_on_the_labelled_servers(data):
    results = [backtest(files=[f], labels="anomaly").whole for f in (data / "asd").glob("*.csv")]
    assert [len(each.settings.streams) for each in results] == [19] * 6
    assert mean(each.detector.labels.average_precision for each in results) >= 0.47
