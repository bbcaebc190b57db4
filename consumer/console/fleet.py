"""All that the console knows, and how each topic's records add to it. No I/O."""

from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from tracec.consumer.console.feeds import KEPT_WINDOWS, Feeds
from tracec.consumer.console.lives import MOST_CURVES, Life, Lives, extended
from tracec.consumer.display.curves import Curve
from tracec.core.config.shape import check_feed_name
from tracec.schemas.errors import TracecError
from tracec.schemas.messages import Incident, Output, Window
from tracec.schemas.policy import Mute, Verdict

# The windows that an incident's chart shows on either side of it.
BEFORE, AFTER = 64, 24

_decode = msgspec.json.Decoder(Output).decode


class Orders(NamedTuple):
    """What the control topic held, up to an offset. Both are by their ids."""

    offset: int
    mutes: dict[str, Mute]
    verdicts: dict[str, Verdict]


def is_drawable(message: Incident | Window) -> bool:
    """Whether its times leave room for arithmetic, in any zone."""
    times = [message.start, message.end or message.start]
    if isinstance(message, Incident):
        times += [message.at, *(each.start for each in message.excerpts.values())]
    return bool(message.streams) and all(1000 < time.year < 9000 for time in times)


class Fleet:
    def __init__(self, megabytes: int) -> None:
        self.lives, self.feeds = Lives(megabytes * 1e6 / 2), Feeds(megabytes * 1e6 / 2)
        self.orders = Orders(0, {}, {})
        self.unreadable = 0

    def take_incident(self, record: Any) -> None:
        if isinstance(message := self._read(record), Incident):
            self.lives.take(message)
            if not message.excerpts:
                self.lives.extend(message.id, self._around(message))

    def take_window(self, record: Any) -> None:
        if not isinstance(window := self._read(record), Window):
            return
        # A long incident outlasts the windows that are kept, so it is given them as they pass.
        if self.feeds.take(window.feed, window).windows % (KEPT_WINDOWS // 2) == 0:
            for life in self.lives.open_in(window.feed):
                self.lives.extend(life.latest.id, self._around(life.latest))

    def take_row(self, record: Any) -> None:
        """Only its key is read: a feed that warms up shows nowhere else."""
        with suppress(UnicodeError, TracecError):
            check_feed_name(name := (record.key or b"").decode())
            self.feeds.take(name)

    def life(self, incident: str) -> Life | None:
        """With its curves brought up to the present."""
        life = self.lives.get(incident)
        return life and extended(life, self._around(life.latest))

    def _around(self, incident: Incident) -> dict[str, Curve]:
        start, end = incident.start.timestamp(), incident.end.timestamp() if incident.end else 1e18
        curves = self.feeds.curves(incident.feed, incident.streams[:MOST_CURVES])
        return {
            name: part
            for name, curve in curves.items()
            if (part := curve.between(start - BEFORE * curve.step, end + AFTER * curve.step))
        }

    def _read(self, record: Any) -> Output | None:
        """Topics may be shared, so tracec's other messages are no fault."""
        with suppress(ValueError, RecursionError):
            message: Output = _decode(record.value or b"")
            if isinstance(message, Incident) and (life := self.lives.get(message.id)):
                # `verdict --force` closes an incident by its id, and knows none of its streams.
                message = replace(message, streams=message.streams or life.latest.streams)
            if not isinstance(message, Incident | Window) or is_drawable(message):
                return message
        self.unreadable += 1
        return None
