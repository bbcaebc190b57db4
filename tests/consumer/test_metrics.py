"""What is shown of feeds, within the cap and past it."""

import threading

import pytest

from tests.consumer.desk import Desk, reading
from tests.consumer.rig import total
from tests.feeds import START, grid_rows, incidents, settings_of
from tracec.consumer.run import metrics, statuses
from tracec.consumer.run.metrics import RunMetrics
from tracec.schemas import Settings
from tracec.schemas.rows import Row, Tick

ROWS = grid_rows()[:2200]
OUTAGE = [Row(each.time, (0.0, None, *each.values[2:])) for each in ROWS[2000:2012]]


class Watched(Desk):
    def __init__(self, *limits, settings=None):
        super().__init__(settings)
        self.metrics, self._counts = RunMetrics(*limits), {}
        self.metrics.statuses.hold(self.partition)

    def commit(self, step):
        self.metrics.committed([step], 0)
        return super().commit(step)

    def page(self):
        """The samples. No counter may be lower than it has ever been."""
        samples = [each for family in self.metrics.collect() for each in family.samples]
        assert len({(s.name, *s.labels.values()) for s in samples}) == len(samples)
        for each in (each for each in samples if each.name.endswith("_total")):
            key = each.name, *each.labels.values()
            assert each.value >= self._counts.get(key, 0), key
            self._counts[key] = each.value
        return samples


def feeds_in(page, name="rows_received_total"):
    return {each.labels["feed"] for each in page if each.name == f"tracec_{name}"}


def test_a_feed_in_trouble_has_its_own_series_and_no_counter_goes_down(monkeypatch):
    desk = Watched(1)
    for name in "abc":
        desk.send(name, ROWS[:2000])
    monkeypatch.setattr(statuses, "LINGER_SECONDS", 0)
    assert feeds_in(desk.page()) == {"a", "(other)"}
    opened = incidents(desk.send("c", OUTAGE))
    page, status = desk.page(), desk.feed("c").status()
    assert feeds_in(page) == {"a", "c", "(other)"}
    assert total(page, "incidents_open", feed="c") == len(status.incidents) > 0
    assert total(page, "incident_info", id=opened[0].id) == status.incidents[0].start.timestamp()
    assert total(page, "incidents_total", feed="c") == status.tally.incidents > 0
    assert [total(page, "feeds_by_state", state=s) for s in ("watching", "incident")] == [2, 1]
    observed, low, expected, high = (
        total(page, f"stream_{each}", feed="c", stream="ND")
        for each in ("observed", "low", "expected", "high")
    )
    assert 0 == observed < low < expected < high
    assert [total(page, "stream_missing", feed="c", stream=s) for s in ("ND", "TSD")] == [0, 1]

    desk.send("c", ROWS[2012:])
    assert feeds_in(desk.page()) == {"a", "(other)"}
    monkeypatch.undo()
    # An outage that comes and goes between two scrapes is seen too.
    desk.send("b", [*OUTAGE, *ROWS[2012:]])
    assert feeds_in(desk.page()) == {"a", "b", "(other)"}
    desk.commit(desk.partition.tick(dict.fromkeys("ab", Tick("retired", START))))
    desk.send("d", ROWS[:5])
    page = desk.page()
    assert feeds_in(page) == {"d", "(other)"}
    assert total(page, "rows_received_total", feed="(other)") == 4400


def test_in_a_fleet_wide_outage_each_feed_has_the_urgent_series(monkeypatch):
    monkeypatch.setattr(metrics, "TROUBLED_IN_FULL", 2)
    desk, names = Watched(0), set("abcde")
    desk.send_all([(name, row) for name in names for row in ROWS[:20]])
    desk.commit(desk.partition.tick(dict.fromkeys(names, Tick("overdue", ROWS[30].time))))
    page = desk.page()
    assert feeds_in(page, "feed_silent") == feeds_in(page, "incident_info") == names
    assert total(page, "feed_silent") == total(page, "feeds_by_state", state="silent") == 5
    assert len(feeds_in(page) & names) == 2


def test_routine_incidents_do_not_crowd_out_one_that_has_alerted(monkeypatch):
    monkeypatch.setattr(metrics, "TROUBLED_IN_FULL", 1)
    routine = {"stream": {"*": {"pages": False}}}
    desk = Watched(0, settings=Settings(feeds={"a": routine, "c": routine}))
    for name in "abc":
        desk.send(name, [*ROWS[:2000], *OUTAGE])
    page = desk.page()
    assert feeds_in(page, "incident_info") == set("abc")
    assert feeds_in(page) == {"b", "(other)"}


def test_streams_are_capped_but_not_those_in_an_incident():
    desk = Watched(1, 1, settings=settings_of(streams=tuple("abc"), period="PT30M"))
    values = [dict(zip("abc", row.values[::2], strict=True)) for row in ROWS[:2012]]
    values[2000:] = [each | {"c": 1e6} for each in values[2000:]]
    desk.send("x", [reading(row.time, **each) for row, each in zip(ROWS, values, strict=False)])
    shown = {s.labels["stream"] for s in desk.page() if s.name == "tracec_stream_observed"}
    assert shown == {"a", "c"}


def test_a_scrape_never_shows_work_that_is_not_committed(monkeypatch):
    monkeypatch.setattr(statuses, "WAIT_SECONDS", 0.01)
    desk, seen = Watched(1), []
    desk.send("a", ROWS[:5])
    desk.page()
    desk.send("a", ROWS[5:6])

    def scrape_and_fail():
        with desk.metrics.statuses.working():
            desk.feed("a").push(ROWS[6:9])
            thread = threading.Thread(target=lambda: seen.append(desk.page()))
            thread.start()
            thread.join()
            raise TimeoutError

    with pytest.raises(TimeoutError):
        scrape_and_fail()
    assert total(seen[0], "rows_received_total") == 5
    assert feeds_in(desk.page()) == set()
