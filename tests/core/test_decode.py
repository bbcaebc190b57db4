import json
from datetime import UTC, date, datetime

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.feeds import run, settings_of
from tracec.core.feed import Feed
from tracec.core.rows.decode import Decoder, decode_record
from tracec.core.state.snapshots import unseal
from tracec.core.times import calendar
from tracec.schemas.limits import MAX_RECORD_BYTES
from tracec.schemas.rows import BadRow, Forecast, Row, Sample
from tracec.schemas.settings import Settings
from tracec.schemas.sources import InputSettings

NEW_YEAR = 1_704_067_200


def decode(**fields):
    return decode_record(json.dumps(fields).encode(), ("ND", "TSD"))


@pytest.mark.parametrize(
    "day",
    [
        *("01-JAN-2024", "01-Jan-24", "1-Jan-24", "2024-01-01", "2024-01-01T00:00:00"),
        *("2024-01-01 00:00", "2024-01-01T00:00:00.000Z", " 1 January 2024 ", "20240101", 20240101),
    ],
)
def test_each_spelling_of_a_settlement_date_is_the_same_day(day):
    row = decode(SETTLEMENT_DATE=day, SETTLEMENT_PERIOD="3", TSD="2.5", ND=1, EXTRA=[{}])
    assert row == Row(NEW_YEAR + 3600, (1.0, 2.5))


@pytest.mark.parametrize(
    "stamp",
    [
        *("2024-01-01T00:00:00Z", "2024-01-01t01:00:00.5+01:00", "2023-12-31 18:30:00-0530"),
        *(NEW_YEAR, NEW_YEAR + 0.5, str(NEW_YEAR), NEW_YEAR * 1000, NEW_YEAR * 10**9),
    ],
)
def test_each_spelling_of_a_timestamp_is_the_same_instant(stamp):
    assert decode(timestamp=stamp, ND=1).time == NEW_YEAR


def test_days_of_46_and_50_periods_map_to_unbroken_utc():
    for first, lengths in ((date(2019, 3, 30), (48, 46, 48)), (date(2019, 10, 26), (48, 50, 48))):
        days = [date.fromordinal(first.toordinal() + n) for n in range(3)]
        pairs = [(d, p) for d, n in zip(days, lengths, strict=True) for p in range(1, n + 1)]
        times = [decode(SETTLEMENT_DATE=str(d), SETTLEMENT_PERIOD=p, ND=1).time for d, p in pairs]
        assert set(np.diff(times)) == {1800}
        assert list(map(calendar.settlement_of, times)) == pairs


@pytest.mark.parametrize("missing", ["", "NA", "N/A", "n/e", "-", None, float("nan"), " null "])
def test_missing_is_never_zero(missing):
    assert decode(timestamp=0, ND=missing, TSD=0).values == (None, 0.0)


def test_names_may_differ_in_case_and_spacing():
    fields = {"Settlement Date": "2024-01-01", "settlement_period": 1, " nd": 5}
    assert decode(**fields) == Row(NEW_YEAR, (5.0, None))
    assert decode_record(b'{"timestamp": 0, "a": 1}', ("a", "A")).values == (1.0, None)


def test_a_forecast_never_blocks_the_actual_row():
    forecasts = [decode(timestamp=1800 * n, ND=0, FORECAST_ACTUAL_INDICATOR="F") for n in range(9)]
    actuals = [decode(timestamp=1800 * n, ND=5, FORECAST_ACTUAL_INDICATOR="A") for n in range(9)]
    assert set(forecasts) == {Forecast()}
    assert run(forecasts + actuals, settings_of(streams=("ND", "TSD"))) == []


def test_a_row_that_neso_has_not_filled_in_gives_way_to_the_true_one():
    assert decode(timestamp=0, ND=0, TSD="500", FORECAST_ACTUAL_INDICATOR="A") == Forecast()
    assert decode_record(b'{"timestamp": 0, "nd": 0, "tsd": 500}', ("TSD",)) == Forecast()
    assert decode(timestamp=0, ND=0, TSD=28_000) == Row(0, (0.0, 28_000.0))


def test_what_a_record_becomes_depends_on_what_is_set():
    def decoded(settings, **fields):
        return Decoder.of(settings).fields({"timestamp": 60} | fields)

    unset, chosen = settings_of(), settings_of(streams=("a", "b"))
    assert decoded(unset, ND=1, TSD=2, other=3) == Row(60, (1.0, 2.0, None, None, None))
    assert decoded(unset, ND=1, other=3) == Sample(60, ("ND", "other"), (1.0, 3.0))
    assert decoded(unset, other="text").reason == "no_values"
    assert decoded(unset, other=1e31).reason == "bad_value"
    assert decoded(chosen, B=True, a=None, c=3) == Row(60, (None, 1.0))
    assert decoded(chosen, B=2) == Sample(60, ("b",), (2.0,))
    assert decoded(settings_of("paper", streams=("a", "b")), B=2) == Row(60, (None, 2.0))


def test_the_time_may_be_in_the_member_that_is_set():
    decoder = Decoder.of(Settings(input=InputSettings(time_column="Read At")))
    read = decoder.fields({"read_at": "1970-01-01T00:01:00.25Z", "a": 1})
    assert read == Sample(60.25, ("a",), (1.0,))


@pytest.mark.parametrize("streams", [None, ("temp",)])
@pytest.mark.parametrize(
    ("record", "words"),
    [
        (b"\x00\x00\x00\x00\x01\x80\xa0\xf3\x9c", "Avro"),
        (b"kiln,host=k7 temp=61.5 1704067200000000000", "line protocol"),
        (b'{"fields": {"temp": 1}, "name": "kiln", "tags": {}, "timestamp": 1}', "Telegraf"),
        (b'{"timestamp": 1704067200, "metric": "temp", "value": 61.5}', "name and value"),
    ],
)
def test_a_foreign_record_is_told_what_it_looks_like_and_where_to_go(record, words, streams):
    detail = Decoder.of(settings_of(streams=streams)).record(record).detail
    assert words in detail
    assert "tracec ingest" in detail


def test_python_values_are_taken_too():
    fields = {"timestamp": datetime(2024, 1, 1, tzinfo=UTC), "a": np.float32(2), "b": np.int64(3)}
    assert Decoder(("a", "b")).fields(fields) == Row(NEW_YEAR, (2.0, 3.0))


@pytest.mark.parametrize(
    ("record", "reason", "words"),
    [
        (None, "tombstone", "no value"),
        (b"", "bad_json", "not JSON"),
        (b"\xff\x00{", "bad_json", "not JSON"),
        (b"[1]", "bad_json", "a list"),
        (b" " * (MAX_RECORD_BYTES + 1), "too_large", "262,144"),
        (b"[" * 100_000, "too_large", "nested"),
        (b'{"ND": 1}', "bad_time", "neither timestamp"),
        (b'{"timestamp": "2024-01-01T00:00:00", "ND": 1}', "bad_time", "no offset"),
        (b'{"timestamp": true, "ND": 1}', "bad_time", "True"),
        (b'{"timestamp": 1e25, "ND": 1}', "bad_time", "1900"),
        (b'{"SETTLEMENT_DATE": "2019-08-09", "SETTLEMENT_PERIOD": 49}', "bad_time", "1 to 48"),
        (b'{"SETTLEMENT_DATE": "2019-03-31", "SETTLEMENT_PERIOD": 47}', "bad_time", "1 to 46"),
        (b'{"SETTLEMENT_DATE": "2019-08-09", "SETTLEMENT_PERIOD": 1.5}', "bad_time", "1.5"),
        (b'{"SETTLEMENT_DATE": "2019-02-30", "SETTLEMENT_PERIOD": 1}', "bad_time", "calendar"),
        (b'{"SETTLEMENT_DATE": "01/02/2019", "SETTLEMENT_PERIOD": 1}', "bad_time", "day first"),
        (
            b'{"SETTLEMENT_DATE": "2019-08-08T23:00Z", "SETTLEMENT_PERIOD": 1}',
            "bad_time",
            "midnight",
        ),
        (b'{"timestamp": 0, "NDX": 1}', "no_values", "did you mean 'NDX'"),
        (b'{"timestamp": 0, "ND": "1,234"}', "bad_value", "ND: '1,234'"),
        (b'{"timestamp": 0, "ND": "1_0"}', "bad_value", "not a number"),
        (b'{"timestamp": 0, "ND": false}', "bad_value", "not a number"),
        (b'{"timestamp": 0, "ND": {"a": 1}}', "bad_value", "an object"),
        (b'{"timestamp": 0, "ND": Infinity}', "bad_value", "beyond"),
        (b'{"timestamp": 0, "ND": 1' + b"0" * 400 + b"}", "bad_value", "beyond"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_bad_record_gets_its_reason(record, reason, words):
    bad = decode_record(record, ("ND", "TSD"), "topic/0", 7)
    assert (bad.reason, bad.source, bad.position) == (reason, "topic/0", 7)
    assert words in bad.detail
    assert len(bad.text) <= 1000


def test_brackets_inside_strings_are_not_nesting():
    assert decode(timestamp=0, ND=1, note="[" * 100).values == (1.0, None)


_CELLS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(st.characters(), max_size=12),
    st.from_regex(r"[0-9]{1,4}[-/][0-9A-Z]{1,3}[-/][0-9]{1,4}([ T][0-9:]{4,8}Z?)?", fullmatch=True),
    st.lists(st.integers(), max_size=2),
)
_KEYS = st.sampled_from(["timestamp", "SETTLEMENT_DATE", "settlement period", "ND", "\ud800", "x"])


@settings(max_examples=600)
@given(
    st.binary(max_size=40) | st.dictionaries(_KEYS, _CELLS).map(lambda d: json.dumps(d).encode())
)
@pytest.mark.slow
def test_no_record_makes_the_decoder_raise_or_its_reject_unwritable(record):
    decoded = decode_record(record, ("ND",))
    assert isinstance(decoded, Row | Forecast | BadRow)
    assert msgspec.json.encode(run([decoded], settings_of(streams=("ND",))))
    feed = Feed("f", Settings())
    assert msgspec.json.encode(feed.push([feed.decode(record, "", 0)] * 2) + feed.finish())
    assert unseal(feed.snapshot()).tally.received == 2


@pytest.mark.parametrize("value", [1e31, "1e31", "-1e999"])
def test_a_value_past_the_limit_is_rejected_by_a_feed_that_learns_its_streams(value):
    record = json.dumps({"timestamp": NEW_YEAR, "flow": value, "temp": 1}).encode()
    assert Decoder.of(Settings()).record(record).reason == "bad_value"
