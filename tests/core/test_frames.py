"""A DataFrame gives what the same rows give as records, and messages come out as one."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tracec.core import Detector
from tracec.schemas import FeedSettings, Reject, Settings, TracecError, Window
from tracec.schemas.sources import InputSettings

# Through the night when London's clocks go back.
TIMES = pd.date_range("2024-09-15", periods=1500, freq="h", tz="UTC")
LOCAL = TIMES.tz_convert("Europe/London").tz_localize(None)
NAIVE = TIMES.tz_localize(None)
EPOCHS = [int(time.timestamp()) for time in TIMES]
FLOW, HEAT = np.random.default_rng(1).normal([[50], [20]], 1, (2, len(TIMES))).round(2)
FLOW[1400:1412], HEAT[1300] = 0, np.nan
WIDE = pd.DataFrame({"flow": FLOW, "heat": HEAT})


def run(*batches, zone=None, **options):
    settings = Settings(feed=FeedSettings(timezone=zone), input=InputSettings(**options))
    detector = Detector(settings, feed="pump")
    sent = [message for rows in batches for message in detector.push(rows, incidents=True)]
    return sent + detector.finish(incidents=True)


def records(columns=WIDE, time="timestamp"):
    return columns.assign(**{time: EPOCHS}).to_dict("records")


@pytest.fixture(scope="module")
def expected():
    sent = run(records())
    assert {"Window", "Alert", "Incident"} == {type(message).__name__ for message in sent}
    return sent


FORMS = {
    "index": WIDE.set_index(NAIVE),
    "aware index": WIDE.set_index(TIMES.tz_convert("Asia/Kolkata")),
    "periods": WIDE.set_index(NAIVE.to_period("h")),
    "index and column": WIDE.assign(time=TIMES).set_index("time", drop=False),
    "column": WIDE.assign(time=NAIVE),
    "any name": WIDE.assign(ds=TIMES.tz_convert("America/Chicago")),
    "text": WIDE.assign(Datetime=NAIVE.strftime("%m/%d/%Y %I:%M %p")),
    "milliseconds": WIDE.assign(event_time=np.array(EPOCHS) * 1000),
    "date and time": WIDE.assign(Date=NAIVE.normalize(), Time=NAIVE.time),
    "shuffled": WIDE.set_index(TIMES).sample(frac=1, random_state=1),
    "nullable": WIDE.convert_dtypes().set_index(TIMES),
    "words": WIDE.astype(object).fillna("Calm").set_index(TIMES),
    "other columns": WIDE.assign(
        updated=TIMES + pd.Timedelta("9min"), time=TIMES, anomaly=0, site="a", ok=True, note=np.nan
    ),
    "row counter": WIDE.assign(RECORD=range(len(TIMES))).set_index(TIMES),
    "known code": WIDE.fillna(-9999).set_index(TIMES),
    "hour ending": WIDE.assign(**{"Hour Ending": TIMES + pd.Timedelta("1h")}),
    "parts": WIDE.assign(year=TIMES.year, month=TIMES.month, day=TIMES.day, hour=TIMES.hour),
    "mappings": records(time="Time"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_messages(form, expected):
    assert run(FORMS[form]) == expected


def test_batches_change_nothing_and_the_frame_is_left_alone(expected):
    frame = WIDE.set_index(TIMES)
    assert run(frame[:0], frame[:1], frame[1:1300], frame[1300:1301], frame[1301:]) == expected
    assert frame.equals(WIDE.set_index(TIMES))


def test_a_restored_detector_takes_frames(expected):
    frame, detector = WIDE.set_index(TIMES), Detector(feed="pump")
    sent = detector.push(frame[:900], incidents=True)
    detector = Detector.restore(detector.snapshot())
    sent += detector.push(frame[900:], incidents=True) + detector.finish(incidents=True)
    assert sent == expected


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize("rows", [0, 384])
def test_a_copy_keeps_its_settings_and_what_frames_have_shown(clone, rows, expected):
    frame = WIDE.assign(time=LOCAL.strftime("%d/%m/%Y %H:%M"))
    detector = Detector(Settings(input=InputSettings(clock_zone="Europe/London")), feed="pump")
    sent = detector.push(frame[:rows], incidents=True)
    # From row 384 it is 01/10/2024, and only the earlier frame shows that the day comes first.
    for each in (clone(detector), detector):
        rest = each.push(frame[rows:385], incidents=True) + each.push(frame[385:], incidents=True)
        assert sent + rest + each.finish(incidents=True) == expected


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_repeats_is_read_in_order(step, expected):
    assert run(WIDE.set_index(LOCAL)[::step], clock_zone="Europe/London") == expected


def test_what_a_frame_shows_holds_for_shorter_ones(expected):
    frame = WIDE.assign(RECORD=range(len(TIMES)), time=LOCAL.strftime("%d/%m/%Y %H:%M"))
    # One row of 01/10/2024, and then the two like hours in different frames.
    again = int(LOCAL.duplicated().argmax())
    frames = frame[:390], frame[390:391], frame[391:again], frame[again:]
    assert run(*frames, clock_zone="Europe/London") == expected


def test_a_first_frame_of_one_row_loses_no_column_and_no_time():
    columns = WIDE.assign(meter=(100 * HEAT).round())
    frame = columns.assign(Start=NAIVE, End=NAIVE + pd.Timedelta("1h"))
    assert run(frame[:1], frame[1:]) == run(records(columns))


def test_a_stream_keeps_the_unit_of_its_first_frame():
    power = pd.DataFrame({"power": 250.0 * FLOW.round()})
    watts, kilowatts = power.map("{} W".format), (power / 1000).map("{} kW".format)
    frames = watts.set_index(TIMES)[:700], kilowatts.set_index(TIMES)[700:]
    assert run(*frames) == run(records(power))


def test_what_a_file_warns_of_a_frame_does_too():
    with pytest.warns(UserWarning, match="give feed.timezone, such as Europe/London"):
        run(WIDE.set_index(LOCAL))


def test_a_series_is_one_stream():
    assert run(WIDE.set_index(TIMES)["flow"]) == run(records(WIDE[["flow"]]))


def test_a_name_alone_does_not_leave_a_reading_out():
    frame = pd.DataFrame({"altitude": FLOW, "interval": HEAT, "lat": 51.5, "hour": TIMES.hour})
    assert run(frame.set_index(TIMES)) == run(records(frame[["altitude", "interval"]]))


def test_a_named_code_is_missing(expected):
    assert run(WIDE.fillna(-9999).set_index(TIMES), missing=("-9999",)) == expected


def test_a_long_frame_has_a_stream_for_each_series():
    long = WIDE.assign(time=TIMES).melt("time", var_name="metric")
    for frame, streams in (
        (long, ["flow", "heat"]),
        (long.set_index(["metric", "time"]).add_prefix("x"), ["flow.xvalue", "heat.xvalue"]),
    ):
        last = [message for message in run(frame) if type(message) is Window][-1]
        assert list(last.streams) == streams
        assert last.streams[streams[0]].observed in FLOW[-24:]
        assert last.streams[streams[1]].observed in HEAT[-24:]


def test_a_row_with_no_time_is_a_reject_with_its_number():
    times = pd.to_datetime(["2024-03-31 00:30", None, "2024-03-31 01:30", "2024-03-31 02:30"])
    sent = run(pd.DataFrame({"a": [1, 2, 3, 4]}, index=times), zone="Europe/London")
    empty, skipped = (message for message in sent if type(message) is Reject)
    assert (empty.position, empty.detail) == (2, "the time is empty")
    assert (skipped.position, skipped.reason) == (3, "bad_time")
    assert "does not exist in Europe/London" in skipped.detail


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (WIDE.assign(response_time=3.5), {}, "no times in its index or its columns"),
        (WIDE.assign(time=TIMES), {"time_column": "tme"}, "did you mean 'time'"),
        (pd.DataFrame({"time": TIMES, "a": "x"}), {}, "no column of numbers"),
        (pd.DataFrame({"date": ["01/02/2024", "01/03/2024"], "a": 1}), {}, "input.date_order"),
        (WIDE.set_axis(["a", "a"], axis=1).set_index(TIMES), {}, "several columns named 'a'"),
        (WIDE.assign(time=TIMES, host=["a", "b"] * 750), {"feed_column": ("host",)}, "one feed"),
    ],
)
def test_a_frame_that_cannot_be_read_names_the_cause(frame, options, cause):
    with pytest.raises(TracecError, match=cause):
        run(frame, **options)


def test_messages_come_out_as_frames(expected):
    windows = [message for message in expected if type(message) is Window]
    frame = Detector.to_frame(expected)
    assert frame["start"].tolist() == [window.start for window in windows]
    assert frame["streams.flow.observed"].tolist() == [w.streams["flow"].observed for w in windows]
    fault = Detector.to_frame(expected, "incident").query("alerted").iloc[-1]
    assert (fault["streams"][0], fault["state"]) == ("flow", "resolved")
    assert TIMES[1395] <= fault["start"] <= TIMES[1400] < fault["end"]
    empty = Detector.to_frame([], "incident")
    assert empty.empty
    assert {"start", "gravity", "summary"} <= set(empty.columns)
    with pytest.raises(ValueError, match="window, alert, incident, reject"):
        Detector.to_frame(expected, "windows")


def test_pandas_is_optional():
    code = (
        "import sys; sys.modules['pandas'] = None; from tracec.core import Detector;"
        "assert Detector().push([{'timestamp': 0, 'a': 1}]) == []; Detector.to_frame([])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.endswith("run `pip install pandas`\n")
