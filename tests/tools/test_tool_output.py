"""What databases' clients, monitors and libraries print. The values here are invented."""

import json

import pytest

from tests.tools.test_exports import HOURS, ISO, T0, A, B, hourly, lines, readings
from tests.tools.test_exports import read as read
from tracec.schemas import TracecError

TIME = "%Y-%m-%d %H:%M:%S"
EPOCHS = [T0 + 3600 * n for n in range(len(HOURS))]
RULE = "+---------------------+------+-------+\n"
BOTH = {"a": hourly(A), "b": hourly(B)}

TABLES = {
    "mysql": RULE
    + lines(f"| ts | a | b |\n{RULE}", f"| {TIME} | {{a}} | {{b}} |")
    + f"{RULE}30 rows in set (0.00 sec)\n",
    "duckdb": lines(
        "┌────┬───┬───┐\n│ ts │ a │ b │\n│ timestamp │ double │ double │\n├────┼───┼───┤",
        f"│ {TIME} │ {{a}} │ {{b}} │",
    )
    + "├────┴───┴───┤\n│ 30 rows   3 columns │\n└────────────┘\n",
    "sqlcmd": lines("ts a b\n--- - -", TIME + ".000 {a} {b}") + "\n(30 rows affected)\n",
    "sqlite's quotes": lines("'ts','a','b'", f"'{TIME}',{{a}},{{b}}"),
    "R's write.table": lines('"time" "a" "b"', f'"{{n}}" {TIME} {{a}} {{b}}'),
    "pandas's to_string": lines("     a   b\nts", TIME + "  {a}  {b}"),
    "W3C's log": lines("#Version: 1.0\n#Fields: date time a b", TIME + " {a} {b}"),
    "a padded sign": lines("time,a,b", TIME + ",+  {a},+ {b}"),
}


@pytest.mark.parametrize("tool", TABLES)
def test_a_printed_table_loses_its_frame_and_keeps_its_names(read, tool):
    assert readings(read(TABLES[tool], strict=True)) == BOTH


def test_short_sections_under_one_header_are_all_read(read):
    text = lines("report", f"\ntime,name,value\n{TIME},a,{{a}}\n{TIME},b,{{b}}")
    assert readings(read(text)) == BOTH


def test_a_heading_over_several_columns_names_each(read):
    text = lines("system,eth0,,eth1,\ntime,in,out,in,out", TIME + ",{a},{b},{b},{a}")
    assert read(text).shape.streams == ("in eth0", "out eth0", "in eth1", "out eth1")


def test_vmstats_idle_share_is_no_index(read):
    assert "id" in read(lines("time,us,sy,id", TIME + ",{a},{a},{he}5")).shape.streams


def by_time(values):
    return dict(zip(map(str, EPOCHS), values, strict=True))


def points(values):
    return [{"time": time, "value": value} for time, value in by_time(values).items()]


SERIES = {"a": A, "b": B}.items()
DOCUMENTS = {
    "pandas's columns": {name: by_time(values) for name, values in SERIES},
    "pandas's index": {f"{t:{ISO}}": {"a": A[n], "b": B[n]} for n, t in enumerate(HOURS)},
    "pandas's row numbers": {name: dict(enumerate(v)) for name, v in [("ts", EPOCHS), *SERIES]},
    "OpenTSDB": [{"tags": {"host": name}, "dps": by_time(values)} for name, values in SERIES],
    "Grafana": {"frames": [{"name": n, "data": {"values": [EPOCHS, v]}} for n, v in SERIES]},
    "Home Assistant": [[points(v)[0] | {"entity_id": n}, *points(v)[1:]] for n, v in SERIES],
    "Elasticsearch": [
        {"key": n, "buckets": [point | {"key": int(point["time"])} for point in points(v)]}
        for n, v in SERIES
    ],
    "PowerShell": [{"at": f"/Date({t}000)/", "a": A[n], "b": B[n]} for n, t in enumerate(EPOCHS)],
}


@pytest.mark.parametrize("tool", DOCUMENTS)
def test_a_document_gives_its_series(read, tool):
    assert readings(read(json.dumps(DOCUMENTS[tool]), strict=True)) == BOTH


def test_numbers_as_large_as_epochs_are_not_taken_for_times(read):
    sizes = [2_000_000_000 + 7919 * n**2 for n in range(len(HOURS))]
    parallel = {"hosts": ["a", "b"], "times": EPOCHS, "y": [sizes, B]}
    assert readings(read(json.dumps(parallel))) == {"a": hourly(sizes), "b": hourly(B)}
    rows = [{"time": t, "meter": dict.fromkeys(sizes[:3], A[n])} for n, t in enumerate(EPOCHS)]
    assert readings(read(json.dumps(rows))) == {f"meter.{n}": hourly(A) for n in sizes[:3]}


def test_devices_that_are_read_a_moment_apart_are_told_apart_by_their_numbers(read):
    data = read(lines("time, index, load", f"{TIME}.100, 0, {{a}}\n{TIME}.104, 1, {{b}}"))
    assert data.settings.feed.period == "PT1H"
    values = {name: [value for _, value in own] for name, own in readings(data).items()}
    assert values == {"0.load": A, "1.load": B}


def test_a_reading_that_recurs_is_no_devices_number(read):
    text = lines("time,a,b", f"{TIME}.100,{{a}},{{b}}\n{TIME}.104,{{b}},{{a}}")
    assert read(text).shape.streams == ("a", "b")
    pulses = lines("time,valve,a", f"{TIME},1,{{a}}\n%Y-%m-%d %H:%M:02,0,{{b}}")
    assert read(pulses).shape.streams == ("valve", "a")
    quick = [f"{T0 + n / 50 + 60 * (n > 99)},{n % 2},{A[n % 30]}" for n in range(200)]
    assert read("\n".join(["time,valve,a", *quick])).shape.streams == ("valve", "a")


def test_a_line_about_a_restart_does_not_hide_the_series(read):
    header = "# timestamp;CPU;load\n2024-03-13 23:50:00;LINUX-RESTART (2 CPU)"
    text = lines(header, f"{TIME};0;{{a}}\n{TIME};1;{{b}}")
    assert read(text).shape.streams == ("0.load", "1.load")


def test_several_series_may_each_have_many_readings_in_one_tick(read):
    data = read(lines("metric,time,value", "a,{s},{a}\na,{s},{b}\nb,{s},{b}"))
    assert [len(own) for own in readings(data).values()] == [2 * len(A), len(B)]
    assert "merged" in data.log.warnings[0]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["900M", "1.5G", "12G"], [9e8, 1.5e9, 12e9]),
        (["512Mi", "1Gi", "2Gi"], [2**29, 2**30, 2**31]),
        (["5", "[N/A]", "[Not Supported]"], [5, None, None]),
    ],
)
def test_sizes_and_marks_as_tools_write_them(read, cells, values):
    rows = [f"{time},{cell},4G" for time, cell in zip(EPOCHS, cells, strict=False)]
    data = read("\n".join(["time,a,network", *rows]), strict=True)
    assert [row.values for row in data.decoded()] == [(value,) for value in values]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines("date,time,a", "45365,%H:%M,{a}"), "spreadsheet's day number"),
        (f"```json\n{json.dumps(points(A), indent=1)}\n```\n", "not valid JSON.*line 1"),
        (lines("name a taken", "cpu {a} {s}"), "if 'taken' is the time, give --time-column"),
    ],
)
def test_a_refusal_names_its_true_cause(read, text, cause):
    with pytest.raises(TracecError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("codec", "time", "name"),
    [
        ("cp932", "日時", "気温"),
        ("gbk", "时间", "温度"),
        ("big5", "時間", "溫度"),
        ("cp949", "일시", "전력"),
        ("cp1251", "Время", "Мощность"),
        ("cp1252", "Durée", "Température"),
    ],
)
def test_a_code_page_is_known_by_its_word_for_time(read, codec, time, name):
    text = lines(f"{time},{name}", TIME + ",{a}")
    assert readings(read(text.encode(codec))) == {name: hourly(A)}


@pytest.mark.parametrize(
    ("header", "form", "am", "pm"),
    [
        ("time", "%Y. %m. %d. %p %I:%M:%S", "오전", "오후"),
        ("time", "%Y/%m/%d %p %I:%M", "上午", "下午"),
        ("date,time", "%Y/%m/%d,%p %I:%M:%S", "上午", "下午"),
        ("time", "%m/%d/%y %p%I時%M分%S秒", "午前", "午後"),
        ("time", "%Y년 %m월 %d일 %H시 %M분", "", ""),
    ],
)
def test_east_asian_clocks_are_read_through_noon_and_midnight(read, header, form, am, pm):
    text = lines(f"{header},a", form + ",{a}").replace("AM", am).replace("PM", pm)
    assert readings(read(text, strict=True)) == {"a": hourly(A)}


@pytest.mark.parametrize("zone", ["Mitteleuropäische Zeit", "ローマ (標準時)"])
def test_a_performance_log_gives_its_offset_in_any_language(read, zone):
    text = lines(f"(PDH-CSV 4.0) ({zone})(-60),a", TIME + ",{a}")
    assert readings(read(text)) == {"a": hourly(A, -1)}


def test_a_narrow_section_before_a_wide_one_is_not_lost(read):
    text = lines("# host;timestamp;a", f"x;{TIME};{{a}}")
    text += lines("# host;timestamp;b;c", f"x;{TIME};{{b}};{{a}}")
    assert readings(read(text)) == BOTH | {"c": hourly(A)}


def test_the_row_of_labels_names_the_columns(read):
    header = "Id,m1,m2\nStatusCode,Complete,Complete\nLabel,a,b"
    assert readings(read(lines(header, TIME + ",{a},{b}"))) == BOTH


def test_a_status_beside_a_value_and_a_process_number_are_no_streams(read):
    text = lines("metric,time,value,status", "a,{s},{a},200", "b,{s},{b},200")
    assert readings(read(text.replace("200\n", "503\n", 3))) == BOTH
    assert readings(read(lines("time,UID,PID,a,b", TIME + ",0,412,{a},{b}"))) == BOTH


def test_a_flag_that_is_named_after_its_reading_is_no_stream(read):
    header = ",x,x,y,y\ntime,T,T,T,T\n,,grade,,grade"
    assert read(lines(header, TIME + ",{a},8,{b},8")).shape.streams == ("T x", "T y")


def test_the_time_of_the_file_is_not_the_time_of_its_rows(read):
    rows = [
        {"timestamp": {"date": f"{time:%Y-%m-%d}", "time": f"{time:%H:%M:%S}"}, "a": A[n]}
        for n, time in enumerate(HOURS)
    ]
    about = {"file-date": "2024-03-14", "file-utc-time": "00:00:00"}
    for count in (20, 30):
        found = readings(read(json.dumps(about | {"statistics": rows[:count]})))
        assert found == {"a": hourly(A[:count])}


def test_a_sections_slow_reading_names_no_series(read):
    slow = [4100 + 8 * (n > 20) for n in range(len(HOURS))]
    rows = [f"{time:{TIME}},{B[n]},{slow[n]}\n" for n, time in enumerate(HOURS)]
    text = lines("time,a,c", TIME + ",{a},{b}") + "time,b,buffers\n" + "".join(rows)
    assert readings(read(text)) == BOTH | {"c": hourly(B), "buffers": hourly(slow)}
