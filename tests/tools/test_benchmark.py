import json

from tests.feeds import grid_rows
from tests.support import tracec
from tracec.tools import synthetic


def test_it_gives_each_figure_beside_its_baseline(tmp_path):
    """Only that it runs: the figures are no test."""
    (tmp_path / "a.csv").write_text(synthetic.as_csv(grid_rows()[:1500]))
    lines = tracec("benchmark", tmp_path / "a.csv", "--only", "core").stdout.splitlines()
    figures = list(map(json.loads, lines))
    assert {figure["name"] for figure in figures} >= {"core, paper", "tracec score, live"}
    assert all(figure["value"] > 0 < figure["baseline"] for figure in figures)
