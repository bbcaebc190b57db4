"""What could be misread or dropped in silence is read rightly, listed or refused."""

import gzip
import io
import json
import math
import random
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support import tracec
from tests.tools.test_exports import HOURS, ISO, START, T0, A, B, hourly, lines, readings
from tests.tools.test_exports import read as read
from tracec.core.rows.decode import decode_record
from tracec.core.tables.times.cell import read_time
from tracec.core.tables.times.dates import read_times
from tracec.schemas import TracecError
from tracec.tools.files import loading
from tracec.tools.sources.survey import survey


def table(header, *columns):
    rows = enumerate(zip(*columns, strict=True))
    return header + "\n" + "".join(f"{T0 + 3600 * n},{','.join(map(str, r))}\n" for n, r in rows)


def wave(level, swing, rows=400, digits=1):
    chance = random.Random(level)
    noisy = (level + swing * (math.sin(n / 4) + chance.random() / 4) for n in range(rows))
    return [round(value, digits) for value in noisy]


def marked(values, code, where):
    return [code if where(n) else value for n, value in enumerate(values)]


def now_and_then(n):
    return n % 50 in (7, 8)


@pytest.mark.parametrize(
    ("values", "code", "where", "missing"),
    [
        (wave(600, 500), -200, now_and_then, True),
        (wave(10, 15), -200, now_and_then, True),
        (wave(150, 20), -200, lambda n: n >= 40, True),
        (wave(50, 20), -1, now_and_then, True),
        (wave(20, 5), -127, now_and_then, True),
        (wave(20, 5), 6553.5, lambda n: n % 40 < 10, True),
        # Faults, timeouts, a standby draw, and readings that are merely the lowest.
        (wave(600, 50), -200, lambda n: 300 < n < 320, False),
        (wave(600, 50), 0, now_and_then, False),
        (wave(80, 20), 30_000, now_and_then, False),
        ([max(v, 0) for v in wave(1500, 1600)], -2, lambda n: n % 24 < 9, False),
        ([max(v, 0) for v in wave(6, 7, digits=0)], -1, now_and_then, False),
        ([n % 2 for n in range(400)], -1, now_and_then, False),
    ],
)
def test_a_code_is_known_by_how_it_behaves(read, values, code, where, missing):
    cells = marked(values, code, where)
    data = read(table("time,a", cells))
    assert [row.values[0] for row in data.decoded()] == marked(
        cells, None if missing else code, where
    )
    assert any(f"reading as missing {code} in a" in note for note in data.log.notes) == missing


def test_a_code_that_one_stream_shows_holds_for_the_others_and_a_doubt_is_said(read):
    often, once = (
        marked(wave(9, 3), -200, now_and_then),
        marked(wave(50, 9), -200, lambda n: n == 3),
    )
    found = readings(read(table("time,a,b,c", often, once, [-200] * 400)))
    assert [len(each) for each in found.values()] == [384, 399, 0]
    assert read(table("time,a", often) + "Total,-700\n").decoded()[7].values == (None,)
    (note,) = read(table("time,a", marked(wave(80, 20), 30_000, now_and_then))).log.notes
    assert note.startswith("keeping 30000 in a (16 cells)")


KWH = wave(5, 2)
GAPS = marked(KWH, "", now_and_then)


@pytest.mark.parametrize(
    ("header", "first", "second", "kept"),
    [
        ("t,u,x", KWH, ["00421"] * 400, False),
        ("t,u,x", KWH, [31245877] * 400, False),
        ("t,u,x", KWH, [871687400000123456] * 400, False),
        ("t,u,x", KWH, [1200023305967] * 300 + [1200023306014] * 100, False),
        ("t,u,x", KWH, ["true", "false", "0", "0"] * 100, False),
        ("t,u,x", KWH, [1 + (7 <= n % 24 < 23) for n in range(400)], False),
        ("t,u,x", GAPS, marked([0] * 400, 9, now_and_then), False),
        ("t,u（℃）,x", KWH, marked([8] * 400, 5, now_and_then), False),
        ("t,u,u jakość", KWH, marked([1] * 400, 3, now_and_then), False),
        ("t,u,x", KWH, [f"{1000 + n // 3 * 7:07}" for n in range(400)], True),
        ("t,u,x", KWH, [16_303_428] * 400, True),
        ("t,u,x", KWH, [500_107_862_016] * 400, True),
        ("t,u,x", KWH, [4] * 400, True),
        ("t,u (kW),x", KWH, marked([1] * 400, 0, now_and_then), True),
        ("t,u,x", KWH, [int(7 <= n % 24 < 23) for n in range(400)], True),
        ("t,u,x", KWH, [1 + n * n // 70 % 3 for n in range(400)], True),
    ],
)
def test_identifiers_and_flags_are_known_by_their_cells(read, header, first, second, kept):
    data, (_, reading, other) = read(table(header, first, second)), header.split(",")
    assert data.shape.streams == (reading, other)[: 1 + kept]
    assert list(data.log.left_out) == [other] * (not kept)


def test_whole_numbers_before_the_time_that_stay_or_count_are_keys(read):
    rows = [
        f"{n + n // 7},4711,{t:{ISO}},{a}" for n, (t, a) in enumerate(zip(HOURS, A, strict=True))
    ]
    data = read("\n".join(["X,Zähler,Zeit,kWh", *rows]))
    assert data.log.left_out == {"X": "it counts rows", "Zähler": "an identifier"}


@pytest.mark.parametrize(
    "form",
    [
        "{:02}:00-{:02}:00",
        "{}:00 - {}:00",
        "{:02} - {:02}",
        "{:02}.00～{:02}.00",
        "kWh {}:00",
        "{1}",
    ],
)
def test_spans_that_head_columns_are_read_by_their_starts(read, form):
    heads = [form.format(hour, hour + 1) for hour in range(24)]
    rows = [f"{day}/03/2024;{';'.join(map(str, A[:24]))};480" for day in (14, 15)]
    data = read("\n".join([f"Giorno;{';'.join(heads)};Totale", *rows]), strict=True)
    assert readings(data) == {"value": hourly(A[:24] * 2)}
    assert data.log.left_out == {"Totale": "it is of the whole day"}


def test_ranges_that_head_columns_are_no_times_if_the_rows_have_their_own(read):
    heads = [f"{size}-{size + 1}" for size in range(24)]
    assert read(table(",".join(["time", *heads]), *[A] * 24)).shape.streams == tuple(heads)
    text = lines(",".join(["date", *heads]), ISO + ",{a}" * 24)
    assert read(text).shape.streams == tuple(heads)


def test_nem12(read):
    def day(date, values, quality):
        return f"300,{date},{','.join(map(str, values))},{quality},,,20240320090000,"

    half = A[:24] * 2
    text = [
        "100,NEM12,202403200900,FROM,TO",
        "200,6001234567,E1B1,1,E1,N1,77,kWh,30,",
        day(20240314, half, "V"),
        "400,1,46,A,,",
        "400,47,48,N,,",
        day(20240315, [0] * 48, "N"),
        day(20240316, half[:40], "A"),
        "200,6001234567,E1B1,2,B1,N1,77,kWh,30,",
        day(20240314, B[:24] * 2, "S14"),
        "500,O,S01,20240320,",
        "900",
    ]
    data = read("\n".join(text))
    *rows, bad = data.decoded()
    assert (data.shape.streams, data.shape.period, rows[0].time) == (("B1", "E1"), 1800, T0)
    assert [
        dict(zip(getattr(r, "names", ("B1", "E1")), r.values, strict=True))["E1"] for r in rows
    ] == half[:46] + [None] * 50
    assert (bad.reason, bad.position) == ("bad_columns", 7)


@pytest.mark.parametrize("whole", [False, True])
def test_a_records_inner_lists_are_read_or_listed(read, whole):
    records = [
        {
            "time": t,
            "phases": [{"phase": "L1", "volts": a, "state": "ok"}, {"phase": "L2", "volts": b}][
                ::step
            ],
            "load": [a, str(b)],
            "wave": list(range(100)),
        }
        for (t, a), b, step in zip(hourly(A), B, [1, -1] * 15, strict=True)
    ]
    data = read(json.dumps(records) if whole else "\n".join(map(json.dumps, records)))
    names = ("phases.L1.volts", "phases.L2.volts", "load.0", "load.1")
    assert readings(data) == dict(zip(names, [hourly(A), hourly(B)] * 2, strict=True))
    assert list(data.log.left_out) == ["phases", "wave"]


def test_what_a_document_holds_beside_its_readings_is_listed(read):
    meters = [
        {"id": number, "peak": 9.5, "rows": [{"time": t, "kw": v} for t, v in hourly(values)]}
        for number, values in ((7, A), (8, B))
    ]
    data = read(json.dumps({"meters": meters, "daily": {"day": ["2024-03-14"], "sum": [480]}}))
    assert readings(data) == {"7.kw": hourly(A), "8.kw": hourly(B)}
    assert list(data.log.left_out) == ["meters.peak", "daily.sum"]


def test_an_epoch_under_any_name_is_found_below_an_id(read):
    document = {"system_id": 66, "rows": [{"end_at": t, "a": a} for t, a in hourly(A)]}
    assert readings(read(json.dumps(document), hour_ending=False)) == {"a": hourly(A)}


def test_a_line_may_be_a_batch_with_a_time_of_its_own(read):
    rows = [{"time": t, "a": a} for t, a in hourly(A)]
    batches = [{"time": T0 + 999_999, "rows": rows[at : at + 10]} for at in (0, 10, 20)]
    assert readings(read("\n".join(map(json.dumps, batches)))) == {"a": hourly(A)}


def sar(banner, clock, *tables):
    text = f"Linux 5.4.17-2136 (box) \t{banner} \t_x86_64_\t(2 CPU)\n"
    for header, values in tables:
        text += f"\n{START:{clock}}   {header}\n"
        text += "".join(f"{t:{clock}}   {v}\n" for t, v in zip(HOURS, values, strict=False))
        text += f"Average:   {values[0]}\n"
    return text


@pytest.mark.parametrize(
    ("text", "shift"),
    [
        (sar("03/14/2024", "%I:%M:%S %p", ("a", A), ("b", B)), 0),
        (
            sar(
                "2024-03-14",
                "%H:%M:%S",
                ("CPU a b", [f"all {a} {b}" for a, b in zip(A, B, strict=True)]),
            ),
            0,
        ),
        (
            lines(
                '"Host:","x",,"Date:","14 Mar 2024 00:00:00 EDT"\n"time","a","b"',
                "%d-%m %H:%M:%S,{a},{b}",
            ),
            4,
        ),
        (lines("Exported;20.03.2024\nStart;14.03.2024\n\nNo;Zeit;a;b", "{n};%H:%M;{a};{b}"), 0),
        (lines("Log of March 14, 2024\ntime,a,b", "%b %d %H:%M:%S,{a},{b}"), 0),
        (lines("Began,2024-03-14,00:00\na,b,time", "{a},{b},%H:%M:%S"), 0),
        # The rows' own dates stand.
        (lines("Printed 2024-05-20\ntime,Year,Month,Day,a,b", "%H:%M,%Y,%m,%d,{a},{b}"), 0),
    ],
)
def test_a_banner_gives_the_date_or_the_year(read, text, shift):
    assert readings(read(text, strict=True)) == {"a": hourly(A, shift), "b": hourly(B, shift)}


def test_a_banners_date_carries_over_new_year_and_gives_way_to_the_next(read):
    rows = "31-12 23:00:00,1.5\n01-01 00:00:00,2.5\n01-01 01:00:00,3.5\n"
    found = read(f'"Date:","31 Dec 2023 23:00:00 UTC"\n"time","a"\n{rows}').decoded()
    assert [row.time for row in found] == [1_704_063_600 + 3600 * n for n in range(3)]
    days = "".join(sar(date, "%H:%M:%S", ("a", A[:9])) for date in ("03/14/24", "03/16/24"))
    assert readings(read(days)) == {"a": hourly(A[:9]) + hourly(A[:9], 48)}
    with pytest.raises(TracecError, match="check --date-order"):
        read(days, date_order="day-first")
    with pytest.raises(TracecError, match="dates or years"):
        read(f"time,a\n{rows}")
    with pytest.raises(TracecError, match="03/04/24 could be day first"):
        read(sar("03/04/24", "%H:%M:%S", ("a", A)))


def on_the_wall(zone, month, days, ending=False, minutes=60):
    """Rows that are even in UTC, as a zone's clocks show them."""
    first, step = datetime(2024, month, 1, tzinfo=UTC), timedelta(minutes=minutes)
    local = ((first + n * step).astimezone(ZoneInfo(zone)) for n in range(days * 1440 // minutes))
    return [f"{t.replace(tzinfo=None) + ending * step},{n * 7 % 11}.5" for n, t in enumerate(local)]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("zone", "month", "ending", "minutes", "hour"),
    [
        ("Europe/Berlin", 3, False, 15, "2024-03-31 02:00 is skipped"),
        ("Europe/London", 10, False, 30, "2024-10-27 01:00 repeats"),
        ("America/New_York", 11, True, 60, "2024-11-03 02:00 repeats"),
        ("Australia/Adelaide", 10, False, 60, "2024-10-06 02:00 is skipped"),
    ],
)
def test_advice_about_the_clocks_works(read, zone, month, ending, minutes, hour, step):
    text = "\n".join(["time,a", *on_the_wall(zone, month, 32, ending, minutes)[::step]])
    (warning,) = read(text).log.warnings
    assert (hour in warning, f"such as {zone}" in warning) == (True, True)
    assert ("--hour-ending" in warning) == ending
    seen = survey(read(text, feed={"timezone": zone}, hour_ending=ending, strict=True), "x")
    assert (seen.rejected, seen.skipped) == (0, 0)
    if ending:
        assert read(text, feed={"timezone": zone}).log.warnings[0].endswith("give --hour-ending")


@pytest.mark.parametrize("lost", ["10-27 01", "10-27 02", "04-21 02", "03-31 02", "03-10 02"])
def test_an_hour_that_is_missing_in_utc_is_no_change_of_the_clocks(read, lost):
    rows = [row for row in on_the_wall("UTC", 3, 260) if not row.startswith(f"2024-{lost}")]
    assert not read("\n".join(["time,a", *rows])).log.warnings


def test_streams_are_chosen_by_pattern(read):
    names = [rf"\\box\Process(p{n})\{what}" for n in range(150) for what in ("% Time", "Set [B]")]
    text = table(",".join(["time", *names]), *[A, B] * 150)
    with pytest.raises(TracecError, match=r"300 streams.*patterns"):
        read(text)
    data = read(text, feed={"streams": (r"*(P1?)\set [b]", names[0], "*(p0)*")})
    assert data.shape.streams == (*names[21:40:2], *names[:2])
    with pytest.raises(TracecError, match=r"no stream that matches '\*disk\*'"):
        read(text, feed={"streams": ("*Time", "*disk*")})
    long = lines("time,host,cpu,mem", *(f"{ISO},{h},{{a}},{{b}}" for h in ("db1", "web1", "web2")))
    assert read(long, feed={"streams": ("web*.cpu",)}).shape.streams == ("web1.cpu", "web2.cpu")


def workbook(rows=30, **cells):
    import openpyxl

    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "a"), *hourly((A * rows)[:rows])]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(out)
    return out.getvalue()


def test_stray_cells_of_a_workbook_are_left_out_by_name(read):
    data = read(workbook(Z1048576="x", XFD3=5, XFD900000=1))
    assert readings(data) == {"a": hourly(A)}
    assert data.log.notes[0].endswith("in XFD3, XFD900000, Z1048576")


def test_what_expands_past_the_limit_is_refused_unless_that_is_raised(read):
    import pyarrow as pa
    from pyarrow import parquet

    text = table("time,a", [1.5] * 70_000)
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr("a.csv", text)
    columns = {"time": range(T0, T0 + 70_000), "a": [1.5] * 70_000}
    parquet.write_table(pa.table(columns), columnar := io.BytesIO())
    document = json.dumps([{"time": t, "a": a} for t, a in hourly(A * 200)])
    scattered = workbook(**{f"AZ{100 * n}": 1 for n in range(1, 30)})
    for content in (
        gzip.compress(text.encode()),
        archive.getvalue(),
        columnar.getvalue(),
        document,
        scattered,
    ):
        with pytest.raises(TracecError, match=r"limit of (1|0.125) MB.*--max-expanded"):
            read(content, max_expanded=1)
        assert "a" in read(content, max_expanded=9).shape.streams
    assert len(read(text, max_expanded=1)) == 70_000


def test_a_long_read_says_how_far_it_is(read, monkeypatch, capsys):
    text = table("time,a", [1.5] * 9000)
    read(text)
    assert not capsys.readouterr().err
    monkeypatch.setattr(loading, "_QUIET_SECONDS", 0)
    read(text)
    assert "0.data: 8,192 rows so far" in capsys.readouterr().err


@pytest.mark.parametrize("time", ["Thu, 14 Mar 2024 00:00:00 GMT", "20240314T010000+0100"])
def test_a_record_takes_the_spellings_that_a_file_does(time):
    assert decode_record(json.dumps({"timestamp": time, "a": 1}).encode(), ("a",)).time == T0


@pytest.mark.parametrize(
    "form", [ISO, "%Y-%m-%d %H:%M", "%m/%d/%Y %I:%M:%S.%f %p", "%d.%m.%Y %H:%M - 01.01.2030 %M:%H"]
)
def test_a_block_of_times_reads_as_its_cells_do(form):
    chance = random.Random(4)
    cells = [f"{START + timedelta(seconds=chance.uniform(0, 1e8)):{form}}" for _ in range(300)]
    order = "day-first" if form.startswith("%d") else "month-first"
    found = read_times([(slice(0, 300), "\n".join(cells))], 300, order)
    assert found.clock == pytest.approx([read_time(c, order).clock for c in cells], rel=0, abs=1e-6)


# Streams, period, first time and rows, as each file should be read.
MORE_FORMS = {
    "autumn_gap_in_utc.csv": (1, "PT1H", "10-20T00:00:00", 299),
    "code_minus_200.csv": (3, "PT1H", "03-04T00:00:00", 600),
    "day_rows_interval_headings.csv": (1, "PT15M", "05-10T00:00:00", 576),
    "dstat.csv": (4, "PT5S", "03-14T09:00:00", 60),
    "json_inner_lists.json": (3, "PT1H", "03-04T00:00:00", 48),
    "meter_number_long.csv": (2, "PT1H", "03-03T23:00:00", 72),
    "meter_number_wide.csv": (1, "PT1H", "03-04T00:00:00", 72),
    "nem12.csv": (2, "PT5M", "03-10T00:00:00", 1152),
    "pandas_index.parquet": (1, "PT1H", "03-04T00:00:00", 600),
    "quality_japanese.csv": (1, "PT1H", "03-04T00:00:00", 72),
    "sar.txt": (3, "PT1M", "03-14T09:01:00", 40),
    "stray_cell.xlsx": (3, "PT1H", "03-04T00:00:00", 200),
}


@pytest.mark.parametrize("name", MORE_FORMS)
def test_each_further_form_gives_its_reading(read, data, name):
    seen = survey(read((data / "more-forms" / name).read_bytes(), strict=True), "x")
    assert (len(seen.streams), seen.period, seen.first[5:-1], seen.rows) == MORE_FORMS[name]
    assert seen.rejected == 0


def test_days_that_come_newest_first_get_the_whole_cure(data):
    path = data / "more-forms/days_newest_first.csv"
    warning = tracec("inspect", path).stderr
    assert all(each in warning for each in ("2023-11-05 02:00", "America/Chicago", "--hour-ending"))
    cured = tracec("inspect", path, "--timezone", "America/Chicago", "--hour-ending", "--strict")
    assert "2,257 from 2,257 records" in cured.stdout


@pytest.mark.parametrize("between", [",", " "])
def test_minutes_and_seconds_need_no_leading_zero(read, between):
    header = "Date,Time,a" if between == "," else "time,a"
    rows = [f"17.3.2025{between}9:{n // 12}:{n % 12 * 5}.25,{n * n % 17}" for n in range(140)]
    times = read("\n".join([header, *rows]), strict=True).times()
    first = datetime(2025, 3, 17, 9, tzinfo=UTC).timestamp()
    assert times.tolist() == [first + 5 * n + 0.25 for n in range(140)]


def test_a_name_that_changes_on_an_even_beat_is_no_series(read):
    servers = random.Random(1).choices(["north", "south", "east"], k=400)
    far = [{"north": 12.5, "south": 30.1, "east": 44.0}[server] for server in servers]
    ping = [round(km + noise, 1) for km, noise in zip(far, wave(5, 1), strict=True)]
    columns = servers, far, ping, wave(90, 9), wave(9, 2)
    data = read(table("time,server,km,ping,down,up", *columns))
    assert data.shape.streams == ("ping", "down", "up")
    assert data.log.left_out["km"] == "it describes server"


@pytest.mark.parametrize("slip", ["CAFÉ", "cafe\u0301", "café.", "ｃafé"])
def test_a_slip_in_a_name_makes_no_series_unless_both_have_one_time(read, slip):
    rows = [
        f"{T0 + 3600 * n},{slip if (n, host) == (0, 'café') else host},{value}\n"
        for n, value in enumerate(wave(9, 2, rows=30))
        for host in ("bar", "café")
    ]
    data = read(text := "time,host,value\n" + "".join(rows))
    assert data.shape.streams == ("bar", "café")
    assert any("another spelling of 'café'" in note for note in data.log.notes)
    assert len(read(f"{text}{T0},café,1.5\n").shape.streams) == 3


@pytest.mark.parametrize(
    "form", ["\x1b[1;32m{}\x1b[0m", "<b><i>{}</i></b>&nbsp;", "**{}**", "`{}`"]
)
def test_colour_codes_and_markup_are_no_part_of_a_name(read, form):
    rows = [
        f"{T0 + 3600 * n},{form.format(host) if n % 2 else host},{value}\n"
        for n, value in enumerate(wave(9, 2, rows=30))
        for host in ("<none>", "web")
    ]
    data = read(f"time,host,{form.format('cpu')}\n" + "".join(rows))
    assert data.shape.streams == ("<none>.cpu", "web.cpu")


def test_one_long_plateau_is_a_reading(read):
    cells = marked(wave(250, 5), 28765.4321, lambda n: n > 120)
    assert [row.values[0] for row in read(table("time,a", cells)).decoded()] == cells


@pytest.mark.parametrize("slash", [" / ", "/"])
def test_two_quantities_in_a_cell_are_two_streams_unless_one_is_a_limit(read, slash):
    memory = [f"{used}MiB{slash}2GiB" for used in (98.5, 97, 99.5, 96)]
    net = [f"{a}{slash}{b}MB" for a, b in (("900kB", 3), ("1.5MB", 5), ("2MB", 6), ("4MB", 9))]
    data = read(table("time,mem,net", memory, net))
    assert data.shape.streams == ("mem.0", "net.0", "net.1")
    assert [row.values for row in data.decoded()][:2] == [(98.5, 9e5, 3), (97, 1.5e6, 5)]
    assert data.log.left_out == {"mem.1": "a limit"}


def test_a_number_with_a_unit_does_not_count_rows(read):
    text = table("time,a,sent", wave(9, 2), [f"{100 + n}MB" for n in range(400)])
    assert read(text).shape.streams == ("a", "sent")


TIMES, EAST, WEST = [T0 + 3600 * n for n in range(4)], [1.5, 2.5, 1.0, 3.5], [70.5, 72, 71, 69.5]


def beside(labels, values):
    points = [{"time": time, "value": value} for time, value in zip(TIMES, values, strict=True)]
    return {"about": labels, "points": points}


@pytest.mark.parametrize(
    ("document", "names"),
    [
        ([beside(["east"], EAST), beside(["west"], WEST)], ("east", "west")),
        (
            [
                beside([{"name": {"value": "region"}, "value": region}], values)
                for region, values in (("east", EAST), ("west", WEST))
            ],
            ("east", "west"),
        ),
        (
            {"of": [{"tags": ["east"]}, {"tags": ["west"]}], "times": TIMES, "y": [EAST, WEST]},
            ("east", "west"),
        ),
        ({"hosts": ["east", "west"], "times": TIMES, "y": [EAST, WEST]}, ("east", "west")),
        ({"times": TIMES, "y": [EAST, WEST]}, ("0", "1")),
    ],
)
def test_lists_beside_the_readings_give_their_labels_and_times(read, document, names):
    data = read(json.dumps(document), strict=True)
    assert data.shape.streams == names
    assert [(row.time, *row.values) for row in data.decoded()] == [
        *zip(TIMES, EAST, WEST, strict=True)
    ]


@pytest.mark.parametrize(
    "section",
    [
        "03/17/2025 09:5{n}:00 AM\nDevice r/s w/s\nsda 3{n}.5 1.5\nsdb 2.5 {n}.5\n\n",
        "AT,T{n},09:5{n}:00,17-MAR-2025\nCPU,T{n},2{n}.5,3.5\nMEM,T{n},80.5,{n}.5\n",
    ],
)
def test_a_log_in_sections_is_refused_as_no_table(read, section):
    with pytest.raises(TracecError, match=r"not one table with a time in each row.*2025"):
        read("".join(section.format(n=n) for n in range(8)))
