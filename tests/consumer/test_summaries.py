"""What `run` tells the other services of each feed."""

import json
import tracemalloc

import numpy as np
from msgspec.structs import replace

from tests.consumer.test_metrics import OUTAGE, ROWS
from tests.feeds import run, windows
from tests.support import until
from tracec.consumer.run.summaries import HISTORY, TRACE_BYTES, TraceBuilder, values_of
from tracec.consumer.run.summary_topic import Summaries
from tracec.core.times.calendar import instant, rfc3339
from tracec.schemas import Stream
from tracec.schemas.summaries import Muted


def test_a_summary_has_the_feeds_history_across_a_restart_and_goes_with_the_feed(rig):
    found, muted = Summaries(rig.settings, traces=True), Muted(ROWS[2070].time, ROWS[2075].time)

    def reaches(row):
        def done():
            found.read(reader)
            trace = found.traces.get("a")
            return trace and trace.start + trace.step * len(values_of(trace)) > row.time

        until(done, what=rig.last_words)
        return found.feeds["a"]

    with rig.reader() as reader:
        assert not found.read(reader)
        rig.send("a", [*ROWS[:2000], *OUTAGE, *ROWS[2012:2060]])
        replica = rig.start()
        before = reaches(ROWS[2059])
        replica.kill()
        rig.set(mutes=json.dumps([{"start": rfc3339(muted.start), "end": rfc3339(muted.end)}]))
        rig.send("a", [*ROWS[2060:2100], *ROWS[2120:2180]])
        rig.start()
        summary = reaches(ROWS[2179])

        told = {each.id: each for each in rig.output()["a", "Incident"]}
        recent = [e for e in told.values() if e.at.timestamp() > summary.newest_row - HISTORY]
        assert [(e.id, e.gravity, e.alerted, instant(e.end)) for e in summary.episodes] == [
            (e.id, e.gravity, e.alerted, e.end)
            for e in sorted(recent, key=lambda e: (e.start, e.id))
        ]
        assert before.episodes[-1] in summary.episodes
        assert {"gap", "fall"} <= {each.kind for each in summary.episodes}
        assert (summary.mutes, summary.period) == ((muted,), 1800)
        assert summary.windows > 0
        assert summary.first_row == before.first_row < ROWS[500].time
        assert list(summary.usual) == list(summary.streams)
        trace = found.traces["a"]
        lows = values_of(trace)[:, 0, 0]
        assert trace.start + trace.step * np.nanargmin(lows) in {row.time for row in OUTAGE}
        assert (len(lows), np.isnan(lows).sum()) == (HISTORY // trace.step, 5)

        rig.tracec("retire", "a")
        until(lambda: found.read(reader) and not found.feeds and not found.traces)


def test_run_goes_on_without_the_topic_and_says_what_it_lacks(rig):
    rig.send("a", ROWS[:300])
    replica = rig.start(topics_create=False)
    cause = replica.wait_for("feeds' summaries are not published")["cause"]
    assert f"no topic {rig.topic('incidents')}.summaries" in cause
    assert rig.check()


def test_a_wide_feeds_windows_do_not_pile_up_between_the_steps_of_its_trace():
    window, tracer = windows(run(ROWS[:300]))[-1], TraceBuilder("a", None)
    tracemalloc.start()
    for number in range(600):
        streams = dict.fromkeys(map(str, range(100)), Stream(number, None, None))
        tracer.add(replace(window, start=instant(number), end=instant(number + 1), streams=streams))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 100_000
    assert values_of(tracer.take_if_grown()).tolist() == [[[0, 599]] * 100]


def test_a_trace_keeps_extremes_follows_the_streams_and_stays_small():
    window, tracer = windows(run(ROWS[:300]))[-1], TraceBuilder("a", None)

    def add(at, **values):
        streams = {name: Stream(value, None, None) for name, value in values.items()}
        tracer.add(replace(window, start=instant(at), end=instant(at + 600), streams=streams))

    for number, value in enumerate((5, -1, None, 9, 2, 2, 7)):
        add(3600 + 600 * number, x=value, y=1e300)
    assert values_of(tracer.take_if_grown())[:, 0].tolist() == [[-1, 9], [7, 7]]
    add(7800, x=8, y=0)
    assert tracer.take_if_grown() is None
    add(HISTORY - 600, **dict.fromkeys(map(str, range(40)), 0), x=3)
    trace = tracer.take_if_grown()
    assert (trace.step, len(trace.values) <= TRACE_BYTES) == (8 * 3600, True)
    assert values_of(trace)[[0, -1], -1].tolist() == [[-1, 9], [3, 3]]
