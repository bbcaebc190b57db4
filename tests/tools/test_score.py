import pytest

from tests.feeds import PROFILES, alerts, as_csv, grid_rows, run, settings_of
from tests.support import scored, tracec


@pytest.mark.parametrize("profile", PROFILES)
def test_saved_state_carries_on_as_one_run_would(tmp_path, profile):
    rows, state = grid_rows(), tmp_path / "state"
    (tmp_path / "a.csv").write_text(as_csv(rows[:6001]))
    (tmp_path / "b.csv").write_text(as_csv(rows[6001:]))
    first = scored(tmp_path / "a.csv", "--profile", profile, "--feed", "x", "--save-state", state)
    second = scored(tmp_path / "b.csv", "--load-state", state)
    assert first + second == run(rows, settings_of(profile), "x")


def test_state_from_other_settings_is_refused_and_left_alone(tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows()[:100]))
    state = ["--save-state", tmp_path / "state"]
    assert "still warming up" in tracec("score", tmp_path / "a.csv", *state).stderr
    before = state[1].read_bytes()
    done = tracec(
        "score", tmp_path / "a.csv", "--load-state", state[1], "--window", 6, *state, status=1
    )
    assert "window was 4, is 6" in done.stderr
    assert state[1].read_bytes() == before


def test_alerts_alone(tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows()))
    assert scored(tmp_path / "a.csv", "--alerts") == alerts(run(grid_rows())) != []


@pytest.mark.parametrize(("gate", "said"), [(0.001, True), (0.5, False)])
def test_it_says_when_there_are_scores_but_too_few_to_pass_the_gate(gate, said):
    done = tracec("score", "-", "--gate", gate, stdin=as_csv(grid_rows()[: 48 * 20]))
    assert done.stdout
    assert ("no window could alert yet" in done.stderr) == said
