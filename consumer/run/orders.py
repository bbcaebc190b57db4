"""Giving orders to running replicas, for the commands and the console: mutes and verdicts.

Each function takes a Control that has been read to its end. Bad input raises SettingsError.
"""

import time
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Literal
from uuid import uuid4

from msgspec.structs import replace

from tracec.consumer.run.control import Control
from tracec.consumer.run.state.records import seal
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Incident
from tracec.schemas.policy import Mute, Verdict
from tracec.schemas.store import MuteOrder, VerdictOrder

# Mutes and verdicts are stored with each feed that they concern, so their size is bounded.
LONGEST_TEXT = 500
MOST_STREAMS = 20


def new_mute(
    feeds: str | None, streams: str | None, start: datetime, end: datetime, reason: str = ""
) -> Mute:
    """A pattern that is None matches everything."""
    if end <= start:
        raise SettingsError(f"the mute would end at {end}, which is not after its start, {start}")
    # An empty pattern is most likely a shell variable that was not set.
    if "" in (feeds, streams):
        raise SettingsError("an empty pattern matches nothing; * matches everything")
    for text in (feeds or "", streams or "", reason):
        if len(text) > LONGEST_TEXT or not text.isprintable():
            raise SettingsError(f"patterns and reasons take {LONGEST_TEXT} printable characters")
    return Mute(feeds=feeds or "*", streams=streams or "*", start=start, end=end, reason=reason)


def add_mute(control: Control, mute: Mute) -> str:
    """Gives the mute's id."""
    name = uuid4().hex[:8]
    _store(control, "mute", {name: MuteOrder(mute, time.time())})
    return name


def lift_mute(control: Control, name: str, now: datetime) -> bool:
    """End a mute that is running, which gives True, or remove one that is not."""
    if name not in control.mutes:
        raise SettingsError(f"there is no mute {name!r}; `tracec mute --list` gives the ids")
    mute = control.mutes[name].mute
    # Rows from the time that has passed may be still to come, and must stay muted.
    running = mute.start < now < mute.end
    ended = MuteOrder(replace(mute, end=now), time.time()) if running else None
    _store(control, "mute", {name: ended})
    return running


def give_verdicts(
    control: Control, incidents: Iterable[Incident], word: Literal["harmless", "real"]
) -> dict[str, VerdictOrder]:
    """Each replaces any earlier verdict on its incident. Gives the orders, by incident."""
    # A verdict must outlast the usual week of retention.
    control.require_compacted()
    orders = {}
    for each in incidents:
        verdict = Verdict(
            incident=each.id,
            word=word,
            feed=each.feed,
            kind=each.kind,
            streams=tuple(each.streams[:MOST_STREAMS]),
            extent=each.extent,
        )
        orders[each.id] = VerdictOrder(verdict, time.time())
    _store(control, "verdict", orders)
    return orders


def take_back(control: Control, incidents: list[str]) -> None:
    """Withdraw the verdicts on these incidents. One that a verdict has closed stays closed."""
    for name in incidents:
        if name not in control.verdicts:
            raise SettingsError(
                f"there is no verdict on {name!r} to take back; see `tracec verdict --list`. "
                "One that is in the settings must be removed there"
            )
    _store(control, "verdict", dict.fromkeys(incidents))


def _store(
    control: Control, kind: str, orders: Mapping[str, MuteOrder | VerdictOrder | None]
) -> None:
    changes = [
        (f"{kind}/{name}".encode(), seal(each) if each else None) for name, each in orders.items()
    ]
    control.write([*control.spent(time.time()), *changes])
    control.read()
