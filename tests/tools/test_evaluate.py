import sys
from importlib.util import find_spec

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

from tests.feeds import START, as_csv, grid_rows, grid_values, rows_of
from tests.support import evaluated, tracec
from tracec.core.shape import shape_of
from tracec.schemas import Settings, TracecError
from tracec.tools.evaluation import baselines, faults
from tracec.tools.evaluation.backtest import Request, evaluate
from tracec.tools.evaluation.recall import FaultScore, against_labels, average_precision
from tracec.tools.evaluation.runs import Grid, Run
from tracec.tools.evaluation.segments import paper_selection
from tracec.tools.files.dataset import Dataset

SHAPE = shape_of(Settings())


def run_of(p, prior=10**6):
    p = np.array(p, float)
    starts = START + 7200 * np.arange(len(p))
    return Run(starts, -p, p, np.full(len(p), prior), p <= 0.001)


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


def test_faults_from_a_seed_repeat_cover_every_kind_and_are_mostly_found(file):
    first, again = (evaluated(file, "--faults", 7, "--fault-runs", 5) for _ in range(2))
    kinds = {kind["kind"]: kind for kind in first["detector"]["faults"]["kinds"]}
    assert first == again
    assert set(kinds) == {*faults.LENGTHS, "all"}
    assert kinds["all"]["found"] > 0.7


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
    whole, *_ = evaluate(Dataset([file], Settings(), len), Request(baselines=True))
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
    (tmp_path / "a.csv").write_text(as_csv(grid_rows()[:200]))
    assert "still warming up" in tracec("evaluate", tmp_path / "a.csv", status=1).stderr
