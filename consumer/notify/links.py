"""Addresses in the console."""

import re
from urllib.parse import quote

from tracec.schemas.errors import SettingsError


def check_console(url: str | None) -> None:
    # Nothing that would end a link in a chat, or put a password into every page.
    if url is not None and not re.fullmatch(r"https?://[^\s/@?#<>|&]+(/[^\s?#<>|&]*)?", url):
        raise SettingsError(
            "notify.console takes an address such as https://tracec.example.org, "
            "with no user, query or space"
        )


def incident_link(console: str, incident: str) -> str:
    """
    >>> incident_link("https://example.org/tracec/", "a b/incident")
    'https://example.org/tracec/incident?id=a%20b%2Fincident'
    """
    return f"{console.rstrip('/')}/incident?id={quote(incident, safe='')}"


def group_link(console: str, member: str) -> str:
    return f"{console.rstrip('/')}/?with={quote(member, safe='')}"
