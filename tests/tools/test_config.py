import pytest

from tests.support import ROOT, tracec
from tracec.core.config.shape import settings_of
from tracec.schemas import SettingsError
from tracec.tools.cli import COMMANDS, GROUPS
from tracec.tools.config import load_settings


def load(tmp_path, text, environment=None, **flags):
    (tmp_path / "a.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    given = {f"alerts.{name}": (f"--{name}", value) for name, value in flags.items()}
    return load_settings(tmp_path / "a.toml", environment or {}, given)


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path):
    text = "[alerts]\ngate = 0.1\nbudget = 3\nreserve_gate = 0.05"
    variables = {"TRACEC_ALERTS_GATE": "0.2", "TRACEC_ALERTS_BUDGET": "4"}
    alerts = load(tmp_path, text, variables, gate="0.3").alerts
    assert (alerts.gate, alerts.budget, alerts.reserve_gate) == (0.3, 4, 0.05)


def test_variables_take_lists_tables_and_switches(tmp_path):
    variables = {
        "TRACEC_FEED_STREAMS": "a, b",
        "TRACEC_FEED_UNITS": '{"a": "kW"}',
        "TRACEC_TOPICS_CREATE": "false",
        "TRACEC_BOOTSTRAP": "kafka:1",
    }
    found = load(tmp_path, "", variables)
    assert (found.feed.streams, found.feed.units) == (("a", "b"), {"a": "kW"})
    assert (found.topics.create, found.kafka.bootstrap) == (False, "kafka:1")


def test_a_list_keeps_a_quoted_name_with_a_comma_whole(tmp_path):
    found = load(tmp_path, "", {"TRACEC_FEED_STREAMS": '"Temp, °C", b'})
    assert found.feed.streams == ("Temp, °C", "b")


def test_tables_by_pattern_and_toml_dates_load(tmp_path):
    text = """
        [feed]
        timezone = "+01:00"
        holidays = ["US", 2026-12-24]
        [feed.stream."disk.*"]
        aggregate = "max"
        [feeds."chiller-*"]
        budget = 4
        holidays = [2026-05-01]
        stream."flow".direction = "falls"
        [[mutes]]
        start = 2026-03-01
        end = 2026-03-01T06:00:00
        [[mutes]]
        start = 2026-04-01T00:00:00Z
        end = "2026-04-02T00:00:00Z"
    """
    found = load(tmp_path, text)
    assert found.feed.holidays == ("US", "2026-12-24")
    assert [moment.isoformat() for mute in found.mutes for moment in (mute.start, mute.end)] == [
        *("2026-03-01T00:00:00+01:00", "2026-03-01T06:00:00+01:00"),
        *("2026-04-01T00:00:00+00:00", "2026-04-02T00:00:00+00:00"),
    ]
    own = settings_of("chiller-2", found)
    assert (own.alerts.budget, own.feed.holidays) == (4, ("2026-05-01",))
    assert own.feed.stream["disk.*"].aggregate == "max"
    assert own.feed.stream["flow"].direction == "falls"


def test_what_kubernetes_injects_is_no_setting(tmp_path):
    injected = {
        "TRACEC_PORT": "tcp://10.0.0.1:9464",
        "TRACEC_METRICS_PORT": "tcp://10.0.0.1:9464",
        "TRACEC_SERVICE_HOST": "10.0.0.1",
        "TRACEC_PORT_9464_TCP_PROTO": "tcp",
    }
    assert load(tmp_path, "", injected).metrics.port == 9464


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_notepad_reads(tmp_path, encoding):
    assert load(tmp_path, 'profile = "paper"\r\n'.encode(encoding)).profile == "paper"


@pytest.mark.parametrize(
    ("text", "variables", "words"),
    [
        ("[feed]\nstream = []", {}, "feed.stream is a table; did you mean feed.streams"),
        ("gate = 0.1", {}, "did you mean alerts.gate"),
        ("[alerts]\ngate = 2", {}, "alerts.gate: Expected `float` <= 1"),
        ('[feeds."a*"]\nbudgit = 1', {}, "did you mean 'budget'"),
        ("[[mutes]]\nstart = 2026-01-02\nend = 2026-01-01", {}, "must end after"),
        ("profile = ", {}, "not valid TOML"),
        ("", {"TRACEC_PROFIL": "live"}, "did you mean TRACEC_PROFILE"),
        ("", {"TRACEC_METRICS_PORT": "many"}, "TRACEC_METRICS_PORT: Expected `int`"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, variables, words):
    with pytest.raises(SettingsError, match=words):
        load(tmp_path, text, variables)


def test_printing_the_settings_shows_no_secret(tmp_path):
    assert "hunter2" not in repr(load(tmp_path, '[kafka]\npassword = "hunter2"'))


def test_help_lists_every_command_and_loads_nothing_heavy():
    done = tracec("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert all(f"  {name} " in done.stdout for name in COMMANDS)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "kafka", "structlog", "rich"}


def test_a_known_failure_is_one_line_with_escape_codes_made_harmless():
    done = tracec("score", "no\x1b[2Jfile.csv", status=1)
    assert done.stderr == "tracec: cannot read no\\x1b[2Jfile.csv: No such file or directory\n"


def test_help_shows_a_newcomers_commands_first_and_every_other_in_a_group():
    first, rest = tracec("--help").stdout.partition("Start here:")[2].split("\n\n", 1)
    assert [line.split()[0] for line in first.strip().splitlines()] == list(GROUPS["Start here"])
    modules = {path.stem for path in (ROOT / "tools/commands").glob("[a-z]*.py")}
    assert {
        line.split()[0] for line in (first + "\n" + rest).splitlines() if line[:2] == "  "
    } == modules
