"""What keeps a roster from filling up, whatever its source: the clock, and `tracec retire`."""

import time

import structlog

from tracec.consumer.kafka.clients import Client
from tracec.consumer.run.control import Control
from tracec.core.reading.bounds import Roster
from tracec.core.times.calendar import DAY
from tracec.core.times.staleness import Departed
from tracec.schemas.settings import Settings

# How often orders are looked for while there is room. With none, it is before each batch.
_ORDER_SECONDS = 10.0

log = structlog.get_logger()


class Upkeep:
    """Make one for a session. What it changes in a roster goes out with the next commit."""

    def __init__(self, admin: Client, settings: Settings) -> None:
        self._control, self._place = Control(admin, settings), f"{settings.consumer.group}/orders"
        self._roster: Roster | None = None
        self._swept = self._looked = 0.0

    def before_batch(self, roster: Roster, may_sweep: bool = True) -> None:
        now, roster.now = time.monotonic(), time.time()
        # Time has passed, however few records have.
        roster.departed = Departed()
        if roster is not self._roster:
            self._roster, self._swept, self._looked = roster, now, now - _ORDER_SECONDS
            roster.date_the_unheard()
        if may_sweep and now - self._swept > DAY:
            roster.forget_unseen()
            self._swept = now
        if roster.is_full or now - self._looked >= _ORDER_SECONDS:
            self._looked = now
            self._obey(roster)

    def after_commit(self, roster: Roster) -> None:
        for name, newcomer in roster.gave_way:
            log.info("a dead feed gave way", feed=name, to=newcomer, bound="ingest.max_feeds")
        roster.gave_way.clear()

    def close(self) -> None:
        self._control.close()

    def _obey(self, roster: Roster) -> None:
        control = self._control
        control.refresh()
        obeyed, _ = roster.places.get(self._place, (0, 0))
        # The topic may have been made anew.
        first = obeyed if obeyed <= control.end else 0
        new = (pair for at, pair in control.retirements.items() if at >= first)
        if given := {name: order.given for name, order in new}:
            roster.forget_feeds(given)
            roster.set_place(self._place, (control.end, 0))
