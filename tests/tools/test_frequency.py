import subprocess
import sys

import pytest

from tracec.core.times.calendar import rfc3339, settlement_of
from tracec.schemas import Settings, TracecError
from tracec.schemas.sources import InputSettings
from tracec.tools.files.frequency import read_frequency
from tracec.tools.files.reader import datasets, only_feed


def largest(path, text=None, notes=None):
    if text is not None:
        path.write_text(text)
    found = read_frequency([path], InputSettings(), ([] if notes is None else notes).append)
    return {rfc3339(start)[:16]: value for start, value in found.items()}


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (
            "2019-07-01 12:29:59 +0100,49.9\n2019-07-01 12:30:00 +0100,50.2",
            {"11:00": 0.1, "11:30": 0.2},
        ),
        ("2020-07-01 12:00:00,50.1\n2020-07-01 12:00:01,49.7", {"12:00": 0.3}),
        ("2026-08-01,49.931\n2026-08-01 00:00:01,49.99", {"00:00": 0.069}),
        ("01/07/2014 12:00:00,50.1", {"11:00": 0.1}),
        ("26/10/2014 01:00:00,50.1\n26/10/2014 01:00:00,49.8", {"00:00": 0.1, "01:00": 0.2}),
        ('2020-07-01T12:00:00.5Z,"50,25"\n2020-07-01T13:00:00Z,NaN', {"12:00": 0.25}),
    ],
)
def test_each_spelling_joins_by_utc_instant(tmp_path, lines, expected):
    found = largest(tmp_path / "f.csv", "dtm,f\n" + lines)
    assert {start[11:]: value for start, value in found.items()} == expected


def test_a_loggers_zero_is_left_out_and_reported(tmp_path):
    text = "dtm,f\n2020-01-01 00:00:00,0\n2020-01-01 00:00:01,50.1"
    assert largest(tmp_path / "f.csv", text, notes := []) == {"2020-01-01T00:00": 0.1}
    assert "left out 1 samples" in notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dtm,volts\n2020-01-01,1", "needs the columns dtm and f"),
        ("dtm,f\n2020-01-01,0.02", "no frequency near 50"),
        ("dtm,f\n01/02/2021 00:00:00,50", "--date-order"),
        ('dtm,f\n\n2020-01-01,"50\n2020-01-02,50', "line 3: a quotation mark"),
        ("dtm,f\nnoon,50", "line 2: 'noon'"),
        ("timestamp,FREQ_MAX_ABS_DEV\n2020-01-01,50.1", "no deviation in Hz"),
    ],
)
def test_a_file_that_is_no_frequency_is_refused(tmp_path, text, words):
    with pytest.raises(TracecError, match=words):
        largest(tmp_path / "f.csv", text)


def test_the_blackouts_seconds_give_1213_in_period_34(data):
    found = read_frequency([data / "frequency/blackout-2019-08-09.csv"], InputSettings(), print)
    assert [(settlement_of(start)[1], value) for start, value in found.items()] == [(34, 1.213)]


def test_every_real_spelling_reads(data):
    found = {}
    for path in (data / "frequency/spellings").iterdir():
        found |= largest(path)
    assert len(found) == 11
    assert (found["2014-10-26T00:00"], found["2014-10-26T01:00"]) == (0.029, 0.06)
    assert (found["2015-03-29T00:30"], found["2015-03-29T01:00"]) == (0.063, 0.053)


def test_a_period_with_no_samples_is_missing(data):
    day = data / "frequency/2026-06-22"
    files = [day.with_name("2026-06-22-demand.csv")]
    rows = only_feed(datasets(files, Settings(), print, [day.with_suffix(".csv")])).decoded()
    # The day is GMT, so in summer it starts with settlement period 3.
    assert [row.values[5] is not None for row in rows] == [False] * 2 + [True] * 48 + [False] * 46


@pytest.mark.slow
def test_a_month_of_seconds_is_read_in_little_memory(tmp_path):
    clock = [
        f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02},50.0{s % 97:02}\n" for s in range(86_400)
    ]
    with (tmp_path / "month.csv").open("w") as file:
        file.write("dtm,f\n")
        for day in range(1, 32):
            file.writelines(f"2020-01-{day:02} {line}" for line in clock)
    script = (
        "import sys, pathlib, re; from tracec.tools.files import frequency as f;"
        "n = len(f.read_frequency([pathlib.Path(sys.argv[1])], f.InputSettings(), print));"
        "print(n, re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    if sys.platform != "linux":
        pytest.skip("it reads the peak memory from /proc")
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "month.csv"])
    periods, kilobytes = map(int, output.split())
    assert periods == 31 * 48
    assert kilobytes < 300_000
