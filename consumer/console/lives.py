"""Each incident's life, joined from its messages, within a bound on memory. No I/O."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from tracec.consumer.console.bounded import BoundedStore
from tracec.consumer.display.charts import MOST_STREAMS
from tracec.consumer.display.curves import Curve, joined, of_excerpt
from tracec.core.alerts.sentences import listed
from tracec.core.paging.pages import without_curves
from tracec.core.times.calendar import instant
from tracec.schemas.messages import Incident, Severity
from tracec.schemas.summaries import Episode

MOST_STEPS = 20
# Eviction takes a sort, so it goes on down to this share of the bound.
_LOW_WATER = 0.9


class Step(NamedTuple):
    at: datetime
    # The state of a message, or "opened again".
    state: str
    severity: Severity
    # Whether this is when it first alerted.
    alerts: bool
    summary: str
    gravity: float


class Life(NamedTuple):
    # The values of its excerpts are in `curves`.
    latest: Incident
    # The last sentence that told of the fault, and not of its end.
    headline: str
    steps: tuple[Step, ...]
    curves: dict[str, Curve]
    # When the verdict was given that closed it.
    judged: datetime | None = None
    # Whether that has been taken back, and `run` has yet to say if the fault lasts.
    in_doubt: bool = False

    @property
    def was_harmless(self) -> bool:
        """Subscribers know four resolutions, so only the sentence tells this from a new normal."""
        return self.latest.resolution == "accepted" and self.latest.summary.endswith("harmless.")

    @property
    def is_open(self) -> bool:
        return self.latest.state != "resolved"

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        days = len(self.latest.precedent.days) if self.latest.precedent else 0
        names = sum(60 + len(name) for name in (self.latest.id, *self.latest.streams))
        steps = sum(250 + len(step.summary) for step in self.steps)
        curves = sum(700 + curve.values.nbytes for curve in self.curves.values())
        return 1200 + 32 * days + names + steps + curves


def of_episode(feed: str, episode: Episode) -> Life:
    """What a summary remembers of an incident whose messages have left their topic."""
    start, end = instant(episode.start), None if episode.end is None else instant(episode.end)
    streams = list(episode.streams) or ["the feed"]
    message = Incident(
        feed=feed,
        id=episode.id,
        state="resolved" if end else "opened",
        kind=episode.kind,
        severity=episode.severity,
        start=start,
        end=end,
        at=end or start,
        streams=streams,
        summary=f"An incident of the kind “{episode.kind}”, in {listed(streams)}.",
        alerted=episode.alerted,
        gravity=episode.gravity,
    )
    return Life(message, message.summary, (), {})


def _with_message(life: Life | None, message: Incident) -> Life:
    """The last message wins: after a snapshot is imported, what was resolved may be open again."""
    again = life is not None and life.was_harmless and message.state != "resolved"
    if life is None or (message.state == "opened" and not again):
        life = Life(replace(without_curves(message), alerted=False), message.summary, (), {})
    was, steps = life.latest, life.steps
    state = "opened again" if again else message.state
    alerts = message.alerted > was.alerted
    step = Step(message.at, state, message.severity, alerts, message.summary, message.gravity)
    if len(steps) == MOST_STEPS:
        steps = steps[: MOST_STEPS // 2] + steps[MOST_STEPS // 2 + 1 :]
    curves = {}
    for name, excerpt in message.excerpts.items():
        with suppress(ValueError):
            curves[name] = of_excerpt(excerpt)
    latest = replace(
        message,
        precedent=message.precedent or was.precedent,
        extent=message.extent or was.extent,
        excerpts=without_curves(message).excerpts or was.excerpts,
    )
    headline = life.headline if message.state == "resolved" else message.summary
    return Life(latest, headline, (*steps, step), _together(curves, life.curves, message.streams))


def _together(
    better: Mapping[str, Curve], others: Mapping[str, Curve], streams: list[str]
) -> dict[str, Curve]:
    both = {name: joined(better[name], others[name]) for name in better.keys() & others.keys()}
    every = {**others, **better, **both}
    names = [name for name in dict.fromkeys([*streams, *every]) if name in every]
    return {name: every[name] for name in names[:MOST_STREAMS]}


def extended(life: Life, curves: Mapping[str, Curve]) -> Life:
    """With what the windows show, where its own messages show nothing."""
    return life._replace(curves=_together(life.curves, curves, life.latest.streams))


class IncidentStore(BoundedStore[Life]):
    """By incident's id. A Life is replaced and never changed, so a reader may keep one."""

    def __init__(self, most_bytes: float) -> None:
        super().__init__(most_bytes, lambda life: life.size)
        # By feed, the ids of its open incidents.
        self._open: dict[str, set[str]] = {}

    def open_in(self, feed: str) -> list[Life]:
        with self._lock:
            return [self._values[each] for each in self._open.get(feed, ())]

    def take(self, message: Incident) -> None:
        with self._lock:
            life = _with_message(was := self.get(message.id), message)
            if was:
                self._drop_from_open(was.latest)
            if life.is_open:
                self._open.setdefault(message.feed, set()).add(message.id)
            self._put(message.id, life)

    def extend(self, incident: str, curves: Mapping[str, Curve]) -> None:
        with self._lock:
            if life := self.get(incident):
                self._put(incident, extended(life, curves))

    def _drop_from_open(self, message: Incident) -> None:
        if others := self._open.pop(message.feed, set()) - {message.id}:
            self._open[message.feed] = others

    def _to_evict(self) -> Iterator[str]:
        """What is over goes before what is open, what did not alert next, and the oldest first."""
        lives = self._values.values()
        for life in sorted(lives, key=lambda e: (e.is_open, e.latest.alerted, e.latest.at)):
            if self.bytes <= _LOW_WATER * self._most_bytes:
                return
            self._drop_from_open(life.latest)
            yield life.latest.id
