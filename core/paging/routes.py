"""Which team an alert belongs to: the first route that matches it, or else the default one.

Routes are `notify.routes`. They are like Alertmanager's, with one level and no `continue`.
"""

import re
from collections import Counter
from collections.abc import Iterable

from msgspec.structs import replace

from tracec.core.config.names import covers
from tracec.core.config.policy import matches
from tracec.schemas.errors import SettingsError
from tracec.schemas.messages import Incident
from tracec.schemas.notify import DEFAULT_ROUTE, NotifySettings, Route

_INHERITED = ("pages_per_week", "digest", "timezone", "webhook_format", "webhook_groups")
# Inherited only by a route with no webhook, so that one receiver's headers never reach another.
_RECEIVER = ("webhook", "webhook_file", "webhook_header_files")


def routes_of(settings: NotifySettings) -> list[Route]:
    """In order, with the default last. What a route leaves unset is that of [notify]."""
    names = Counter([DEFAULT_ROUTE, *(each.name for each in settings.routes)])
    for name, count in names.items():
        if not re.fullmatch(r"[\w.-]{1,60}", name, re.ASCII):
            raise SettingsError(
                f"notify.routes: the name {name!r} must be 1 to 60 letters, digits, '.', '_' or '-'"
            )
        if count > 1:
            raise SettingsError(f"notify.routes: the name {name!r} is taken")
    return [_filled(each, settings) for each in (*settings.routes, Route(name=DEFAULT_ROUTE))]


def _filled(route: Route, settings: NotifySettings) -> Route:
    unset = [name for name in _INHERITED if getattr(route, name) is None]
    if not route.has_webhook:
        unset += [name for name in _RECEIVER if not getattr(route, name)]
    inherited = {name: getattr(settings, name) for name in unset}
    return replace(route, labels=settings.labels | route.labels, **inherited)


def route_of(incident: Incident, routes: Iterable[Route]) -> Route:
    return next(each for each in routes if _matches(each, incident))


def _matches(route: Route, incident: Incident) -> bool:
    return (
        route.severity in (None, incident.severity)
        and (route.feeds == "*" or covers(route.feeds, incident.feed))
        and (route.streams == "*" or any(matches(name, route.streams) for name in incident.streams))
    )
