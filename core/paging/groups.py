"""Which incidents are taken to have one cause, and what they share.

1. Incidents are sorted by their starts and cut into bursts, as a stream is cut into session
   windows: a burst ends at a gap of over GAP_SECONDS or GAP_WINDOWS, whichever is longer, or once
   it spans LONGEST_SPAN such gaps.
2. Within a burst, incidents that share a stream's name or a host are linked, and each connected
   component is a group.
3. A burst of over MOST_CAUSES components is one group: so many do not begin together by chance.

Feeds that stop sending make bursts of their own, each one group, since the cause lies elsewhere.
A group needs two feeds, or its incidents stand alone. The rules and constants are tracec's own.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import takewhile
from typing import TypeVar

from tracec.core.alerts.sentences import listed
from tracec.core.config.names import wholes_of
from tracec.schemas.messages import Incident, Severity

# Incidents begin together if each starts this soon after the last: in seconds, or in windows.
GAP_SECONDS, GAP_WINDOWS = 900, 2
# In gaps, from the first start to the last. Without it, a busy fleet would be one long burst.
LONGEST_SPAN = 4
# The most causes that are believed to begin together by chance.
MOST_CAUSES = 3

# The kinds of incident in which a feed sends nothing.
NO_ROWS = ("silence", "gap")
_VERBS = {
    "rise": "rose",
    "fall": "fell",
    "erratic": "was unsteady",
    "stuck": "stopped moving",
    "relation": "left the other streams",
    "missing": "had no values",
}

T = TypeVar("T")


@dataclass(frozen=True)
class Group:
    """One or more incidents, the gravest first."""

    incidents: tuple[Incident, ...]

    @classmethod
    def of(cls, incidents: Iterable[Incident]) -> "Group":
        return cls(tuple(sorted(incidents, key=gravest_first)))

    @cached_property
    def feeds(self) -> list[str]:
        return list(dict.fromkeys(each.feed for each in self.incidents))

    @cached_property
    def open(self) -> list[Incident]:
        return [each for each in self.incidents if each.state != "resolved"]

    @property
    def severity(self) -> Severity:
        critical = any(each.severity == "critical" for each in self.incidents)
        return "critical" if critical else "warning"

    @property
    def gravity(self) -> float:
        return max(each.gravity for each in self.incidents)

    @property
    def start(self) -> datetime:
        return min(each.start for each in self.incidents)

    @property
    def end(self) -> datetime | None:
        return None if self.open else max(each.end or each.at for each in self.incidents)

    @property
    def silent(self) -> bool:
        """Whether these feeds sent no rows at all."""
        return self.incidents[0].kind in NO_ROWS

    @cached_property
    def kind(self) -> str | None:
        """The kind that most of the incidents have, if there is one."""
        return next(iter(self._in_most([each.kind] for each in self.incidents)), None)

    @cached_property
    def streams(self) -> list[str]:
        """The streams that most of the incidents involve, the commonest first."""
        return self._in_most(each.streams for each in self.incidents)

    @property
    def prefix(self) -> str:
        """The whole words with which every feed's name begins, such as `eu-web-`."""
        pairs = zip(min(self.feeds), max(self.feeds), strict=False)
        common = "".join(a for a, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
        return re.sub(r"[^\W_]*\Z", "", common)

    @property
    def summary(self) -> str:
        """A sentence on how many feeds there are, and what they share."""
        if len(self.incidents) == 1:
            return self.incidents[0].summary
        feeds = f"{len(self.feeds):,} feeds" + (f" ({self.prefix}*)" if self.prefix else "")
        if self.silent:
            return f"{feeds} fell silent together."
        if not self.streams:
            return f"Incidents began together in {feeds}, in various streams."
        return f"{listed(self.streams)} {_VERBS.get(self.kind or '', 'changed')} in {feeds}."

    def _in_most(self, names: Iterable[list[str]]) -> list[str]:
        counts = Counter(name for each in names for name in each)
        return [name for name, count in counts.most_common() if 2 * count > len(self.incidents)]


def group_incidents(incidents: Iterable[Incident]) -> list[Group]:
    """Give each incident once, as it now stands. Each is in one group, and the gravest is first."""
    in_order = sorted(incidents, key=lambda each: (each.start, each.id))
    silent = [each for each in in_order if each.kind in NO_ROWS]
    others = [each for each in in_order if each.kind not in NO_ROWS]
    found = list(_bursts(silent))
    for burst in _bursts(others):
        causes = connected(burst, _traits)
        found += causes if len(causes) <= MOST_CAUSES else [burst]
    groups = []
    for members in found:
        if len({each.feed for each in members}) > 1:
            groups.append(Group.of(members))
        else:
            groups += [Group((each,)) for each in members]
    return sorted(groups, key=_gravest_group_first)


def groups_around(some: list[Incident], incidents: Iterable[Incident]) -> list[Group]:
    """The groups that `some` are in. It looks only at incidents that began near them."""
    reach = timedelta(seconds=2 * LONGEST_SPAN * _gap(max(map(window_of, some))))
    first, last = min(each.start for each in some), max(each.start for each in some)
    near = (each for each in incidents if first - each.start <= reach >= each.start - last)
    names = {each.id for each in some}
    return [g for g in group_incidents(near) if any(each.id in names for each in g.incidents)]


def gravest_first(incident: Incident) -> tuple[bool, bool, float, str]:
    """A sort key: open before resolved, critical before warning, and then by gravity."""
    over, mild = incident.state == "resolved", incident.severity != "critical"
    return over, mild, -incident.gravity, incident.id


def _gravest_group_first(group: Group) -> tuple[object, ...]:
    *grade, name = gravest_first(group.incidents[0])
    return *grade, -len(group.feeds), name


def _bursts(in_order: list[Incident]) -> Iterator[list[Incident]]:
    run: list[Incident] = []
    for each in in_order:
        if run:
            gap = _gap(min(window_of(each), window_of(run[-1])))
            since_first, since_last = ((each.start - run[n].start).total_seconds() for n in (0, -1))
            if since_last > gap or since_first > LONGEST_SPAN * gap:
                yield run
                run = []
        run.append(each)
    if run:
        yield run


def _gap(window: int) -> int:
    return max(GAP_SECONDS, GAP_WINDOWS * window)


def window_of(incident: Incident) -> int:
    """The seconds in one of its feed's windows, or 0 if the message does not say."""
    return next((each.step for each in incident.excerpts.values()), 0)


def _traits(incident: Incident) -> list[Hashable]:
    return [("host", wholes_of(incident.feed)[-1]), *incident.streams]


def connected(items: list[T], keys: Callable[[T], Iterable[Hashable]]) -> list[list[T]]:
    """The sets of items that are joined by keys in common, found by union-find.

    >>> connected(["ab", "xy", "cd", "bc"], list)
    [['ab', 'cd', 'bc'], ['xy']]
    """
    parents = list(range(len(items)))

    def root(number: int) -> int:
        while parents[number] != number:
            parents[number] = number = parents[parents[number]]
        return number

    firsts: dict[Hashable, int] = {}
    for number, each in enumerate(items):
        for key in keys(each):
            parents[root(number)] = root(firsts.setdefault(key, number))
    sets: dict[int, list[T]] = {}
    for number, each in enumerate(items):
        sets.setdefault(root(number), []).append(each)
    return list(sets.values())
