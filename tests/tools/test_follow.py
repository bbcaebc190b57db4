import pytest

from tests.feeds import grid_rows
from tests.support import until
from tests.tools.portal import LocalPortal
from tracec.consumer.kafka import topics
from tracec.core.times.calendar import settlement_of
from tracec.schemas.rows import NESO_STREAMS, Row
from tracec.tools.synthetic import as_record

ROWS = grid_rows()


def rolling(first, actual):
    """Actual rows, one that is marked actual but not filled in, and then forecasts."""
    lines = [
        f"SETTLEMENT_DATE,SETTLEMENT_PERIOD,FORECAST_ACTUAL_INDICATOR,{','.join(NESO_STREAMS)}"
    ]
    for index in range(first, actual + 50):
        day, period = settlement_of(ROWS[index].time)
        values = ROWS[index].values if index < actual else (0,) * 5
        lines.append(f"{day},{period},{'AF'[index > actual]},{','.join(map(str, values))}")
    return {"demanddataupdate.csv": "\n".join(lines).encode()}


@pytest.fixture
def portal(rig):
    with LocalPortal() as portal:
        rig.set(portal_url=portal.url, portal_pause=0.01, portal_retries=1, portal_interval=0.2)
        yield portal


def published(rig):
    return topics.offset_range(rig.admin, rig.settings, rig.partition("rows"))[1]


def test_only_new_actual_rows_are_published_across_restarts_and_outages(rig, portal):
    portal.files = rolling(0, 800)
    rig.tracec("follow", "--once")
    follower = rig.start("follow")
    follower.wait_for("polled", 3)
    assert (published(rig), portal.downloads) == (800, 2)

    portal.faults = [503] * 10_000
    follower.wait_for("poll failed", 2)
    last = follower.metric("follow_last_success_timestamp_seconds")
    portal.files = rolling(48, 900)
    follower.wait_for("poll failed", 4)
    assert follower.metric("follow_last_success_timestamp_seconds") == last > 0
    until(lambda: follower.metric("follow_failures_total") >= 4)
    portal.faults = []
    until(lambda: follower.metric("follow_rows_total") == 100)
    until(lambda: follower.metric("follow_last_success_timestamp_seconds") > last)
    follower.stop()

    assert published(rig) == 900
    rig.sent["gb"] = [*map(as_record, ROWS[:900])]
    rig.consume()
    rig.check()


def test_a_stray_date_on_the_topic_holds_nothing_back(rig, portal):
    rig.send("gb", [*ROWS[:10], Row(3_818_448_000, (1.0,) * 5)])
    portal.files = rolling(0, 30)
    rig.tracec("follow", "--once")
    assert published(rig) == 31


def test_the_true_values_follow_a_row_that_produce_sent_unfilled(rig, portal):
    rig.send("gb", [*ROWS[:10], Row(ROWS[10].time, (0, 500, 0, 0, 0))])
    portal.files = rolling(0, 30)
    rig.tracec("follow", "--once")
    assert published(rig) == 11 + 20


def test_once_fails_if_the_poll_does(rig, portal):
    assert "lists no demanddataupdate.csv" in rig.tracec("follow", "--once", status=1).stderr
