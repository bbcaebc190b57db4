import gzip
import json
import random
import subprocess
import sys
from datetime import date

import pytest

from tests.feeds import PROFILES, alerts, as_csv, grid_rows, grid_values, rows_of, run, settings_of
from tests.support import ROOT, messages_in, scored, tracec
from tracec.core.state.snapshots import unseal
from tracec.core.times.calendar import rfc3339
from tracec.schemas import Window
from tracec.tools.commands.score import _stored_settings


@pytest.mark.parametrize("profile", PROFILES)
def test_saved_state_carries_on_as_one_run_would(tmp_path, profile):
    rows, state = grid_rows(), tmp_path / "state"
    (tmp_path / "a.csv").write_text(as_csv(rows[:6001]))
    (tmp_path / "b.csv").write_text(as_csv(rows[6001:]))
    first = scored(tmp_path / "a.csv", "--profile", profile, "--feed", "x", "--save-state", state)
    second = scored(tmp_path / "b.csv", "--load-state", state)
    assert first + second == run(rows, settings_of(profile), "x")


def test_state_from_other_settings_is_refused_and_left_alone(tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows()[:20]))
    state = ["--save-state", tmp_path / "state"]
    assert "still warming up" in tracec("score", tmp_path / "a.csv", *state).stderr
    before = state[1].read_bytes()
    done = tracec(
        "score", tmp_path / "a.csv", "--load-state", state[1], "--window", 6, *state, status=1
    )
    assert "window was 4, is 6" in done.stderr
    assert state[1].read_bytes() == before


def test_alerts_alone(tmp_path):
    values = grid_values()[:2000]
    values[1500:1512, 0] = 0
    (tmp_path / "a.csv").write_text(as_csv(rows := rows_of(values)))
    assert scored(tmp_path / "a.csv", "--alerts") == alerts(run(rows)) != []


@pytest.mark.parametrize(("gate", "said"), [(0.001, True), (0.5, False)])
def test_it_says_when_there_are_scores_but_too_few_to_pass_the_gate(gate, said):
    done = tracec("score", "-", "--gate", gate, stdin=as_csv(grid_rows()[: 48 * 20]))
    assert done.stdout
    assert ("no window could alert yet" in done.stderr) == said


def fleet():
    """Two hosts, line by line. The second has an outage."""
    chance, lines = random.Random(1), ["time,host,load"]
    for n in range(1500):
        for host in ("a", "b"):
            load = 0 if host == "b" and 1200 <= n < 1212 else chance.gauss(100, 2)
            lines.append(f"{1_700_000_100 + 300 * n + (host == 'b') * 7},{host},{load:.2f}")
    return "\n".join(lines)


def test_a_long_file_is_streams_or_feeds_and_incidents_are_printed_when_asked_for(tmp_path):
    (file := tmp_path / "fleet.csv").write_text(fleet())
    found = scored(file)
    assert {tuple(window.streams) for window in found} == {("a.load", "b.load")}
    assert "b.load" in {alert.lead_stream for alert in alerts(found)}
    done = tracec("score", file, "--feed-column", "host", "--alerts", "--incidents")
    sent = [json.loads(line) for line in done.stdout.splitlines()]
    assert {m["type"] for m in sent if m["feed"] == "b"} == {"alert", "incident"}
    assert "a: 1,500 rows in = 1,500 accepted" in done.stderr
    state = ["--feed-column", "host", "--save-state", tmp_path / "state"]
    assert "choose with --feed" in tracec("score", file, *state, status=1).stderr


def test_inspect_shows_each_feed_and_what_is_left_out():
    text = fleet().replace("\n", ",x\n").replace("load,x", "load,remark") + ",x"
    done = tracec("inspect", "-", "--json", "--feed-column", "host", stdin=text)
    keys = ("feed", "streams", "period", "first", "last", "rows", "rejected")
    first, last = "2023-11-14T22:15:00Z", "2023-11-20T03:10:00Z"
    assert [[json.loads(line)[key] for key in keys] for line in done.stdout.splitlines()] == [
        [host, ["load"], "PT5M", first, last, 1500, 0] for host in "ab"
    ]
    shown = tracec("inspect", "-", stdin=text).stdout
    assert "series by  host" in shown
    assert "left out   remark: text" in shown


def test_a_large_loss_is_the_last_line_and_with_strict_an_error():
    text = as_csv(grid_rows()[:100]) + "soon,1,2,3,4,5\n" * 10
    last = tracec("score", "-", stdin=text).stderr.splitlines()[-1]
    assert last.startswith("tracec: WARNING: 10 of 110 rows cannot be read")
    assert not tracec("score", "-", "--strict", stdin=text, status=1).stdout


def test_loaded_state_keeps_its_policy(tmp_path):
    (tmp_path / "a.csv").write_text(as_csv(grid_rows()[:100]))
    (tmp_path / "b.csv").write_text(as_csv(grid_rows()[100:200]))
    state = tmp_path / "state"
    chosen = ["--once-in", 7, "--holidays", "2030-01-02"]
    tracec("score", tmp_path / "a.csv", *chosen, "--save-state", state)
    tracec("score", tmp_path / "b.csv", "--budget", 5, "--load-state", state, "--save-state", state)
    policy = unseal(state.read_bytes()).policy
    assert (policy.alerts.once_in, policy.alerts.budget) == (7, 5)
    assert policy.holidays == (date(2030, 1, 2),)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads and limits memory as Linux does")
@pytest.mark.slow
def test_a_row_takes_under_250_bytes_and_running_out_is_a_message(tmp_path):
    rows, cells = 400_000, [f"{1000 + n * 37 % 101 / 7:.2f}" for n in range(106)]
    with (tmp_path / "a.csv").open("w") as file:
        file.write("timestamp,a,b,c,d,e\n")
        for n in range(rows):
            file.write(f"{rfc3339(1_600_000_020 + 60 * n)},{','.join(cells[n % 101 :][:5])}\n")
    script = """if True:
        import re, resource, sys
        from tracec.tools import cli
        from tracec.tools.sources import survey
        def size(what):
            return 1024 * int(re.search(what + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
        if int(sys.argv.pop()):
            resource.setrlimit(resource.RLIMIT_AS, (size("VmSize") + 30_000_000,) * 2)
        before = size("VmRSS")
        try:
            cli.main()
        finally:
            print(size("VmHWM") - before)
    """
    command = [sys.executable, "-c", script, "inspect", tmp_path / "a.csv"]
    free, limited = (subprocess.run([*command, n], capture_output=True, text=True) for n in "01")
    assert free.returncode == 0
    assert int(free.stdout.split()[-1]) < 250 * rows
    assert (limited.returncode, limited.stderr.count("\n")) == (1, 1)
    assert "not enough memory" in limited.stderr


def test_produce_sends_each_feed_under_its_key_and_run_needs_no_flags(rig, tmp_path):
    header, *lines = fleet().splitlines()
    lines = [f"{line},{n},0" for n, line in enumerate(lines)] + ["soon,a,1,0,0"]
    (file := tmp_path / "fleet.csv").write_text("\n".join([header + ",RECORD,anomaly", *lines]))
    assert "tracec run" not in rig.tracec("produce", file, "--feed-column", "host").stderr
    rig.consume()
    sent = messages_in(rig.tracec("tail", "--from-start", "--exit-at-end").stdout)
    expected = scored(file, "--feed-column", "host")
    for host in "ab":
        ran, offline = (
            [m for m in messages if m.feed == host and isinstance(m, Window)]
            for messages in (sent, expected)
        )
        # The last window waits for more on Kafka.
        assert ran
        assert ran in (offline, offline[:-1])


def test_the_first_formats_default_gate_is_not_taken_for_a_choice(tmp_path):
    state = tmp_path / "state"
    state.write_bytes(
        gzip.decompress((ROOT / "tests/stored/format-1/live.snapshot.gz").read_bytes())
    )
    assert unseal(state.read_bytes()).alerts.gate == 0.01
    assert _stored_settings({"load_state": state}).alerts.gate is None
