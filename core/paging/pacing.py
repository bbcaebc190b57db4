"""When a webhook is sent a message about a group of pages, and what that says.

It does for a webhook what `group_wait` and `group_interval` do in Alertmanager, with exponential
backoff in place of a fixed interval. A group is sent:

- first, once no new page has come for GROUP_WAIT seconds, or after LONGEST_GROUP_WAIT;
- again if it has new pages or has become critical, after a pause of FIRST_PAUSE × GROWTH^(n − 1)
  seconds, where n messages have been sent;
- once when three quarters of it have ended, and nothing has changed for SETTLE_PARTLY seconds;
- last, when all of it has ended, and nothing has changed for SETTLE seconds.

Groups are not stored. They are found anew from the pages, each of which lists the notices that it
was part of. So a restart changes nothing, and groups that turn out to be one go on as one. A page
keeps its resolve unsent until the whole group is over, which keeps it in the group.
"""

import math
from collections.abc import Callable, Collection
from statistics import median

import msgspec
from msgspec.structs import replace

from tracec.core.alerts.sentences import duration
from tracec.core.paging.groups import NO_ROWS, Group, connected, group_incidents
from tracec.core.paging.pages import bare
from tracec.core.times.calendar import instant
from tracec.schemas.messages import Incident, Phase
from tracec.schemas.notify import GroupMessage, Notice, Page

GROUP_WAIT, LONGEST_GROUP_WAIT = 2.0, 6.0
# However slowly an outage spreads, these give it five updates at most in its first five hours.
FIRST_PAUSE, GROWTH = 15.0, 4
SETTLE, SETTLE_PARTLY = 10.0, 120.0
# It takes this many silent feeds to suspect that their source has stopped.
LEAST_SILENT = 3
# A message carries this many of its incidents whole, and the ids of this many.
WORST_SHOWN, MOST_IDS = 5, 1000


class Pacer:
    """Notes when each page changed, and from that tells which groups are due."""

    def __init__(self) -> None:
        # By page: its unsent messages when last seen, and since when those have not changed.
        self._unsent: dict[str, tuple[list[bytes], float]] = {}
        self._groups: list[list[str]] = []

    def due(self, pages: list[Page], now: float) -> list[list[Page]]:
        return [members for at, members in self.schedule(pages, now) if at <= now]

    def schedule(self, pages: list[Page], now: float) -> list[tuple[float, list[Page]]]:
        """Each group, and when it is due if nothing more comes. That may be never: infinity."""
        by_id = {page.id: page for page in pages}
        unsent = {page.id: self._since(page, now) for page in pages}
        if unsent != self._unsent:
            self._unsent, self._groups = unsent, _groups_of(pages)
        new = {page.id: unsent[page.id][1] for page in pages if _is_new(page)}
        quiet_at = max(new.values(), default=now) + GROUP_WAIT

        def due_at(members: list[Page]) -> float:
            came = [new[page.id] for page in members if page.id in new]
            gathered = min(quiet_at, min(came) + LONGEST_GROUP_WAIT) if came else now
            if len(members) == 1:
                return gathered if members[0].unsent else math.inf
            changed = max(unsent[page.id][1] for page in members)
            if all(page.resolved for page in members):
                return changed + SETTLE
            if _is_closed(members[0]):
                return math.inf
            if _nearly_over(members):
                return changed + SETTLE_PARTLY
            return max(gathered, _update_at(members))

        groups = ([by_id[name] for name in each] for each in self._groups)
        return [(due_at(members), members) for members in groups]

    def _since(self, page: Page, now: float) -> tuple[list[bytes], float]:
        was = self._unsent.get(page.id)
        return was if was and was[0] == page.unsent and was[1] <= now else (list(page.unsent), now)


def _groups_of(pages: list[Page]) -> list[list[str]]:
    # A group that was said to be nearly over takes no more pages, so a relapse is a new page.
    growing = (_as_it_stands(page) for page in pages if not _is_closed(page))
    found = enumerate(group_incidents(growing))
    numbers = {each.id: number for number, group in found for each in group.incidents}
    gravest_first = sorted(pages, key=lambda page: numbers.get(page.id, len(pages)))
    # Pages that were sent together stay together, however their incidents change.
    joined = connected(gravest_first, lambda page: [numbers.get(page.id, page.id), *page.notices])
    return [sorted(page.id for page in members) for members in joined]


def _update_at(pages: list[Page]) -> float:
    sent = {notice for page in pages for notice in page.notices}
    critical = any(page.latest.severity == "critical" for page in pages)
    graver = critical and sent and not any(each.critical for each in sent)
    # Once the source is known to have stopped, further silent feeds call for no update.
    if not (graver or any(map(_is_new, pages))) or _stop_was_sent(pages):
        return math.inf
    # All that were sent alone count as one message, or a few unrelated alerts that later fall
    # into one group would make its next update wait for hours.
    count = len({None if each.alone else each for each in sent})
    last = max((each.at for each in sent), default=-math.inf)
    return last + FIRST_PAUSE * math.pow(GROWTH, count - 1)


def count_fleet(pages: list[Page], sending: Callable[[float], Collection[str]]) -> list[Page]:
    """Give the pages of silent feeds the fleet's size, and return those that lacked it.

    `sending` names the feeds that have had a row since a time.
    """
    silent = [page for page in pages if page.latest.kind in NO_ROWS]
    lacking = [page for page in silent if page.fleet is None]
    if not lacking or len(silent) < LEAST_SILENT:
        return []
    # The fleet is the feeds heard from lately: counting back from a silence's start, within the
    # time that the silence took to be noticed.
    feeds = sending(max(2 * p.latest.start.timestamp() - p.latest.at.timestamp() for p in lacking))
    fleet = len({*feeds, *(page.latest.feed for page in silent)}) if feeds else 0
    for page in lacking:
        page.fleet = fleet
    return lacking


def mark_sent(pages: list[Page], now: float) -> None:
    """The receiver has taken what was due for these pages, or has refused it for good."""
    notice, over = _notice(pages, now), all(page.resolved for page in pages)
    for page in pages:
        if len(pages) > 1:
            page.unsent = page.unsent[-1:] if page.resolved and not over else []
            page.notices.append(notice)
        else:
            del page.unsent[0]
            page.notices = page.notices or [notice]


def next_alone(pages: list[Page]) -> Incident | None:
    """If the group is one page, its oldest unsent message: such a page sends each in turn."""
    return msgspec.json.decode(pages[0].unsent[0], type=Incident) if len(pages) == 1 else None


def message_of(pages: list[Page], now: float) -> GroupMessage:
    """The message that is due for this group."""
    next_message = next_alone(pages)
    group = Group((next_message,)) if next_message else Group.of(map(_as_it_stands, pages))
    first = min(pages, key=lambda page: (not page.notices, page.notices[:1], page.id))
    state: Phase = "resolved" if not group.open else "worse" if first.notices else "opened"
    # An update shows first what the receiver has not seen.
    seen = {page.id for page in pages if page.notices}
    shown = sorted(group.incidents, key=lambda each: (each.state == "resolved", each.id in seen))
    stopped = _source_stopped(pages)
    return GroupMessage(
        id=first.id,
        route=first.route,
        state=state,
        at=instant(math.ceil(now)),
        gravity=group.gravity,
        severity=group.severity,
        summary=group.summary if next_message else _summary(group, stopped),
        start=group.start,
        end=group.end,
        feeds=len(group.feeds),
        open=len(group.open),
        streams=group.streams,
        source_stopped=bool(stopped),
        worst=[bare(each) for each in shown[:WORST_SHOWN]],
        incidents=[each.id for each in shown[:MOST_IDS]],
    )


def _summary(group: Group, stopped: bool | None) -> str:
    sentences = [group.summary]
    over = [each for each in group.incidents if each.state == "resolved"]
    if stopped and not over:
        sentences.append("That is most of the fleet, so the source or `ingest` has stopped.")
    elif stopped is None and not over:
        sentences.append("If that is most of the fleet, the source or `ingest` has stopped.")
    if over:
        recovered = [each for each in over if each.resolution == "recovered"]
        back = 2 * len(recovered) > len(over)
        # Each feed's own length, since the span of them all is stretched by any straggler.
        spans = [(each.end or each.at) - each.start for each in (recovered if back else over)]
        length = duration(round(median(span.total_seconds() for span in spans)))
        if stopped:
            sentences.append("The source or `ingest` had stopped.")
        if group.open:
            sentences.append(f"{len(over):,} of {len(group.incidents):,} ended after {length}.")
        elif back and group.silent:
            sentences.append(f"Rows are coming again after {length}.")
        else:
            sentences.append(f"It {'is over' if back else 'was closed'} after {length}.")
    return " ".join(sentences)


def _source_stopped(pages: list[Page]) -> bool | None:
    """Whether most of the fleet is silent. None if the fleet's size is not known."""
    silent = {page.latest.feed for page in pages if page.fleet is not None}
    if len(silent) < LEAST_SILENT:
        return False
    fleet = max(page.fleet or 0 for page in pages)
    return 2 * len(silent) > fleet if fleet else None


def _notice(pages: list[Page], now: float) -> Notice:
    return Notice(
        at=now,
        first=pages[0].id,
        alone=len(pages) == 1,
        critical=any(page.latest.severity == "critical" for page in pages),
        nearly_over=_nearly_over(pages),
        source_stopped=bool(_source_stopped(pages)),
    )


def _nearly_over(pages: list[Page]) -> bool:
    """Most of them have ended, and the receiver knows of all the rest."""
    left = [page for page in pages if not page.resolved]
    known = not any(map(_is_new, left)) or _stop_was_sent(pages)
    return 0 < 4 * len(left) <= len(pages) and known


def _stop_was_sent(pages: list[Page]) -> bool:
    return any(each.source_stopped for page in pages for each in page.notices)


def _is_closed(page: Page) -> bool:
    return any(each.nearly_over for each in page.notices)


def _is_new(page: Page) -> bool:
    return not page.notices and page.has_change


def _as_it_stands(page: Page) -> Incident:
    """Its latest state, with the sentence about the fault even when that is over."""
    return replace(page.resolved, summary=page.latest.summary) if page.resolved else page.latest
