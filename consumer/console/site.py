"""What every request is served from, and links between pages.

Links are relative, and all pages lie in one folder, so they work under any prefix of the path.
"""

from typing import NamedTuple
from urllib.parse import quote, urlencode

from flask import current_app

from tracec.consumer.console.access import Access
from tracec.consumer.console.fleet import FleetView
from tracec.consumer.console.following import Follower
from tracec.schemas.settings import Settings


class Site(NamedTuple):
    settings: Settings
    access: Access
    fleet: FleetView
    followers: dict[str, Follower]

    @property
    def is_starting(self) -> bool:
        return not all(each.ready or each.trouble for each in self.followers.values())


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
