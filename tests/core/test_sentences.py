"""What an incident says is true of its rows, and agrees with its own fields."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.core.plant import Plant
from tests.feeds import alerts, incidents
from tracec.core.alerts.sentences import duration, local_time
from tracec.core.rows.windows import as_windows
from tracec.schemas import Settings
from tracec.tools.evaluation.runs import FeedUnderTest
from tracec.tools.scoreboard.trial import read

NUMBER = r"(-?[\d,.]*\d(?:e[-+]\d+)?)"
SENTENCE = re.compile(
    rf"(\w+)('s rate)? (rose to|fell to|was high at|was low at|stopped moving at|reached|"
    rf"became unsteady around|parted from .* and reached) {NUMBER},"
    rf"(?: where {NUMBER} (?:is usual|would fit),| from {NUMBER},)? (?:along with .*?, )?"
    r"(?:since (.*?), in an incident )?starting (.*? UTC): (.*)\.$"
)
RECORD = re.compile(rf"the (high|low)est(?: that it has held for (.*))? in .* {NUMBER}$")


def shows(text, value):
    return float(text.replace(",", "")) == pytest.approx(value, rel=6e-3)


def require_true(told, times, columns, period):
    """`columns` has each stream's values at `times`."""
    name, rate, verb, worst, usual, was, _, start, why = SENTENCE.match(told.summary).groups()
    extent, past, change = told.extent, told.precedent, told.extent.worst - told.extent.usual
    assert name == extent.stream == told.streams[0]
    assert start == local_time(told.start, "UTC")
    assert shows(worst, extent.worst)
    assert shows(usual or was or str(extent.usual), extent.usual)
    if verb in ("rose to", "was high at", "fell to", "was low at"):
        assert told.kind == ("rise" if change > 0 else "fall")
        assert (verb in ("rose to", "was high at")) == (change > 0)
    assert (told.withheld is None) == told.alerted
    assert sum(told.gravity_parts.values()) == pytest.approx(told.gravity)
    if past and past.matched and len(past.days) > 1:
        assert why == f"it has gone as far on {past.matched} of the last {len(past.days)} days"
    if rate:
        return
    so_far = columns[name][times < told.at.timestamp()]
    so_far = so_far[~np.isnan(so_far)]
    # A young stream's wildest rows are read as less far out than they are.
    assert len(so_far) < 200 or extent.worst in so_far
    if usual and "fit" not in told.summary and len(so_far) > 200:
        assert min(so_far.min(), 0) <= extent.usual <= 1.5 * so_far.max()
    if record := RECORD.match(why):
        sign, rows = (1 if record[1] == "high" else -1), max(int(past.seconds) // period, 1)
        assert record[2] in (None, duration(past.seconds))
        assert shows(record[3], sign * max(sign * day for day in past.days))
        held = np.lib.stride_tricks.sliding_window_view(sign * so_far, rows).min(axis=1)
        assert held.max() >= sign * past.value - 1e-6 * abs(past.value)


def require_all_true(said, times, columns, period):
    gravest, count = {}, 0
    for told in incidents(said):
        assert told.gravity >= gravest.get(told.id, 0)
        gravest[told.id] = told.gravity
        if told.state != "resolved" and told.extent:
            require_true(told, times, columns, period)
            count += 1
    words = {(each.id, each.summary, each.gravity) for each in incidents(said)}
    assert {(each.incident, each.summary, each.gravity) for each in alerts(said)} <= words
    return count


@given(seed=st.integers(0, 10**6))
def test_the_words_agree_with_the_numbers(seed):
    plant = Plant(30, seed=seed)
    base, random = plant.flow() + 0.3 * plant.noise().cumsum(), plant.random
    streams = {"a": base, "b": 2 * base + plant.noise(), "c": plant.flow()}
    for day in range(8, 30, 2):
        values = streams[random.choice(list(streams))]
        span = plant.span(day, random.integers(24), random.integers(6))
        faults = (
            values[span] * random.uniform(0, 2),
            values[span.start - 1],
            values[span] + plant.noise(30)[span],
        )
        values[span] = faults[random.integers(3)]
    assert plant.run(streams).alerts
    times = plant.time(0).timestamp() + plant.period * np.arange(len(base))
    require_all_true(plant.said, times, streams, plant.period)


@pytest.mark.slow
def test_every_sentence_on_real_machines_is_true(data):
    count = 0
    for path in sorted((data / "datacentre").glob("*.gz"))[::6]:
        feed = read([path], Settings())
        subject, records, shape = FeedUnderTest("vm", feed.settings), feed.decoded(), feed.shape
        windows, values = as_windows(subject.accepted(records), shape)
        times = (windows[:, None] * shape.window + np.arange(shape.window)).ravel() * shape.period
        columns = dict(zip(shape.streams, values.reshape(len(times), -1).T, strict=True))
        said = subject.replay(records)
        count += require_all_true(said.incidents + said.alerts, times, columns, shape.period)
    assert count > 300


def test_one_zero_in_the_recovery_does_not_rewrite_a_rise():
    plant = Plant(30, 300)
    errors, fault = 1 + plant.noise(0.1), plant.span(28, 9, 0.5)
    errors[fault], errors[fault.stop + 1] = 6, 0
    (alert,) = plant.run({"errors": errors}).alerts
    life = [each for each in plant.incidents if each.id == alert.incident]
    assert {(each.kind, each.extent.worst) for each in life} == {("rise", 6)}
