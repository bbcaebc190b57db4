"""The pages: the fleet, an incident and a feed."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypeVar

from flask import Blueprint, abort, g, render_template, request

from tracec.consumer.console import drawing, ranges
from tracec.consumer.console.budget import BudgetStatus
from tracec.consumer.console.feeds import ORDINARY_Z, FeedView
from tracec.consumer.console.listing import (
    FeedFormat,
    by_age,
    by_gravity,
    gravest_first,
    group_of,
    named,
    selected,
)
from tracec.consumer.console.lives import Life
from tracec.consumer.console.ranges import Range
from tracec.consumer.console.site import link, site
from tracec.consumer.display import lanes
from tracec.core.config.names import covers
from tracec.core.config.policy import matches
from tracec.core.paging.groups import Group
from tracec.core.paging.routes import routes_of
from tracec.schemas.messages import Incident, Stream
from tracec.schemas.policy import Mute, Verdict

PER_PAGE = 50
CHARTED_STREAMS = 9
SHOWN_LANES, MOST_LANES = 12, 1000
# Around the start of an incident, the time in which others count as "then".
NEARBY = timedelta(minutes=30)
# Seconds until a page of the present loads anew, and until one does that waits for `run`.
REFRESH, SOON = 60, 3

T = TypeVar("T")

pages = Blueprint("pages", __name__)


class Paged(NamedTuple):
    items: list[object]
    number: int
    last: int


def _paged(items: list[T]) -> Paged:
    last = max(-(-len(items) // PER_PAGE), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), last)
    return Paged([*items[(number - 1) * PER_PAGE : number * PER_PAGE]], number, last)


def life_of(incident: str) -> Life:
    if not (life := site().fleet.life(incident)):
        # A page's link can be quicker than the console.
        g.refresh = SOON
        abort(404, "There is no such incident. It may have aged off the incidents topic.")
    return life


def latest_messages() -> list[Incident]:
    return [life.latest for life in site().fleet.all().values()]


def _verdicts() -> dict[str, Verdict]:
    return {each.incident: each for each in site().settings.verdicts} | site().fleet.orders.verdicts


def _all_mutes() -> list[tuple[str | None, Mute]]:
    """One from the settings has no id."""
    return [*((None, each) for each in site().settings.mutes), *site().fleet.orders.mutes.items()]


def _mutes(feed: str | None, now: datetime) -> list[tuple[str | None, Mute]]:
    """Those of a feed, or of any, that are not over."""
    every = _all_mutes()
    return [(n, m) for n, m in every if m.end > now and (feed is None or covers(m.feeds, feed))]


@pages.app_template_global()
def is_muted(incident: Incident) -> bool:
    """A mute holds an incident open, and whoever sees it should know why."""
    mutes = _mutes(incident.feed, now := datetime.now(UTC))
    return any(m.start <= now and matches(incident.streams[0], m.streams) for _, m in mutes)


def _lanes(
    names: Iterable[str], incidents: list[Incident], span: Range, query: dict[str, str]
) -> str:
    feeds, now = site().fleet.feeds.all(), datetime.now(UTC)
    mutes = [mute for _, mute in _all_mutes()]
    found = drawing.lanes_of({name: feeds.get(name) for name in names}, incidents, mutes, span, now)
    return lanes.fleet(found, SHOWN_LANES, MOST_LANES, link("", {**query})) if found else ""


def _standings(now: datetime) -> list[BudgetStatus]:
    return site().fleet.budget.standings(routes_of(site().settings.notify), now.timestamp())


@pages.get("/digest")
def digest() -> str:
    standings = _standings(now := datetime.now(UTC))
    span = ranges.asked(request.args, now) or ranges.preset("7d", now)
    times = span.start.timestamp(), span.end.timestamp()
    digests = {each.route: site().fleet.budget.digest(each.route, *times) for each in standings}
    g.refresh = REFRESH
    return render_template("digest.html", standings=standings, digests=digests, span=span)


@pages.get("/")
def fleet() -> str:
    if "with" in request.args:
        return _group(request.args["with"])
    query = {name: request.args.get(name, "").strip() for name in ("feed", "stream")}
    known, now = site().fleet, datetime.now(UTC)
    asked = ranges.asked(request.args, now)
    span = asked or ranges.preset(ranges.USUAL, now)
    present, within, feeds = known.all(), known.all(span), known.feeds.all()
    names = named(query["feed"], {*feeds, *(life.latest.feed for life in present.values())})

    def chosen(lives: dict[str, Life]) -> list[Incident]:
        return selected([life.latest for life in lives.values()], names, query["stream"])

    every, disturbed = chosen(present), chosen(within)
    found, opened = disturbed if asked else every, [e for e in every if e.state != "resolved"]
    # Whoever names a time or a feed wants all that happened there.
    show = request.args.get("show") or ("all" if asked or any(query.values()) else "alerted")
    listed = [each for each in found if show == "all" or each.alerted != (show == "withheld")]
    feed_rows = _feed_rows(names, feeds, opened, query["stream"])
    if show == "feeds":
        rows: list[object] = [*feed_rows]
    elif asked:
        rows = [("Disturbed in this range", Group((each,))) for each in by_gravity(listed)]
    else:
        rows = [*by_age(gravest_first(listed), now)]
    own = [feed for name in names if (feed := feeds.get(name))]
    stopped = [feed.heard[1] for feed in own if feed.heard and feed.has_stopped(now.timestamp())]
    last = datetime.fromtimestamp(max(stopped), UTC) if own and len(stopped) == len(own) else None
    drawn = {*(row.name for row in feed_rows), *(each.feed for each in disturbed)}
    g.refresh = REFRESH if span.preset or span.end >= now else None
    return render_template(
        "fleet.html",
        filters=query,
        query=query | (asked.query if asked else {}),
        show=show,
        span=span,
        asked=asked,
        lanes=_lanes(drawn, disturbed, span, query),
        last_day=last and Range(last - timedelta(1), last),
        rows=_paged(rows),
        lives=within | present,
        verdicts=_verdicts(),
        mutes=_mutes(None, now),
        alerting=sum(each.alerted for each in opened),
        withheld=sum(not each.alerted for each in opened),
        all_withheld=sum(not each.alerted for each in found),
        feeds=len(names),
        warming=sum(feed.is_warming for feed in own),
        stopped=len(stopped),
        standings=_standings(now),
    )


class FeedRow(NamedTuple):
    name: str
    recent: FeedView | None
    opened: list[Incident]


def _feed_rows(
    names: set[str], feeds: dict[str, FeedView], opened: list[Incident], stream: str
) -> list[FeedRow]:
    """Those in trouble first."""
    rows = {name: FeedRow(name, feeds.get(name), []) for name in sorted(names)}
    for each in opened:
        rows[each.feed].opened.append(each)
    if stream:
        streams = {name: feed.streams for name, feed in feeds.items()}
        wanted = named(stream, (each for own in streams.values() for each in own))
        rows = {n: r for n, r in rows.items() if r.opened or wanted & {*streams.get(n, ())}}
    return sorted(rows.values(), key=lambda r: (-sum(e.alerted for e in r.opened), -len(r.opened)))


class Nearby(NamedTuple):
    """What else was disturbed as some incidents began, whether or not it alerted."""

    span: Range
    # Those that began then come first, and among them those that share a stream.
    others: list[Incident]
    lives: dict[str, Life]


def _nearby(incidents: Iterable[Incident]) -> Nearby:
    own = {each.id: each for each in incidents}
    starts, streams = [e.start for e in own.values()], {e.streams[0] for e in own.values()}
    span = Range(min(starts) - NEARBY, max(starts) + NEARBY)
    lives = site().fleet.all(span)
    others = by_gravity(life.latest for name, life in lives.items() if name not in own)
    others.sort(key=lambda each: (each.start < span.start, streams.isdisjoint(each.streams)))
    return Nearby(span, others, lives)


def _group(member: str) -> str:
    group = group_of(life_of(member).latest, latest_messages())
    verdicts, nearby = _verdicts(), _nearby(group.incidents)
    words = {verdicts[each.id].word if each.id in verdicts else None for each in group.incidents}
    g.refresh = SOON if words == {"harmless"} and group.open else REFRESH
    wide = nearby.span.widened(6)
    around = [life.latest for life in site().fleet.all(wide).values()]
    names = {*group.feeds, *(each.feed for each in nearby.others)}
    return render_template(
        "group.html",
        group=group,
        member=member,
        rows=_paged(list(group.incidents)),
        lanes=_lanes(names, around, wide, {}),
        nearby=nearby,
        lives=nearby.lives | site().fleet.all(),
        verdicts=verdicts,
        word=words.pop() if len(words) == 1 else None,
    )


@pages.get("/incident")
def incident() -> str:
    life, now = life_of(request.args.get("id", "")), datetime.now(UTC)
    message, verdicts = life.latest, _verdicts()
    recent, verdict = site().fleet.feeds.get(message.feed), verdicts.get(message.id)
    local = FeedFormat.of(
        site().settings, message.feed, (recent and recent.streams) or message.streams
    )
    if life.is_open:
        g.refresh = SOON if verdict and verdict.word == "harmless" else REFRESH
    nearby = _nearby([message])
    return render_template(
        "incident.html",
        life=life,
        incident=message,
        local=local,
        charts=drawing.incident_charts(site().fleet, life, local, now),
        group=group_of(message, latest_messages()),
        nearby=nearby,
        lives=nearby.lives,
        verdicts=verdicts,
        word=verdict and verdict.word,
        mutes=_mutes(message.feed, now),
    )


class StreamRow(NamedTuple):
    name: str
    reading: Stream
    # In words; empty if there is nothing to say.
    state: str
    muted: bool
    opened: list[Incident]


def _stream_rows(
    recent: FeedView | None, incidents: list[Incident], mutes: list[Mute]
) -> list[StreamRow]:
    """The most disturbed first."""
    window, rows = recent and recent.latest, []
    for name in recent.streams if recent else ():
        reading = window.streams[name] if window else Stream(None, None, None)
        if not window:
            state = ""
        elif reading.observed is None:
            state = "missing" if name in window.missing else "warming up"
        else:
            state = "outside its band" if abs(reading.z or 0) > ORDINARY_Z else ""
        muted = any(matches(name, each.streams) for each in mutes)
        opened = [each for each in incidents if name in each.streams and each.state != "resolved"]
        rows.append(StreamRow(name, reading, state, muted, opened))
    return sorted(rows, key=lambda r: (not r.opened, r.state != "missing", -abs(r.reading.z or 0)))


@pages.get("/feed")
def feed() -> str:
    name, known, now = request.args.get("name", ""), site().fleet, datetime.now(UTC)
    lives, span = known.of_feed(name), ranges.asked(request.args, now)
    if not (recent := known.feeds.get(name)) and not lives:
        abort(404, "There is no such feed.")
    incidents = by_gravity(life.latest for life in lives.values())
    mutes = _mutes(name, now)
    streams = _stream_rows(recent, incidents, [mute for _, mute in mutes if mute.start <= now])
    local = FeedFormat.of(site().settings, name, [row.name for row in streams])
    # What was disturbed in the range that is asked for is charted before what is disturbed now.
    then = [each for each in incidents if span and span.meets(each.start, each.end)]
    charted = [*dict.fromkeys([*(s for e in then for s in e.streams), *local.streams])]
    return render_template(
        "feed.html",
        name=name,
        recent=recent,
        local=local,
        span=span,
        streams={row.name: row for row in streams},
        charts=drawing.feed_charts(known, name, charted[:CHARTED_STREAMS], incidents, local, span),
        opened=[each for each in incidents if each.state != "resolved"],
        over=[each for each in (then if span else incidents) if each.state == "resolved"],
        lives=lives,
        verdicts=_verdicts(),
        mutes=mutes,
    )
