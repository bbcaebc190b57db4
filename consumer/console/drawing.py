"""From what the console knows of a feed to its lane and its charts. No I/O."""

import math
from collections.abc import Iterable
from datetime import datetime

from tracec.consumer.console.feeds import FeedView
from tracec.consumer.console.fleet import FleetView
from tracec.consumer.console.listing import FeedFormat, gravity_of
from tracec.consumer.console.lives import Life
from tracec.consumer.console.ranges import Range
from tracec.consumer.console.site import link
from tracec.consumer.display import charts
from tracec.consumer.display.curves import Curve
from tracec.consumer.display.lanes import Cells, Lane
from tracec.consumer.display.text import printable
from tracec.core.config.names import covers
from tracec.schemas.messages import Incident
from tracec.schemas.policy import Mute


def lanes_of(
    feeds: dict[str, FeedView | None],
    incidents: Iterable[Incident],
    mutes: list[Mute],
    span: Range,
    now: datetime,
) -> list[Lane]:
    cells, present = Cells.over(span.start.timestamp(), span.end.timestamp()), now.timestamp()
    lanes = {name: Lane(name, link("feed", span.query, name=name), cells) for name in feeds}
    mutes = [each for each in mutes if span.meets(each.start, each.end)]
    for name, feed in feeds.items():
        lane = lanes[name]
        if feed and (heard := feed.heard):
            stopped = feed.has_stopped(present)
            until = cells.during(heard[0], heard[1] if stopped else present)
            lane.heard[until] = True
            lane.absent[until.stop : cells.during(present, present).stop] = stopped
        muted = [(e.start.timestamp(), e.end.timestamp()) for e in mutes if covers(e.feeds, name)]
        muted += [(e.start, e.end) for e in feed.summary.mutes] if feed and feed.summary else []
        for start, end in muted:
            lane.muted[cells.during(start, end)] = True
    for each in incidents:
        if each.feed in lanes:
            end = (each.end or now).timestamp()
            lanes[each.feed].add_incident(each.start.timestamp(), end, gravity_of(each), each.kind)
    return list(lanes.values())


def spark(fleet: FleetView, incident: str) -> str:
    """Of its leading stream, up to the present while it is open."""
    life = fleet.life(incident)
    if not life or not life.curves:
        return ""
    name, curve = next(iter(life.curves.items()))
    past = fleet.traces.curve(life.latest.feed, name)
    return charts.spark(name, [curve, past] if past else [curve])


def _chart(
    fleet: FleetView,
    feed: str,
    stream: str,
    local: FeedFormat,
    own: Curve | None,
    marks: list[charts.Mark],
    view: tuple[float, float] | None,
    height: int,
) -> str | None:
    """The finest values that there are, and around them the coarse ones of earlier weeks."""
    recent, past = fleet.feeds.curves(feed, [stream]).get(stream), fleet.traces.curve(feed, stream)
    if not (curves := [each for each in (recent, own, past) if each]):
        return None
    unit, limits = local.unit(stream), local.limits(stream)
    view = view or (curves[0].start, curves[0].end)
    return charts.stream(stream, curves, marks, height, unit=unit, limits=limits, view=view)


def _earlier(fleet: FleetView, message: Incident, stream: str) -> list[charts.Mark]:
    """Has it done this before? The times that it went as far, and its other incidents."""
    extent, past = message.extent, fleet.traces.curve(message.feed, stream)
    marks = []
    if past and extent and extent.stream == stream and message.kind in ("rise", "fall"):
        marks = charts.as_far(past, extent, message.start.timestamp())
    for name, life in fleet.of_feed(message.feed).items():
        if name != message.id and stream in (other := life.latest).streams:
            span = other.start.timestamp(), other.end.timestamp() if other.end else None
            look = other.severity if other.alerted else "withheld"
            marks.append(
                charts.Mark(look, *span, printable(life.headline), link("incident", id=name))
            )
    return marks


def incident_charts(
    fleet: FleetView, life: Life, local: FeedFormat, now: datetime
) -> dict[str, str]:
    """They open on the incident, and on at least as much time before it."""
    message = life.latest
    start, end = message.start.timestamp(), (message.end or now).timestamp()
    margin = max(end - start, 3600)
    first = min([start - margin, *(each.start for each in life.curves.values())])
    last = max([end, *(each.end for each in life.curves.values())])
    if not life.curves:
        first, last = start - max(margin, 86_400), min(end + margin, now.timestamp())
    drawn: dict[str, str] = {}
    for name in dict.fromkeys([*life.curves, *message.streams[: charts.MOST_STREAMS]]):
        marks = [*_earlier(fleet, message, name), *charts.shaded([(message.start, message.end)])]
        own, height = life.curves.get(name), 140 if drawn else 230
        view = math.floor(first), math.ceil(last)
        if chart := _chart(fleet, message.feed, name, local, own, marks, view, height):
            drawn[name] = chart
    return drawn


def feed_charts(
    fleet: FleetView,
    feed: str,
    streams: list[str],
    incidents: list[Incident],
    local: FeedFormat,
    span: Range | None,
) -> dict[str, str]:
    view, drawn = span and (span.start.timestamp(), span.end.timestamp()), {}
    for name in streams:
        marks = charts.shaded((each.start, each.end) for each in incidents if name in each.streams)
        if chart := _chart(fleet, feed, name, local, None, marks, view, 130):
            drawn[name] = chart
    return drawn
