"""Files as people save them give the same rows as a clean one, or a message with the fix."""

import gzip
import io
import json
import zipfile
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.feeds import as_csv, grid_rows, settings_of
from tests.support import scored, tracec
from tracec.core.rows.decode import decode_record
from tracec.core.tables.cells import TextColumn
from tracec.core.tables.numbers import read_cell, read_column
from tracec.schemas import Reject, Settings, TracecError
from tracec.schemas.rows import BadRow, Forecast, Row
from tracec.schemas.sources import InputSettings
from tracec.tools.files.reader import datasets, only_feed

CLEAN = """timestamp,flow,temp
2024-01-12 23:00,1200.5,-3
2024-01-13 00:00,980,
2024-01-13 01:00,12000,4.25
"""
T0 = 1_705_100_400
ROWS = [(T0, (1200.5, -3.0)), (T0 + 3600, (980.0, None)), (T0 + 7200, (12000.0, 4.25))]
HEADER, *LINES = CLEAN.splitlines()


@pytest.fixture
def load(tmp_path):
    def load(*contents, feed=None, notes=None, **options):
        paths = [tmp_path / f"{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        given = Settings(feed=settings_of(**feed or {}).feed, input=InputSettings(**options))
        return only_feed(datasets(paths, given, ([] if notes is None else notes).append))

    return load


def plain(decoded):
    return [
        (r.time, r.values) if isinstance(r, Row) else getattr(r, "reason", "F") for r in decoded
    ]


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return buffer.getvalue()


def dated(*times):
    return "timestamp,flow,temp\n" + "".join(
        f"{time},{line.partition(',')[2]}\n" for time, line in zip(times, LINES, strict=True)
    )


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": ("Relevé °C\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"').replace("12000", '"12,000"'),
    "thousands by dots": CLEAN.replace(",", ";").replace(".", ",").replace("12000", "12.000"),
    "thousands by spaces": CLEAN.replace("12000", "12\u202f000"),
    "full-width digits": CLEAN.replace("980", "９８０"),
    "header case": CLEAN.replace("timestamp", " TimeStamp "),
    "title": "sep=,\nPump 4, January\nDate,2024-02-01\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty column": CLEAN.replace("\n", ",\n"),
    "newest first": "\n".join([HEADER, *reversed(LINES)]),
    "header again": "\n".join([HEADER, LINES[0], HEADER, *LINES[1:]]),
    "missing spelt out": CLEAN.replace("980,", "980,n/e"),
    "index and label": "\n".join(
        f"{i},{x},{y}"
        for i, x, y in zip(["", 0, 1, 2], CLEAN.splitlines(), ["anomaly", 0, 1, 0], strict=True)
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(a_csv=CLEAN, readme_txt="Hello"),
    "day first": dated("12/01/2024 23:00", "13/01/2024 00:00", "13/01/2024 01:00"),
    "month first": dated("1/12/24 11:00 PM", "1/13/24 12:00 AM", "1/13/24 1:00 AM"),
    "offsets": dated("2024-01-13T00:00+01:00", "2024-01-12 24:00Z", "2024-01-12T20:00:00-0500"),
    "epoch": dated(T0, (T0 + 3600) * 1000, f"{T0 + 7200}.0"),
    "date and time": CLEAN.replace("timestamp", "Date,Time").replace(" ", ","),
    "JSON Lines": "\n".join(
        json.dumps({"timestamp": t, "flow": v[0], "temp": v[1]}) for t, v in ROWS
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_ordinary_file_gives_the_clean_rows_and_records(load, variant):
    data = load(VARIANTS[variant])
    assert (data.shape.streams, data.shape.period) == (("flow", "temp"), 3600)
    assert plain(data.decoded()) == ROWS
    assert plain(decode_record(each, data.shape.streams) for each in data.records()) == ROWS


def test_what_is_inferred_is_reported(load):
    load(CLEAN, notes=(notes := []))
    assert notes == [
        "not set, so using streams flow, temp; period PT1H; "
        "time zone UTC (the times name none; --timezone sets it)"
    ]
    load("time,a,b,anomaly\n0,1,x,0\n60,2,y,1", notes=notes)
    assert "seconds from 1970" in notes[1]
    assert "times from time; streams a (leaving out b, anomaly)" in notes[2]


def test_files_may_overlap_and_come_in_any_order(load):
    late, early = "\n".join([HEADER, *LINES[1:]]), "Temp,timestamp,FLOW\n-3,2024-01-12 23:00,1200.5"
    assert plain(load(late, early, CLEAN).decoded()) == sorted(ROWS * 2)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no usable rows"),
        ("when,a\n0,1\n60,2", {}, "no column of dates: 'when' holds '0'"),
        ("when,a\n2024-01-01,1", {"time_column": "wen"}, "did you mean 'when'"),
        (dated("01/02/2024", "02/02/2024", "03/02/2024"), {}, "--date-order day-first"),
        (dated("13/02/2024", "02/14/2024", "03/02/2024"), {}, "both day first"),
        (dated(45303.5, 45303.75, 45304), {}, "spreadsheet's day number"),
        (dated("soon", "later", "never"), {}, "line 2: 'soon' is not a date"),
        ('timestamp,a\n0,"1,234"\n60,"2,345"', {}, "--decimal point"),
        ("timestamp;a\n0;1.234\n60;2.345", {}, "--decimal point"),
        (CLEAN.replace("1200.5", '"1200.5'), {}, "line 2: a quotation mark"),
        (CLEAN, {"feed": {"streams": ("flow", "tmep")}}, "did you mean 'temp'"),
        (CLEAN, {"encoding": "klingon"}, "not a known text encoding"),
        (CLEAN, {"clock_zone": "Mars"}, "input.clock_zone"),
        (gzip.compress(CLEAN.encode())[:-12], {}, "cannot read"),
        (zipped(mimetype="x", a_csv=CLEAN), {}, "as a workbook"),
        ('[{"timestamp": 0}', {}, "not valid JSON"),
        (gzip.compress(b"1" * 10**7), {}, "a line of over"),
        ("timestamp" + ",a" * 5000, {}, "the limit is 4,096"),
    ],
    # Workers must agree on the names, and an archive holds the time that it was made.
    ids=lambda value: "bytes" if isinstance(value, bytes) else str(value)[:30],
)
def test_a_doubtful_file_is_refused_with_the_fix(load, content, options, words):
    with pytest.raises(TracecError, match=words):
        load(content, **options).decoded()


def test_an_option_settles_what_the_file_cannot(load):
    days = dated("01/02/2024", "02/02/2024", "03/02/2024")
    assert load(days, date_order="day-first").decoded()[0].time == 1_706_745_600
    numbers = 'timestamp,a\n0,"1,234"\n60,"2,345"'
    assert load(numbers, decimal="point").decoded()[0].values == (1234,)
    assert load(numbers, decimal="comma").decoded()[0].values == (1.234,)
    russian = CLEAN.replace("flow", "поток").encode("cp1251")
    assert load(russian, encoding="cp1251").shape.streams[0] == "поток"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("2024-01-13 02:00,1,200,5", "bad_columns"),
        ("2024-01-13 02:00,12", "bad_columns"),
        ("2024-01-13 02:00,1e31,5", "bad_value"),
        ("Total,1,2", "bad_time"),
    ],
)
def test_a_bad_line_is_rejected_alone_with_its_number(load, line, reason):
    *good, bad = load(CLEAN + line).decoded()
    assert plain(good) == ROWS
    assert (bad.reason, bad.position) == (reason, 5)


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("11/01/2020", ["01:00", "02:00", "02:00 DST", "03:00", "04:00"]),
        ("11/01/2020", ["01:00", "01:00", "02:00", "03:00", "04:00"]),
        ("03/08/2020", ["01:00", "02:00", "04:00", "05:00", "06:00"]),
        ("03/08/2020", ["01:00", "03:00", "04:00", "05:00", "06:00"]),
    ],
)
def test_hour_ending_local_times_are_unbroken_when_the_clocks_change(load, day, hours):
    text = "Hour Ending,load\n" + "".join(f"{day} {hour},{n}\n" for n, hour in enumerate(hours))
    options = {"time_column": "hour ending", "hour_ending": True, "date_order": "month-first"}
    rows = load(text, feed={"timezone": "America/Chicago"}, **options).decoded()
    first = 1_604_206_800 if day.startswith("11") else 1_583_647_200
    assert plain(rows) == [(first + 3600 * n, (n,)) for n in range(5)]


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_repeats_is_settled_by_the_files_order(load, step):
    clock = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00", "02:30"]
    lines = [f"2019-10-27 {time},{n}" for n, time in enumerate(clock)][::step]
    rows = load("\n".join(["time,a", *lines]), clock_zone="Europe/London").decoded()
    assert plain(rows) == [(1_572_132_600 + 1800 * n, (n,)) for n in range(7)]


def test_the_period_is_inferred_through_jitter_and_gaps(load):
    times = [datetime(2024, 1, 1) + timedelta(seconds=300 * n + n * n % 7) for n in range(60)]  # noqa: DTZ001
    assert load("ts,a\n" + "".join(f"{t},1\n" for t in times[:20] + times[30:])).shape.period == 300


def test_nesos_form_with_extras_and_forecasts(load):
    text = '"TSD","SETTLEMENT_PERIOD","X","ND","SETTLEMENT_DATE","FORECAST_ACTUAL_INDICATOR"\n'
    text += '2,48,x,"23,800",1-Jan-24,A\n2,49,x,950,1-Jan-24,A\n0,1,x,0,2-Jan-24,F\n'
    text = text.replace("2,48", '"2,500",48')
    data = load(text, feed={"streams": ("ND", "TSD")})
    expected = [(1_704_151_800, (23_800, 2500)), "F", "bad_time"]
    assert plain(data.decoded()) == expected
    assert plain(decode_record(each, ("ND", "TSD")) for each in data.records()) == expected


def test_score_reads_standard_input_and_accounts_for_every_row(tmp_path):
    text = as_csv(grid_rows()[:1000] + grid_rows()[:3]) + "nonsense,1,2,3,4,5\n2091-01-01,1,2,3,4,5"
    (tmp_path / "a.csv").write_text(text)
    done = tracec("score", "-", stdin=text)
    counts = "1,005 rows in = 1,000 accepted + 3 repeated + 0 forecast + 2 rejected + 0 waiting"
    assert counts in done.stderr
    assert done.stdout.count("\n") == len(scored(tmp_path / "a.csv")) > 50


def test_every_sample_of_nesos_forms_reads_whole(data):
    def kinds(name):
        rows = only_feed(datasets([data / "neso-forms" / name], Settings(), print)).decoded()
        return [sum(isinstance(row, kind) for row in rows) for kind in (Row, Forecast, BadRow)]

    for name in ("one-digit-day.csv", "quoted-iso-dates.csv", "two-digit-year.csv"):
        assert kinds(name) == [96, 0, 0]
    assert kinds("demanddataupdate.csv") == [2127, 367, 0]
    both = [data / f"neso-forms/2017-{name}.csv" for name in ("first-published", "revised")]
    rejects = [(m.reason, m.source) for m in scored(*both) if isinstance(m, Reject)]
    assert rejects == [("revised", str(both[1]))] * 96


_NOISE = st.sampled_from(
    [b'"', b",", b";", b"\n", b"\0", b"\xff", b"-", b":", b"{", b"9" * 30, b"."]
)


@settings(max_examples=500)
@given(
    variant=st.sampled_from(sorted(VARIANTS)),
    edits=st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 8), _NOISE | st.binary(max_size=3))
    ),
)
@pytest.mark.slow
def test_no_damaged_file_makes_a_traceback(tmp_path_factory, variant, edits):
    content = VARIANTS[variant]
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for at, length, noise in edits[:4]:
        content[at : at + length] = noise
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_bytes(content)
    for frequency in (None, [path]):
        try:
            data = only_feed(datasets([path], settings_of(period="PT30M"), len, frequency))
        except TracecError:
            continue
        assert len(data.decoded()) == len(data.records())


@settings(max_examples=500)
@given(
    st.lists(
        st.from_regex("-?[0-9]{0,25}[.,]?[0-9]{0,25}", fullmatch=True), min_size=1, max_size=3
    ),
    st.sampled_from(".,"),
)
@pytest.mark.slow
def test_a_whole_column_reads_to_the_bit_as_its_cells_do(cells, mark):
    (column := TextColumn()).add(cells)
    whole = read_column(column, lambda: mark, {}).values.tolist()
    assert repr(whole) == repr([read_cell(cell, mark, {})[0] for cell in cells])
