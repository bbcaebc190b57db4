"""What an operator's word on one incident does to it, and to the like of it."""

import pytest
from msgspec.structs import replace

from tests.core.plant import Plant
from tests.feeds import alerts, incidents
from tracec.core.feed import Feed
from tracec.schemas import Verdict
from tracec.schemas.rows import Tick


class Desk:
    """One stream with faults, each as (factor, day, hours), taken a stretch at a time."""

    def __init__(self, *faults):
        self.plant = plant = Plant(60, 600)
        flow = plant.flow()
        for factor, day, hours in faults:
            flow[plant.span(day, 5 * day % 13, hours)] *= factor
        self.rows, self.taken = plant.rows({"flow": flow}), 0
        self.feed = Feed("plant", plant.settings(["flow"]))

    def until(self, day):
        start, self.taken = self.taken, self.plant.span(day).start
        return self.feed.push(self.rows[start : self.taken])

    def say(self, *words):
        given = tuple(
            Verdict(
                incident=i.id,
                word=word,
                feed=i.feed,
                kind=i.kind,
                streams=tuple(i.streams),
                extent=i.extent,
            )
            for i, word in words
        )
        self.feed.judge.policy = replace(self.feed.judge.policy, verdicts=given)
        return self.feed.tick(Tick("judged", self.rows[self.taken].time))


def test_harmless_closes_the_incident_until_it_is_taken_back():
    desk = Desk((0.6, 39, 70))
    told = incidents(desk.until(40))[-1]
    (closed,) = desk.say((told, "harmless"))
    assert (closed.id, closed.state, closed.resolution) == (told.id, "resolved", "accepted")
    assert "harmless" in closed.summary
    later = desk.until(41)
    assert alerts(later) == incidents(later) == list(desk.feed.status().incidents) == []
    (again,), (*_, over) = desk.say(), incidents(desk.until(43))
    assert (again.id, again.state, again.alerted, again.end) == (told.id, "worse", True, None)
    assert again.summary == told.summary
    assert (over.id, over.resolution) == (told.id, "recovered")


@pytest.mark.parametrize(
    ("factor", "reason"), [(0.72, "harmless"), (1.3, None), (0.2, None), (0, None)]
)
def test_harmless_covers_the_like_and_nothing_graver(factor, reason):
    desk = Desk((0.7, 39, 2), (factor, 52, 2))
    desk.say((incidents(desk.until(40))[-1], "harmless"))
    later = desk.until(53)
    assert (incidents(later)[-1].withheld, len(alerts(later))) == (reason, int(not reason))


def test_an_outage_inside_a_harmless_incident_alerts():
    desk = Desk((0.6, 39, 70), (0, 41, 3))
    desk.say((incidents(desk.until(40))[-1], "harmless"))
    assert [each.severity for each in alerts(desk.until(42))] == ["critical"]


def test_real_keeps_what_had_become_routine_alerting():
    desk = Desk(*((3, day, 0) for day in range(20, 58, 3)))
    last = [each for each in incidents(desk.until(45)) if each.extent.worst > 150][-1]
    assert last.withheld == "mild"
    desk.say((last, "real"))
    assert len(alerts(desk.until(59))) == 4


@pytest.mark.parametrize(("hours", "sent"), [(8, 0), (20, 1)])
def test_a_verdict_given_early_covers_as_long_as_its_incident_went_on(hours, sent):
    desk = Desk((0, 39, 8), (0, 52, hours))
    desk.say((incidents(desk.until(39.06))[-1], "harmless"))
    assert len(alerts(desk.until(54))) == sent
