"""What every request is served from, and links between pages.

Links are relative, and all pages lie in one folder, so they work under any prefix of the path.
"""

from datetime import tzinfo
from typing import NamedTuple
from urllib.parse import quote, urlencode

from flask import current_app

from tracec.consumer.console.access import Access
from tracec.consumer.console.fleet import Fleet
from tracec.consumer.console.following import Follower
from tracec.core.rows.calendar import SETTLEMENT_ZONE, zone_of
from tracec.core.shape import is_neso, settings_of, unit_of
from tracec.schemas.settings import Settings


class Site(NamedTuple):
    settings: Settings
    access: Access
    fleet: Fleet
    followers: dict[str, Follower]


def site() -> Site:
    found: Site = current_app.extensions["tracec"]
    return found


def link(page: str, query: dict[str, object] | None = None, /, **more: object) -> str:
    """
    >>> link("incident", id="a b/c"), link("", feed="", page=2)
    ('./incident?id=a%20b%2Fc', './?page=2')
    """
    given = {name: value for name, value in ((query or {}) | more).items() if value}
    return f"./{page}?{urlencode(given, quote_via=quote)}".removesuffix("?")


class Local(NamedTuple):
    """How a feed's times and values are written, as in its sentences."""

    timezone: str
    units: dict[str, str]

    @classmethod
    def of(cls, settings: Settings, feed: str, streams: list[str]) -> "Local":
        own = settings_of(feed, settings).feed
        return cls(own.timezone or (SETTLEMENT_ZONE if is_neso(streams) else "UTC"), own.units)

    @property
    def zone(self) -> tzinfo:
        return zone_of(self.timezone)

    def unit(self, stream: str) -> str:
        return unit_of(stream, self.units)
