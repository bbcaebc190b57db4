"""The pages: the fleet, an incident and a feed."""

from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from flask import Blueprint, abort, g, render_template, request

from tracec.consumer.console.feeds import ORDINARY_Z, Recent
from tracec.consumer.console.listing import Local, by_age, gravest_first, group_of, named, selected
from tracec.consumer.console.lives import Life
from tracec.consumer.console.site import site
from tracec.consumer.display.charts import Span
from tracec.core.config.names import covers
from tracec.core.config.policy import matches
from tracec.schemas.messages import Incident, Stream
from tracec.schemas.policy import Mute, Verdict
from tracec.schemas.status import ALPHAS

PER_PAGE = 50
CHARTED_STREAMS = 9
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
    return [life.latest for life in site().fleet.lives.all().values()]


def _verdicts() -> dict[str, Verdict]:
    return {each.incident: each for each in site().settings.verdicts} | site().fleet.orders.verdicts


def _mutes(feed: str | None, now: datetime) -> list[tuple[str | None, Mute]]:
    """Those of a feed, or of any, that are not over. One from the settings has no id."""
    every = [*((None, each) for each in site().settings.mutes), *site().fleet.orders.mutes.items()]
    return [(n, m) for n, m in every if m.end > now and (feed is None or covers(m.feeds, feed))]


@pages.get("/")
def fleet() -> str:
    if "with" in request.args:
        return _group(request.args["with"])
    query = {name: request.args.get(name, "").strip() for name in ("feed", "stream", "show")}
    lives, feeds, now = site().fleet.lives.all(), site().fleet.feeds.all(), datetime.now(UTC)
    names = named(query["feed"], {*feeds, *(life.latest.feed for life in lives.values())})
    found = selected([life.latest for life in lives.values()], names, query["stream"])
    opened = [each for each in found if each.state != "resolved"]
    if query["show"] == "feeds":
        rows: list[object] = [*_feed_rows(names, feeds, opened, query["stream"])]
    else:
        listed = (each for each in found if each.alerted != (query["show"] == "withheld"))
        rows = [*by_age(gravest_first(listed), now)]
    g.refresh = REFRESH
    return render_template(
        "fleet.html",
        query=query,
        rows=_paged(rows),
        lives=lives,
        verdicts=_verdicts(),
        mutes=_mutes(None, now),
        alerting=sum(each.alerted for each in opened),
        withheld=sum(not each.alerted for each in opened),
        all_withheld=sum(not each.alerted for each in found),
        feeds=len(names),
        warming=sum(name in feeds and not feeds[name].latest for name in names),
    )


class FeedRow(NamedTuple):
    name: str
    recent: Recent | None
    opened: list[Incident]


def _feed_rows(
    names: set[str], feeds: dict[str, Recent], opened: list[Incident], stream: str
) -> list[FeedRow]:
    """Those in trouble first."""
    rows = {name: FeedRow(name, feeds.get(name), []) for name in sorted(names)}
    for each in opened:
        rows[each.feed].opened.append(each)
    if stream:
        streams = {name: feed.latest.streams for name, feed in feeds.items() if feed.latest}
        wanted = named(stream, (each for own in streams.values() for each in own))
        rows = {n: r for n, r in rows.items() if r.opened or wanted & streams.get(n, {}).keys()}
    return sorted(rows.values(), key=lambda r: (-sum(e.alerted for e in r.opened), -len(r.opened)))


def _group(member: str) -> str:
    lives = site().fleet.lives.all()
    group = group_of(life_of(member).latest, (life.latest for life in lives.values()))
    verdicts = _verdicts()
    words = {verdicts[each.id].word if each.id in verdicts else None for each in group.incidents}
    g.refresh = SOON if words == {"harmless"} and group.open else REFRESH
    return render_template(
        "group.html",
        group=group,
        member=member,
        rows=_paged(list(group.incidents)),
        lives=lives,
        verdicts=verdicts,
        word=words.pop() if len(words) == 1 else None,
    )


@pages.get("/incident")
def incident() -> str:
    life, now = life_of(request.args.get("id", "")), datetime.now(UTC)
    message, verdict = life.latest, _verdicts().get(life.latest.id)
    recent = site().fleet.feeds.get(message.feed)
    streams = list(recent.latest.streams) if recent and recent.latest else message.streams
    if life.is_open:
        g.refresh = SOON if verdict and verdict.word == "harmless" else REFRESH
    return render_template(
        "incident.html",
        life=life,
        incident=message,
        local=Local.of(site().settings, message.feed, streams),
        group=group_of(message, latest_messages()),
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
    spans: list[Span]


def _stream_rows(
    recent: Recent | None, incidents: list[Incident], mutes: list[Mute]
) -> list[StreamRow]:
    """The most disturbed first."""
    if not recent or not (window := recent.latest):
        return []
    rows = []
    for name, reading in window.streams.items():
        if reading.observed is None:
            state = "missing" if name in window.missing else "warming up"
        else:
            state = "outside its band" if abs(reading.z or 0) > ORDINARY_Z else ""
        muted = any(matches(name, each.streams) for each in mutes)
        own = [each for each in incidents if name in each.streams]
        opened = [each for each in own if each.state != "resolved"]
        rows.append(StreamRow(name, reading, state, muted, opened, [(e.start, e.end) for e in own]))
    return sorted(rows, key=lambda r: (not r.opened, r.state != "missing", -abs(r.reading.z or 0)))


@pages.get("/feed")
def feed() -> str:
    name, known, now = request.args.get("name", ""), site().fleet, datetime.now(UTC)
    lives = {id_: life for id_, life in known.lives.all().items() if life.latest.feed == name}
    if not (recent := known.feeds.get(name)) and not lives:
        abort(404, "There is no such feed among the latest rows, windows and incidents.")
    incidents = sorted(
        (life.latest for life in lives.values()), key=lambda e: e.start, reverse=True
    )
    mutes = _mutes(name, now)
    streams = _stream_rows(recent, incidents, [mute for _, mute in mutes if mute.start <= now])
    curves = known.feeds.curves(name, [row.name for row in streams[:CHARTED_STREAMS]])
    counts = zip(ALPHAS, recent.at_or_below, strict=True) if recent else ()
    return render_template(
        "feed.html",
        name=name,
        recent=recent,
        local=Local.of(site().settings, name, [row.name for row in streams]),
        streams=streams,
        curves=curves,
        counts=[(alpha, count, alpha * recent.windows) for alpha, count in counts if recent],
        opened=[each for each in incidents if each.state != "resolved"],
        over=[each for each in incidents if each.state == "resolved"],
        lives=lives,
        verdicts=_verdicts(),
        mutes=mutes,
    )
