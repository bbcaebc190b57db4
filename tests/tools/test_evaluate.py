import json
import re
import sys
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

from tests.feeds import START, as_csv, grid_rows, grid_values, rows_of, settings_of
from tests.notify.receivers import DAY, incident, resolved, worse
from tests.support import evaluated, tracec
from tests.tools.fleet import fleet_csv
from tracec.core.alerts.thresholds import alert_threshold
from tracec.core.config.shape import shape_of
from tracec.core.times.calendar import instant
from tracec.schemas import Settings, TracecError
from tracec.schemas.policy import CHANNELS
from tracec.schemas.rows import Sample
from tracec.tools.evaluation import baselines, faults, thresholds
from tracec.tools.evaluation.backtest import evaluate
from tracec.tools.evaluation.budgets import BudgetCosts
from tracec.tools.evaluation.dead import dead_streams
from tracec.tools.evaluation.incidents import against_chance
from tracec.tools.evaluation.recall import FaultScore, against_labels, average_precision
from tracec.tools.evaluation.request import Request
from tracec.tools.evaluation.runs import AlertSpan, Detection, FeedUnderTest, Grid
from tracec.tools.evaluation.segments import paper_selection
from tracec.tools.files.reader import datasets, only_feed

SHAPE = shape_of(Settings())


def run_of(p, prior=10**6, alerts=()):
    p = np.array(p, float)
    starts = START + 7200 * np.arange(len(p))
    return Detection(starts, -p, p, np.full(len(p), prior), p <= 0.001, list(alerts))


def backtest(file, settings=None, **request):
    data = only_feed(datasets([file], settings or Settings(), len, labels=request.get("labels")))
    return evaluate(data, Request(**request)).whole


def written(folder, values, names="ab"):
    (folder / "a.csv").write_text(as_csv(rows_of(values), names))
    return folder / "a.csv"


def noise(rows=1500, streams=2):
    return 100 + np.random.default_rng(0).standard_normal((rows, streams))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("evaluate") / "rows.csv"
    path.write_text(as_csv(grid_rows(200)))
    return path


def test_benjamini_hochberg_selects_and_the_budget_keeps_each_blocks_lowest_two():
    p = np.full(100, 0.5)
    # 0.0019 fails its own threshold of 0.0015, and is carried by the next.
    p[[1, 2, 3, 40, 50]] = 0.0019, 0.0001, 0.0002, 0.00195, 0.0026
    selection = paper_selection(run_of(p), SHAPE, 2)
    assert (selection.rule, selection.dropped) == ("benjamini-hochberg", 1)
    assert [(t.timestamp() - START) / 7200 for t in selection.alerts] == [2, 3, 40]


def test_the_record_rule_runs_only_if_benjamini_hochberg_picks_none():
    selection = paper_selection(run_of([0.5, 0.02, 0.04, 0.9], prior=49), SHAPE, 2)
    assert (selection.rule, len(selection.alerts)) == ("record", 1)
    assert selection.expected_records == pytest.approx(4 / 50)


def test_average_precision_agrees_with_scikit_learn_on_ties():
    random = np.random.default_rng(0)
    marks, p = random.random(300) < 0.2, random.integers(1, 20, 300) / 20
    assert average_precision(marks, p, 0 * p) == pytest.approx(average_precision_score(marks, -p))


def test_finding_one_window_of_an_event_earns_no_credit_for_the_rest():
    labels = {START + 1800 * row: 8 <= row < 20 or row == 30 for row in range(40)}
    p = [0.1, 0.2, 0.001, 0.9, 0.8, 0.3, 0.4, 0.7, 0.5, 0.6]
    found = against_labels(run_of(p), labels, SHAPE, 0.01)
    assert (found.anomalous_windows, found.events, found.events_found) == (4, 2, 1)
    assert found.average_precision == pytest.approx((1 + 2 / 8 + 3 / 9 + 4 / 10) / 4)


def test_a_fault_is_found_by_a_window_with_one_of_its_rows_or_the_next():
    score = FaultScore(rows_of(np.zeros((40, 5))), SHAPE, 0.01, 0)
    planted = [faults.Fault(str(row), [(row, 0, 1.0)]) for row in (6, 7, 11, 12)]
    assert score.add(run_of([1, 1, 0.01, 1, 1, 1, 1, 1, 1, 1]), planted) == 0.1
    found = {kind.kind: (kind.found, kind.delay_seconds) for kind in score.result().kinds}
    assert found == {
        "6": (0, None),
        "7": (1, 9000),
        "11": (1, 1800),
        "12": (0, None),
        "all": (0.5, 5400),
    }


@pytest.mark.slow
def test_faults_from_a_seed_repeat_cover_every_kind_and_are_mostly_found(file):
    first, again = (backtest(file, faults="7", fault_runs=5) for _ in range(2))
    kinds = {kind.kind: kind for kind in first.detector.faults.kinds}
    assert first == again
    assert set(kinds) == {*faults.LENGTHS, "all"}
    assert kinds["all"].found > 0.7


def test_segments_and_events_come_from_the_users_file(file, tmp_path):
    (tmp_path / "plan.toml").write_text(
        '[[segment]]\nname = "May"\nstart = 2024-05-01\nend = 2024-05-31\n'
        '[[event]]\nname = "Spike"\nstart = "2024-05-30"\n'
        '[[event]]\nname = "Moment"\nstart = 2024-05-02T13:30:00\n'
    )
    (segment,) = evaluated(file, "--events", tmp_path / "plan.toml")["detector"]["segments"]
    spike, moment = segment["events"]
    assert (segment["name"], segment["windows"]) == ("May", 31 * 12)
    assert (spike["rank"], spike["alerted"]) == (1, True)
    assert (moment["windows"], moment["start"]) == (1, "2024-05-02T12:00:00Z")
    (tmp_path / "plan.toml").write_text('[[event]]\nname = "x"\nstart = "30/5/24"')
    assert (
        "'x' needs times"
        in tracec("evaluate", file, "--events", tmp_path / "plan.toml", status=1).stderr
    )


@pytest.mark.parametrize("baseline", baselines.BASELINES, ids=lambda each: each.name)
def test_each_baseline_sees_a_gross_fault_and_nothing_of_the_future(baseline):
    if baseline.extra == "autoencoder" and not find_spec("torch"):
        pytest.skip("torch, some gigabytes, is not among the test dependencies")
    values = grid_values()[:2400]
    clean = Grid.of(rows_of(values), SHAPE)
    values[2002] *= [3, 0, 5, 1, 40]
    score = baseline.fit(clean, 300)
    before, after = (
        baselines.ranked(score, g, 300) for g in (clean, Grid.of(rows_of(values), SHAPE))
    )
    at = 2002 // 4 - 340
    assert after.p[at] <= 0.02
    assert after.p[:at].tolist() == before.p[:at].tolist()


def test_a_missing_extra_names_its_install_command_and_the_rest_still_run(file, monkeypatch):
    for module in (
        "sklearn.decomposition",
        "sklearn.ensemble",
        "tracec.tools.evaluation.autoencoder",
    ):
        monkeypatch.setitem(sys.modules, module, None)
    whole = backtest(file, baselines=True)
    assert [result.name for result in whole.baselines] == ["Spectral Residual", "Mahalanobis"]
    assert whole.unavailable["PCA"] == 'pip install ".[baselines]"'
    assert whole.unavailable["Autoencoder"] == 'pip install ".[autoencoder]"'


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("0,0,shift,2024-06-01 00:30,ND,1", "line 3: this fault's kind was 'spike'"),
        ("0,1,spike,2024-06-01 00:30,ND,big", "'big' is not a number"),
        ("0,1,spike,2024-06-01 00:30,TDS,1", "did you mean 'TSD'"),
        ("0,1,spike,2031-06-01 00:30,ND,1", "no row at that time"),
    ],
)
def test_a_bad_line_of_a_faults_file_is_named(tmp_path, line, words):
    path = tmp_path / "faults.csv"
    path.write_text(f"run,fault,kind,time,stream,value\n0,0,spike,2024-06-01 00:00,ND,1\n{line}")
    with pytest.raises(TracecError, match=words):
        faults.read(path, list(grid_rows(200)), SHAPE, Settings().input, print)


def test_tables_print_where_the_locale_is_ascii(file):
    assert "p \\u2264 0.05" in tracec("evaluate", file, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_too_few_rows_are_explained(tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows()[:30]))
    assert "still warming up" in tracec("evaluate", tmp_path / "a.csv", status=1).stderr


def test_incidents_have_lengths_and_are_set_against_the_dial(tmp_path):
    values = noise()
    values[600:616, 0], values[1000:1024], values[-8:, 1] = 0, np.nan, 0
    rows = [row for row in rows_of(values) if row.values != (None, None)]
    (tmp_path / "a.csv").write_text(as_csv(rows, "ab"))
    whole = backtest(tmp_path / "a.csv")
    by_row = {(life.start.timestamp() - START) / 1800: life for life in whole.incidents}
    outage, gap, last = by_row[600], by_row[1000], by_row[1492]
    assert (outage.streams[0], outage.resolution, outage.alerted) == ("a", "recovered", True)
    assert outage.seconds == (outage.end - outage.start).total_seconds() >= 8 * 3600
    assert (gap.kind, gap.seconds, gap.alerted) == ("gap", 12 * 3600, True)
    assert (last.end, last.seconds) == (None, 4 * 3600)
    (segment,) = whole.detector.segments
    assert segment.alerts == whole.alerts_sent >= 3
    assert segment.dial == whole.dial
    assert (whole.dial.incidents, whole.dial.absences) == (len(whole.incidents), 1)
    assert whole.dial.expected == pytest.approx(segment.windows / 12 / 14, abs=1e-6)
    assert whole.alerts_a_year == pytest.approx(whole.alerts_sent * 12 * 365.25 / segment.windows)


@pytest.mark.parametrize(
    ("count", "verdict"), [(3, "fewer"), (4, "within"), (17, "within"), (18, "more")]
)
def test_the_dials_range_is_poissons(count, verdict):
    """With a mean of 10: P(≤ 3) = .010, P(≤ 4) = .029, P(≤ 16) = .973 and P(≤ 17) = .986."""
    assert against_chance([SimpleNamespace(kind="rise")] * count, 10.0).verdict == verdict


def test_a_planted_absence_counts_as_alerted_and_named(tmp_path):
    lines = ["run,fault,kind,time,stream,value"]
    for fault, (kind, first, value) in enumerate((("zero", 800, 0), ("missing", 1200, ""))):
        times = (instant(START + 1800 * row).isoformat() for row in range(first, first + 24))
        lines += [f"0,{fault},{kind},{time},b,{value}" for time in times]
    (tmp_path / "faults.csv").write_text("\n".join(lines))
    found = backtest(written(tmp_path, noise()), faults=str(tmp_path / "faults.csv"))
    assert [(k.kind, k.alerted, k.named) for k in found.detector.faults.kinds] == [
        (kind, 1, 1) for kind in ("missing", "zero", "all")
    ]


def test_an_alert_that_leads_with_another_stream_names_nothing_and_others_are_counted():
    def alert(window, lead):
        return AlertSpan(START + 7200 * window, START + 7200 * (window + 1), lead)

    score = FaultScore(rows_of(np.zeros((48, 5))), SHAPE, 0.01, 0)
    planted = [faults.Fault("spike", [(row, 0, 1.0)]) for row in (5, 17, 29, 37)]
    score.add(run_of([1] * 12, alerts=[alert(1, "ND"), alert(4, "TSD"), alert(11, "ND")]), planted)
    every = score.result().kinds[-1]
    assert (every.alerted, every.named) == (0.5, 0.5)
    assert score.result().other_alerts_a_year == pytest.approx(365.25)


def test_a_higher_threshold_drops_the_mildest_alerts_and_faults():
    def told(name, row, gravity, **fields):
        return incident(name, now=START + 1800 * row, ago=0, gravity=gravity, **fields)

    usual, high = alert_threshold(90), alert_threshold(3650)
    mild = told("mild", 12, usual * 0.9, alerted=False, withheld="mild")
    grave, earlier = told("grave", 44, usual), told("earlier", 70, usual)
    messages = [
        *(mild, resolved(mild), grave, resolved(worse(grave, gravity=high), START + 1800 * 48)),
        resolved(told("harmless", 60, high, alerted=False, withheld="harmless")),
        *(earlier, worse(earlier, gravity=high, at=instant(START + 1800 * 84))),
    ]
    planted = [faults.Fault("", [(row, 0, 0.0)]) for row in (9, 25, 41, 81)]
    drill = thresholds.with_incidents("drill", planted, rows_of(np.zeros((99, 5))), SHAPE, messages)
    found = thresholds.sweep(messages, drill, int(365.25 * 86_400) // 2, once_in=100)
    at = {each.once_in: (each.alerts_a_year, each.faults["drill"].caught) for each in found}
    # The last fault falls in an incident that alerts before it, but for the higher thresholds.
    assert [at[days] for days in (90, 100, 3650, 36_500)] == [*((4, 1), (4, 2), (4, 2), (0, 0))]


def test_a_tighter_budget_sends_fewer_pages_and_only_the_graver_faults_page():
    def alert(feed, day, gravity):
        opened = incident(feed, now=START + day * DAY, ago=0, gravity=gravity)
        return [opened, resolved(opened, START + day * DAY + 3600)]

    # Ten weeks with an alert a day, whose gravity goes round from 2 to 8.
    days = [alert(f"f{day % 2}", day, 2.0 + day % 7 + day / 1000) for day in range(70)]
    at = START + 60.5 * DAY
    drill = [
        thresholds.PlantedFault("plain", at - 60, at + 60, [alert("f0", 60.5, g)])
        for g in (3, 7, 99)
    ]
    budgets = BudgetCosts(asked=2)
    for feed, own in (("f0", drill), ("f1", [])):
        times = {"start": instant(START), "end": instant(START + 70 * DAY)}
        messages = [each for told in days for each in told if each.feed == feed]
        replay = SimpleNamespace(incidents=messages, status=SimpleNamespace(usual={}))
        whole = SimpleNamespace(feed=feed, dial=True, **times)
        budgets.add(SimpleNamespace(whole=whole, replay=replay, planted=own))
    found = {each.pages_per_week: each for each in budgets.results()}
    assert list(found) == [1, 2, 3, 7, 21, None]
    assert [each.faults["plain"].caught for each in found.values()] == [1, 1, 2, 3, 3, 3]
    assert found[None].pages_a_week == 7
    assert all(n - 0.25 <= found[n].pages_a_week <= n + 1 for n in (1, 2, 3))
    assert budgets.table().rows[1][::2] == ["2 (as set)", "0.33"]


def test_live_leaves_out_one_channel_at_a_time_and_paper_tries_every_subset(file, tmp_path):
    whole = backtest(written(tmp_path, noise(400)), ablation=True)
    names = ["all channels", *(f"without {name}" for name in CHANNELS["live"])]
    assert [result.name for result in whole.ablation] == names
    assert whole.ablation[0].segments[0].counts == whole.detector.segments[0].counts
    paper = backtest(file, Settings(profile="paper"), ablation=True)
    assert (len(paper.ablation), paper.dial, paper.incidents) == (7, None, [])
    assert paper.ablation[0].segments[0].counts == paper.detector.segments[0].counts


def test_the_rows_that_take_faults_are_those_that_the_feed_made_of_uneven_samples():
    random = np.random.default_rng(0)
    times = START + random.exponential(200, 3000).cumsum()
    samples = [Sample(t, ("ab"[n % 2],), (random.normal(),)) for n, t in enumerate(times.tolist())]
    subject = FeedUnderTest("x", settings_of(streams=("a", "b"), period="PT30M"))
    rows, windows = subject.accepted(samples), subject.replay(samples).windows
    assert len(rows) < 400
    assert subject.judge(rows).windows == windows != []


def test_labels_of_uneven_samples_make_one_event_of_one_stretch():
    labels = {START + 900 * n: 16 <= n < 40 for n in range(80) if not 24 <= n < 28}
    assert against_labels(run_of([1] * 10), labels, SHAPE, 0.01).events == 1


def test_dead_streams_are_flagged_and_those_that_rest_each_night_are_not():
    values = noise(1000, 6)
    values[:, 0], values[:, 1], values[900:, 2], values[800:, 3] = np.nan, 7, np.nan, 0
    values[np.arange(1000) % 200 >= 100, 4] = 0
    shape = shape_of(settings_of(streams=tuple("abcdef")))
    dead = [(d.stream, d.since, d.value) for d in dead_streams(Grid.of(rows_of(values), shape))]
    assert dead == [
        ("a", None, None),
        ("b", None, 7),
        ("c", instant(START + 1800 * 900), None),
        ("d", instant(START + 1800 * 800), 0),
    ]


def test_each_feed_of_a_fleet_is_evaluated_and_a_short_one_stops_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(fleet_csv())
    arguments = ["evaluate", tmp_path / "a.csv", "--feed-column", "host"]
    done = tracec(*arguments, "--json", "--labels", "down", "--pages-per-week", "5")
    *lines, last = map(json.loads, done.stdout.splitlines())
    assert 5 in [each["pages_per_week"] for each in last["budgets"]]
    feeds = {each["feed"]: each for each in lines}
    assert set(feeds) == {"outage", "frozen", "stopped"}
    assert "young: there is nothing to evaluate" in done.stderr
    assert "frozen: the label column marks no row" in done.stderr
    assert feeds["outage"]["detector"]["labels"]["events_alerted"] == 1
    assert [dead["stream"] for dead in feeds["frozen"]["dead_streams"]] == ["cpu"]
    shown = tracec(*arguments, "--streams", "cpu,bytes").stdout
    assert "== outage ==" in shown
    assert re.search("What quiet costs.*for each feed.*What a budget costs", shown, re.DOTALL)
    assert re.search(r"stopped .* all: no rows since 2024-01-07", shown)
    assert "choose with --feed" in tracec(*arguments, "--faults", "f.csv", status=1).stderr
