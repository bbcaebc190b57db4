"""The shapes that tools export are read with no option. The values here are invented."""

import json
import random
from datetime import UTC, datetime, timedelta

import pytest

from tracec.core.rows.decode import decode_record
from tracec.core.times.calendar import rfc3339
from tracec.schemas import FeedSettings, Settings, TracecError
from tracec.schemas.rows import NESO_STREAMS, Forecast, Row, Sample
from tracec.schemas.sources import InputSettings
from tracec.tools.files.reader import datasets
from tracec.tools.sources.survey import survey

START = datetime(2024, 3, 14, tzinfo=UTC)
T0 = int(START.timestamp())
HOURS = [START + timedelta(hours=n) for n in range(30)]
A = [round(20 + (n * 7 % 11) / 10, 1) for n in range(30)]
B = [round(500 + (n * 5 % 13) * 1.5, 1) for n in range(30)]


@pytest.fixture
def read(tmp_path):
    def read(*contents, feed=None, **options):
        paths = [tmp_path / f"{number}.data" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        settings = Settings(feed=FeedSettings(**feed or {}), input=InputSettings(**options))
        found = datasets(paths, settings, len)
        return found if "feed_column" in options else found[0]

    return read


def readings(data):
    """Each stream's times and values."""
    found = {name: [] for name in data.shape.streams}
    for item in data.decoded():
        assert isinstance(item, Row | Sample), item
        for name, value in zip(getattr(item, "names", found), item.values, strict=True):
            found[name] += [(item.time, value)] * (value is not None)
    return found


def hourly(values, shift=0):
    return [(T0 + 3600 * (n + shift), value) for n, value in enumerate(values)]


def lines(header, *forms, hours=HOURS):
    """Each form in turn for every hour. A form is for strftime and then for format."""
    rows = [
        time.strftime(form).format(
            a=A[n], b=B[n], n=n, s=T0 + 3600 * n, end=time + timedelta(hours=1), he=time.hour + 1
        )
        for form in forms
        for n, time in enumerate(hours)
    ]
    return "\n".join([header, *rows]) + "\n"


# The header, a row, and the hours by which UTC is ahead of what is written.
TIMES = [
    ("when,a", "%a %b %d %H:%M:%S UTC %Y,{a}", 0),
    ("when,a", '"%a, %d %b %Y %H:%M:%S GMT",{a}', 0),
    ("when,a", '"%b %d, %Y @ %H:%M:%S.000",{a}', 0),
    ("when,a", '"%A, %B %d, %Y %I:%M %p",{a}', 0),
    ("when,a", "%Y-%m-%d %H:%M:%S +0000 UTC,{a}", 0),
    ("when,a", "%Y-%m-%d %H:%M:%S +0100 CET,{a}", -1),
    ("when,a", "%Y-%m-%dT%H:%M:%S-05:00,{a}", 5),
    ("when,a", "%Y-%m-%dT%H:%M-05:00,{a}", 5),
    ("when,a", "%Y-%m-%d %H:%M UTC+2,{a}", -2),
    ("when,a", "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris],{a}", -1),
    ("when,a", "%Y-%m-%d %H:%M Asia/Tokyo,{a}", -9),
    ("when,a", "%Y-%m-%dT%H,{a}", 0),
    ("when,a", "%Y-%m-%d_%H-%M-%S,{a}", 0),
    ("when,a", "%Y.%m.%d %H:%M,{a}", 0),
    ("when,a", "%Y年%m月%d日 %H:%M,{a}", 0),
    ("when,a", "%d. März %Y %H:%M,{a}", 0),
    ("when,a", "%H:%M:%S %d/%m/%Y,{a}", 0),
    ("when,a", "%y/%m/%d %H:%M,{a}", 0),
    ("when,a", "%d/%b/%Y:%H:%M:%S +0000,{a}", 0),
    ("when,a", "%d-%b-%y %I:%M:%S %p EDT,{a}", 4),
    ("when,a", "%Y%m%dT%H%M%SZ,{a}", 0),
    ("when,a", "%Y%m%d:%H%M,{a}", 0),
    ("MESS_DATUM;a;eor", "%Y%m%d%H;{a};eor", 0),
    ("TIMESTAMP_START,TIMESTAMP_END,a", "%Y%m%d%H%M,{end:%%Y%%m%%d%%H%%M},{a}", 0),
    ("when,a", "%Y-%m-%d %H:%M-{end:%%H:%%M},{a}", 0),
    ("when,a", "%Y-%m-%dT%H:%MZ/{end:%%Y-%%m-%%dT%%H:%%M}Z,{a}", 0),
    ("name,time,a", "cpu,{s}000000000,{a}", 0),
    (",a", "{s}000,{a}", 0),
    ("Datum von;Datum bis;a", "%d.%m.%Y %H:%M;{end:%%d.%%m.%%Y %%H:%%M};{a}", 0),
    ("Interval End,a", "{end:%%Y-%%m-%%d %%H:%%M},{a}", 0),
    ("created_at,measured,a", "{end:%%Y-%%m-%%d %%H}:07,%Y-%m-%d %H:%M,{a}", 0),
    ("datetime_beginning_ept,datetime_beginning_utc,a", "%m/%d/%Y %I:%M:%S %p,,{a}", 4),
    (
        "DAY,REVISION_DATE,START_TIME,END_TIME,a",
        "%m/%d/%Y,%m/%d/%Y 07:{n:02}:00, %H:%M, {end:%%H:%%M},{a}",
        0,
    ),
    (
        "Data Date,Hour Number,UTC Time at End of Hour,a",
        "%m/%d/%Y,{he},{end:%%m/%%d/%%Y %%I:%%M %%p},{a}",
        0,
    ),
    ("HourDK;HourUTC;a", "{end:%%Y-%%m-%%d %%H:%%M};%Y-%m-%d %H:%M;{a}", 0),
    ("Date Time,Date Time(RAW),a", "%m/%d/%Y %I:%M:%S %p - {end:%%I:%%M:%%S %%p},,{a}", 0),
    ("name: m\ntime      a\n----      -", "{s}000000000   {a}", 0),
    ("UTC_DATE,UTC_TIME,a", "%Y%m%d,%H%M,{a}", 0),
    ("Date;Time;a", "%d/%m/%Y;%H.%M.%S;{a}", 0),
    ("Date,Time,a", "%Y-%m-%d 00:00:00,%H:%M:%S,{a}", 0),
    ("Date,Time,a", "%Y-%m-%d,%H:%M - {end:%%H:%%M},{a}", 0),
    ("Date,Hour,a", "%Y-%m-%d,{he},{a}", 0),
    ("Date,HE,a", "%Y-%m-%d,{he},{a}", 0),
    ("DeliveryDate,HourEnding,a,DSTFlag", "%m/%d/%Y,{he:02}:00,{a},N", 0),
    ("Date,Hour (PST),Jul,a", "%m/%d/%Y,{he:02}00,%j,{a}", 8),
    ("Data,Periodo,a", "%Y%m%d,{he},{a}", 0),
    ("Year,DOY,HHMM,a", "%Y,%j,%H%M,{a}", 0),
    ("YEAR,MO,DY,HR,a", "%Y,%m,%d,%H,{a}", 0),
    ("Time Stamp,Time Zone,a", "%m/%d/%Y %H:%M:%S,EDT,{a}", 4),
    ('"(PDH-CSV 4.0) (India Standard Time)(-60)","a"', '"%m/%d/%Y %H:%M:%S.000","{a}"', -1),
    ("# Time zone: America/Chicago\ntime,a", "%Y-%m-%d %H:%M,{a}", 5),
    ("timestamp a", "%Y-%m-%d %H:%M:%S {a}", 0),
    ("date   time   a", "%Y-%m-%d  %H:%M   {a}", 0),
    ("", "%Y-%m-%d %H:%M,{a}", None),
    (
        "# a\n#\norg\tsite_no\tdatetime\ttz_cd\ta\ta_cd\n5s\t15s\t20d\t6s\t14n\t10s",
        "X\t0123\t%Y-%m-%d %H:%M\tEDT\t{a}\tP",
        4,
    ),
    ("lat,lon,height\n1.5,2.5,30\n\ntime,a", "%Y-%m-%dT%H:%M,{a}", 0),
    (
        "Source,Place,Lat,Lon,Zone,Height,Version\nX,1,2,3,4,5,6\nYear,Month,Day,Hour,Minute,a,",
        "%Y,%m,%d,%H,%M,{a},",
        0,
    ),
    ("From,2024-03-14 00:00\nTo,2024-03-15 05:00\ntime,a", "%Y-%m-%d %H:%M,{a}", 0),
    (
        "No,when,epoch,elapsed s,hour_of_day,Monat,lat,a",
        "{n},%Y-%m-%d %H:%M,{s},{s},%H,%m,51.5,{a}",
        0,
    ),
]


@pytest.mark.parametrize(("header", "row", "ahead"), TIMES)
def test_times_are_found_and_read(read, header, row, ahead):
    found = readings(read(lines(header, row)))
    assert found == {"a" if ahead is not None else "column 2": hourly(A, ahead or 0)}


def interleaved(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *sorted(rows)])


ISO = "%Y-%m-%dT%H:%M:%SZ"
TELEGRAF = '{{"name": "m", "tags": {{"host": "x"}}, "fields": {{"f": {a}}}, "timestamp": {s}}}'
ZABBIX = (
    '{{"host": {{"name": "h"}}, "item_tags": [{{"tag": "t", "value": "1"}}], "itemid": 71, '
    '"name": "x", "clock": {s}, "ns": {n}, "value": {a}, "type": 3}}'
)
LONG = {
    "any name": (lines("t,what,v", ISO + ",x,{a}", ISO + ",y,{b}"), "x", "y"),
    "unit beside": (lines("time,unit,what,v", ISO + ",C,x,{a}", ISO + ",W,y,{b}"), "x", "y"),
    "status beside": (
        lines("time,status,host,cpu", ISO + ",s{he},x,{a}", ISO + ",ok,y,{b}"),
        "x.cpu",
        "y.cpu",
    ),
    "numbered": (lines("time;CPU;idle", ISO + ";-1;{a}", ISO + ";0;{b}"), "-1.idle", "0.idle"),
    "by depth": (lines("time,depth,v", ISO + ",0.5,{a}", ISO + ",1.5,{b}"), "0.5", "1.5"),
    "by mode": (lines("time,mode,value", ISO + ",idle,{a}", ISO + ",user,{b}"), "idle", "user"),
    "units in cells": (lines("time,tag,value", ISO + ",x,{a} °C", ISO + ",y,{b} kW"), "x", "y"),
    "names twice over": (
        lines("time,Name,PTID,Load", ISO + ",N,7,{a}", ISO + ",WEST,6,{b}"),
        "N.Load",
        "WEST.Load",
    ),
    "tables that differ": (
        lines(
            "#datatype,string,dateTime,double,string\n,result,_time,_value,_field",
            ",r," + ISO + ",{a},x",
        )
        + lines(
            "\n#datatype,string,string,dateTime,double\n,result,_field,_time,_value",
            ",r,y," + ISO + ",{b}",
        ),
        "x",
        "y",
    ),
    "a time for each": (
        lines("x Time;x ValueY;y Time;y ValueY", f"{ISO};{{a}};{ISO};{{b}}"),
        "x ValueY",
        "y ValueY",
    ),
    "two header rows": (lines(",x,y\ntime,P,P\n,kW,kW", ISO + ",{a},{b}"), "P x", "P y"),
    "one name twice": (lines("time,x,x", ISO + ",{a},{b}"), "x", "x (2)"),
    "prometheus": (
        json.dumps(
            {
                "status": "success",
                "data": {
                    "resultType": "matrix",
                    "result": [
                        {
                            "metric": {"__name__": "load", "job": "j", "cpu": cpu},
                            "values": [[t, str(v)] for t, v in hourly(values)],
                        }
                        for cpu, values in (("0", A), ("1", B))
                    ],
                },
            },
            indent=1,
        ),
        "load.0",
        "load.1",
    ),
    "tags that are numbers": (
        lines(
            "#group,false,false,true,true\n,_time,_value,floor,rack",
            f",{ISO},{{a}},1,9",
            f",{ISO},{{b}},2,9",
        ),
        "1",
        "2",
    ),
    "zabbix's lines": (
        lines("", ZABBIX, ZABBIX.replace('"x"', '"y"').replace("{a}", "{b}").replace("71", "72")),
        "x",
        "y",
    ),
    "graphite": (
        json.dumps(
            [
                {"target": name, "datapoints": [[v, t] for t, v in hourly(values)]}
                for name, values in (("x", A), ("y", B))
            ]
        ),
        "x",
        "y",
    ),
    "influx 1": (
        json.dumps(
            {
                "results": [
                    {
                        "series": [
                            {
                                "name": "m",
                                "tags": {"host": host},
                                "columns": ["time", "mean"],
                                "values": [[rfc3339(t), v] for t, v in hourly(values)],
                            }
                            for host, values in (("x", A), ("y", B))
                        ]
                    }
                ]
            }
        ),
        "x.mean",
        "y.mean",
    ),
    "lists side by side": (
        json.dumps(
            {"lat": 1.5, "hourly": {"time": [f"{t:%Y-%m-%dT%H:%M}" for t in HOURS], "x": A, "y": B}}
        ),
        "hourly.x",
        "hourly.y",
    ),
    "lists by name": (
        json.dumps(
            {
                name: [{"ts": 1000 * t, "value": v} for t, v in hourly(values)]
                for name, values in (("x", A), ("y", B))
            }
        ),
        "x",
        "y",
    ),
    "nested lines": (lines("", '{{"ts": {s}, "fan": {{"x": {a}, "y": {b}}}}}'), "fan.x", "fan.y"),
    "a stream a line": (lines("", '{{"ts": {s}, "x": {a}}}', '{{"ts": {s}, "y": {b}}}'), "x", "y"),
    "telegraf": (
        lines("", TELEGRAF, TELEGRAF.replace("x", "y").replace("{a}", "{b}")),
        "x.f",
        "y.f",
    ),
}


@pytest.mark.parametrize("shape", LONG)
def test_series_are_kept_apart(read, shape):
    text, first, second = LONG[shape]
    assert readings(read(text)) == {first: hourly(A), second: hourly(B)}


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("key", ["Gerät", "host"])
def test_series_that_share_no_time_are_kept_apart(read, key, mixed):
    text = lines(f"time,{key},load", "%Y-%m-%d %H:00,x,{a}", "%Y-%m-%d %H:30,y,{b}")
    data = read(interleaved(text) if mixed else text)
    assert readings(data) == {"x.load": hourly(A), "y.load": hourly(B, 0.5)}
    assert data.shape.period == 3600


def test_series_that_report_on_change_are_kept_apart(read):
    chance, time, rows = random.Random(1), T0, []
    for _ in range(200):
        time += chance.randrange(1, 300)
        name, level = chance.choice([("x", 20), ("y", 500)])
        rows.append(f"{time},{name},{level + chance.random():.2f}")
    found = readings(read("\n".join(["time,was,messwert", *rows])))
    assert sorted(found) == ["x.messwert", "y.messwert"]
    assert sum(map(len, found.values())) == 200


@pytest.mark.parametrize("column", ["weather", "status", "batch_id", "location"])
def test_words_that_change_in_one_series_do_not_split_it(read, column):
    chance = random.Random(2)
    rows = [f"{t},{chance.choice(['p', 'q', 'r'])},{a}" for t, a in hourly(A)]
    assert readings(read("\n".join([f"time,{column},a", *rows]))) == {"a": hourly(A)}


def test_files_of_one_host_or_one_metric_each_are_joined(read):
    hosts = [lines("time,host,v", ISO + end) for end in (",x,{a}", ",y,{b}")]
    metrics = [lines("time,x", ISO + ",{a}"), lines("Time,y", ISO + ",{b}")]
    assert readings(read(*hosts)) == readings(read(*metrics)) == {"x": hourly(A), "y": hourly(B)}


def test_a_column_can_name_feeds(read):
    text = lines(
        "time,site,metric,value", *(ISO + end for end in (",p,x,{a}", ",p,y,{b}", ",q,x,{b}"))
    )
    found = {data.feed: readings(data) for data in read(text, feed_column=("site",))}
    assert found == {"p": {"x": hourly(A), "y": hourly(B)}, "q": {"x": hourly(B)}}
    assert readings(read(text, feed={"streams": ("q.x",)})) == {"q.x": hourly(B)}


def test_too_many_series_name_the_column_and_the_option(read):
    text = lines("time,host,v", *(f"{ISO},h{n},{{a}}" for n in range(300)), hours=HOURS[:4])
    with pytest.raises(TracecError, match=r"300 streams.*--feed-column 'host'"):
        read(text)
    assert len(read(text, feed_column=("host",))) == 300


@pytest.mark.parametrize(
    "names",
    [
        [f"{h:02}:00" for h in range(24)],
        [f"{h % 24:02}:00" for h in range(1, 25)],
        [f"HE{h}" for h in range(1, 25)],
    ],
)
def test_a_row_for_each_day_is_unfolded(read, names):
    rows = [f"7,2024-03-{day},{','.join(map(str, A[:24]))},480" for day in (14, 15)]
    found = readings(read("\n".join([f"MPAN,Date,{','.join(names)},Total", *rows])))
    assert found == {"value": hourly(A[:24] * 2)}


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["(1.5)", "2.5", "3.5-"], [-1.5, 2.5, -3.5], None),
        (["$1.50", "-$2.25", "($3.00)"], [1.5, -2.25, -3.0], "$"),
        (["12%", "13.5%", "0"], [12, 13.5, 0], "%"),
        (["0.5 kWh", "1.5 kWh", "2.5 kWh"], [0.5, 1.5, 2.5], "kWh"),
        (["512 KiB", "1.50 MiB", "0 B"], [524_288, 1_572_864, 0], "B"),
        (["500 ms", "1.5 s", "2 mins"], [0.5, 1.5, 120], "s"),
        (["950", "1.2 K", "3 Mil"], [950, 1200, 3e6], None),
        (["20 °C", "70 °F", "21 °C"], [20, None, 21], "°C"),
        (["1.5", "12 E", "2.5"], [1.5, None, 2.5], None),
        (["1.5", "-9999", "-3"], [1.5, None, -3], None),
        (["-1000", "-999", "400"], [-1000, -999, 400], None),
        (["-80", "-99", "-85"], [-80, -99, -85], None),
        (["1.5", "999", "2.5"], [1.5, 999, 2.5], None),
        (["on", "off", "on"], [1, 0, 1], None),
    ],
)
def test_cells(read, cells, values, unit):
    data = read("time,a\n" + "".join(f"{t},{cell}\n" for t, cell in hourly(cells)))
    assert [row.values[0] for row in data.decoded()] == values
    assert data.settings.feed.units.get("a") == unit


def test_the_user_names_more_codes_or_none(read):
    text = "time,a\n" + "".join(f"{t},{cell}\n" for t, cell in hourly([1.5, -1, "Calm", -9999, 2]))
    values = [row.values[0] for row in read(text, missing=("-1", "calm"), strict=True).decoded()]
    assert values == [1.5, None, None, None, 2]
    assert read(text, sentinels=False).decoded()[3].values == (-9999,)


def test_signals_that_look_dull_are_still_streams(read):
    header = "time,pump_on,requests_total,MemTotal,errors,NO,min,response_time,anomaly"
    rows = [
        f"{t},{n // 3 % 2},{3600 * n + n * n},17000000000,{int(n == 7)},"
        f"{n % 4},{n % 3},{a},{int(n == 9)}"
        for n, (t, a) in enumerate(hourly(A))
    ]
    assert read("\n".join([header, *rows])).shape.streams == tuple(header.split(",")[1:-1])


def test_any_column_can_be_named(read):
    text = lines('time,"Temp, °C",RECORD,running', ISO + ",{a},{n},true")
    found = readings(read(text, feed={"streams": ("Temp", "°C", "RECORD", "running")}))
    assert found == {
        "Temp, °C": hourly(A),
        "RECORD": hourly(range(30)),
        "running": hourly([1] * 30),
    }


AUTUMN = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"]


@pytest.mark.parametrize("mixed", [False, True])
def test_each_series_has_its_own_repeated_hour(read, mixed):
    rows = [
        (n, f"2024-10-27 {clock},{name},{A[n]}") for name in "xy" for n, clock in enumerate(AUTUMN)
    ]
    text = "\n".join(["Time (CET),host,v", *(row for _, row in (sorted(rows) if mixed else rows))])
    expected = [(1_729_983_600 + 1800 * n, A[n]) for n in range(8)]
    assert readings(read(text)) == {"x": expected, "y": expected}


def test_a_market_numbers_the_hours_of_a_long_day_through(read):
    days = [("26", 24), ("27", 25), ("28", 24)]
    rows = [f"2024-10-{day},{hour + 1},1.5" for day, hours in days for hour in range(hours)]
    data = read("\n".join(["Date,Hour,a", *rows]), feed={"timezone": "Europe/Rome"})
    assert [row.time for row in data.decoded()] == [1_729_893_600 + 3600 * n for n in range(73)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "time,a\n" + "".join(f"2024-10-27 {c},{A[n]}\n" for n, c in enumerate(AUTUMN)),
            "--timezone",
        ),
        (
            "time,a\n" + "".join(f"2024-03-31 0{h}:00,{A[h]}\n" for h in (0, 1, 3, 4, 5)),
            "is skipped",
        ),
        (lines("time,a", ISO + ",{a}", ISO + ",{b}"), "30 of 60 rows are dropped.*--series-column"),
        (lines("time,a", ISO + ",{a}") + "soon,1\n" * 3, "3 of 33 rows cannot be read.*line 32"),
        (lines("time,a", ISO + ",{a}").replace("20.0", "Bad"), "3 of 30 cells.*'Bad'.*--missing"),
    ],
)
def test_a_loss_is_a_warning_and_with_strict_an_error(read, text, words):
    assert read(text).log.warnings
    with pytest.raises(TracecError, match=words):
        read(text, strict=True)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("hour,a\n0,1.5\n1,2.5", {"time_column": "hour"}, "only part of a time"),
        ("time,a\n10:00,1.5\n10:05,2.5", {}, "no column has their dates"),
        ("name,2024-03-14,2024-03-15\nx,1,2\ny,3,4", {}, "times across the top"),
        ("date,a\n2024-01-01,1.5\n2024-02-01,3\n2024-03-01,2", {}, "no period of a day or less"),
        ('{"name": "x", "sizes": [1, 2]}', {}, "one JSON document with no list"),
        ("time,a\n2024-03-14,x\n2024-03-15,y", {}, r"no column of numbers.*a \(text\)"),
    ],
)
def test_what_cannot_be_settled_is_refused_with_the_cause(read, text, options, words):
    with pytest.raises(TracecError, match=words):
        read(text, **options)


def test_a_workbook(read, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Pump 4"], [], ["Day", "Clock", "x\n(kW)", "y"]):
        sheet.append(row)
    for time, a, b in zip(HOURS, A, B, strict=True):
        sheet.append([time.date(), time.time(), a, b])
    book.save(tmp_path / "a.xlsx")
    content = (tmp_path / "a.xlsx").read_bytes()
    assert readings(read(content)) == {"x (kW)": hourly(A), "y": hourly(B)}
    with pytest.raises(TracecError, match="did you mean 'Data'"):
        read(content, sheet="data")
    with pytest.raises(TracecError, match="cannot read"):
        read(content[:-40])


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", None])
def test_parquet(read, tmp_path, zone):
    import pyarrow as pa
    from pyarrow import parquet

    columns = {
        "host": pa.array(["x"] * 30 + ["y"] * 30).dictionary_encode(),
        "v": A + B,
        "bins": [[1]] * 60,
        "__index_level_0__": pa.array(HOURS * 2, pa.timestamp("ns", zone)),
    }
    parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert readings(read((tmp_path / "a.parquet").read_bytes())) == {"x": hourly(A), "y": hourly(B)}


# Streams, period, first time and rows, as each file should be read.
FORMS = {
    "calendar_and_id_columns.csv": (1, "PT15M", "03-31T21:00:00", 24),
    "faster_than_period.csv": (1, "PT1S", "03-14T00:00:00", 10),
    "header_with_newline.csv": (2, "PT5M", "03-14T00:00:00", 12),
    "hobo.csv": (1, "PT1H", "03-14T04:50:13", 12),
    "interval_entsoe.csv": (2, "PT1H", "03-13T23:00:00", 12),
    "interval_entsoe_mtu.csv": (1, "PT1H", "03-13T23:00:00", 12),
    "long_home_assistant.csv": (2, "PT10M", "03-14T00:00:00", 15),
    "long_influx_annotated.csv": (3, "PT1M", "03-14T00:00:00", 20),
    "long_same_times_elexon.csv": (4, "PT30M", "03-14T00:00:00", 12),
    "long_staggered_grafana.csv": (2, "PT30S", "03-14T00:00:00", 15),
    "long_wincc.csv": (2, "PT1M", "03-14T00:00:00", 12),
    "long_zabbix.csv": (6, "PT1H", "03-14T00:00:00", 12),
    "nested_json_one_line.json": (1, "PT15M", "03-14T00:00:00", 12),
    "pandas_unnamed_index.csv": (2, "PT5M", "03-14T00:00:00", 12),
    "prometheus_range.json": (2, "PT20S", "03-14T00:00:00", 12),
    "sentinel_9999.csv": (3, "PT20M", "03-14T00:00:00", 20),
    "split_time_eco2mix.tsv": (3, "PT15M", "03-14T21:00:00", 24),
    "split_time_greenbutton.csv": (2, "PT1H", "03-14T12:00:00", 30),
    "split_time_midc.csv": (2, "PT1M", "03-14T07:00:00", 12),
    "split_time_spaces_ndbc.txt": (4, "PT10M", "03-14T00:00:00", 12),
    "split_time_ymdh.csv": (1, "PT1H", "03-14T00:00:00", 30),
    "time_column_by_other_name.csv": (1, "PT30M", "03-14T00:00:00", 12),
    "time_eia930.csv": (1, "PT1H", "03-14T04:00:00", 14),
    "time_spaces_scada.csv": (2, "PT10M", "03-14T00:00:00", 12),
    "toa5.dat": (2, "PT15M", "03-14T00:00:00", 12),
    "units_in_cells_grafana.csv": (2, "PT5M", "03-14T00:00:00", 12),
    "word_in_one_cell.csv": (3, "PT20M", "03-14T00:00:00", 20),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_its_reading(read, data, name):
    seen = survey(read((data / "forms" / name).read_bytes()), "x")
    assert (len(seen.streams), seen.period, seen.first[5:-1], seen.rows) == FORMS[name]
    assert seen.rejected == 0


def test_the_forms_that_need_an_option_name_it(read, data):
    clocks, legacy, infinite = (
        (data / "forms" / name).read_bytes()
        for name in ("local_clock_change.csv", "legacy_encoding.jsonl", "infinity.jsonl")
    )
    assert "--timezone" in read(clocks).log.warnings[0]
    seen = survey(read(clocks, feed={"timezone": "Europe/Berlin"}, strict=True), "x")
    assert (seen.first, seen.rows) == ("2024-10-26T22:00:00Z", 12)
    with pytest.raises(TracecError, match=r"not JSON.*--encoding"):
        read(legacy)
    assert survey(read(legacy, encoding="shift_jis"), "x").rows == 12
    refused = [row for row in read(infinite).decoded() if not isinstance(row, Row)]
    assert [(row.reason, row.position) for row in refused] == [("bad_value", 5), ("bad_value", 8)]


def test_a_slip_in_one_cell_or_a_line_of_totals_makes_no_series(read):
    text = lines("time,site,a", ISO + ",x,{a}").replace(",x,", ",z,", 1)
    assert readings(read(text)) == {"a": hourly(A)}
    text = lines("time,host,v", ISO + ",x,{a}", ISO + ",y,{b}") + "Total,,9\n"
    assert read(text).shape.streams == ("x", "y")


def test_a_series_that_says_it_has_no_reading_is_missing_and_not_held(read):
    text = lines("time,host,v", ISO + ",x,{a}", "%Y-%m-%dT%H:20Z,y,{b}")
    first = read(text.replace("20.0", "unavailable", 1)).decoded()[0]
    assert (first.names, first.values) == (("x",), (None,))


def test_nesos_unfilled_rows_are_not_scored_or_sent_as_readings(read):
    header = "SETTLEMENT_DATE,SETTLEMENT_PERIOD," + ",".join(NESO_STREAMS)
    data = read(f"{header}\n2026-01-05,1,25000,26000,1,0,5\n2026-01-05,2,0,500,1,0,0\n")
    sent = [decode_record(record, NESO_STREAMS) for record in data.records()]
    assert list(map(type, data.decoded())) == list(map(type, sent)) == [Row, Forecast]


@pytest.mark.parametrize(("key", "mixed"), [("rack", False), ("sensor", True)])
def test_numbered_series_that_share_no_time_are_kept_apart(read, key, mixed):
    text = lines(f"time,{key},v", "%Y-%m-%d %H:00,1,{a}", "%Y-%m-%d %H:15,2,{b}")
    found = readings(read(interleaved(text) if mixed else text))
    assert found == {"1": hourly(A), "2": hourly(B, 0.25)}


def test_a_column_that_may_name_series_is_pointed_out(read):
    chance = random.Random(3)
    rows = [f"{t + chance.randrange(3000)},{chance.choice('pqr')},{a}" for t, a in hourly(A)]
    assert "--series-column" in read("\n".join(["time,Raum,a", *rows])).log.notes[0]


def test_readings_within_one_tick_of_the_clock_are_merged_with_a_warning(read):
    data = read(interleaved(lines("time,a", ISO + ",{a}", ISO + ",{b}")))
    seen = survey(data, "x")
    assert (seen.records, seen.rows, seen.rejected) == (60, 30, 0)
    assert "merged as readings of one series" in seen.warnings[0]


def test_quick_readings_with_a_name_like_a_time_and_rare_ones_are_streams(read):
    rows = [f"{T0 + n},{A[n % 30]},{n % 7},{2.5 if n == 777 else 'NaN'}" for n in range(2000)]
    text = "\n".join(["time,T,response_time,rare", *rows])
    assert read(text).shape.streams == ("T", "response_time", "rare")
