"""Messages for Slack's incoming webhooks, in which users' text can mention and link nothing.

Slack shows the blocks, where that text is `plain_text`. `text` is for notifications, and for the
chats that copy Slack's format without blocks.
"""

import html
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import msgspec

from tracec.core.paging.groups import NO_ROWS
from tracec.schemas.messages import Incident
from tracec.schemas.notify import Digest, DigestLine, GroupMessage

_BLOCK_CHARACTERS = 3000
_STREAMS_SHOWN = 10
# A message may have 50 blocks, and a line with its link takes two.
_DIGEST_LINES, _LINE_CHARACTERS = 20, 600


def incident_body(incident: Incident, links: list[str]) -> bytes:
    heading = {
        "opened": incident.severity.upper(),
        "worse": f"WORSE, {incident.severity.upper()}",
        "resolved": f"RESOLVED ({incident.resolution})" if incident.resolution else "RESOLVED",
    }[incident.state]
    streams = ", ".join(incident.streams[:_STREAMS_SHOWN])
    if (more := len(incident.streams) - _STREAMS_SHOWN) > 0:
        streams += f" and {more} more"
    lines = [f"{heading} {incident.feed}: {incident.summary}", _span(incident.start, incident.end)]
    lines += [f"Streams: {streams}"] if streams else []
    return _body([*lines, f"Incident {incident.id}"], links)


def group_body(group: GroupMessage, links: list[str]) -> bytes:
    severity = group.severity.upper()
    heading = {"opened": severity, "worse": f"UPDATE, {severity}", "resolved": "RESOLVED"}
    lines = [f"{heading[group.state]}: {group.summary}", _span(group.start, group.end)]
    shown = [each for each in group.worst if each.state != "resolved"] or group.worst
    # Of a silent feed there is nothing to add to the heading.
    lines += [f"• {e.feed}" + ("" if e.kind in NO_ROWS else f": {e.summary}") for e in shown]
    if (more := (group.open or group.feeds) - len(shown)) > 0:
        lines.append(f"and {more:,} more")
    return _body(lines, links)


def digest_body(digest: Digest) -> bytes:
    shown = digest.lines[:_DIGEST_LINES]
    sections: list[tuple[str, list[str]]] = [(f"DIGEST: {digest.summary}", [])]
    sections += [(_line(each), [each.link] if each.link else []) for each in shown]
    if more := len(digest.incidents) - sum(each.alerts for each in shown):
        sections.append((f"and {more:,} milder; `tracec incidents --alerted` lists them", []))
    sections += [
        (f"{each.feed} sent {each.alerts:,}. This would quiet it: {each.advice}", [])
        for each in digest.noisiest
    ]
    return _message([(_inert(text[:_LINE_CHARACTERS]), links) for text, links in sections])


def _line(line: DigestLine) -> str:
    facts = f"gravity {line.gravity:.1f}" + f", {line.alerts:,} alerts" * (line.alerts > 1)
    return f"• {line.feed} ({facts}{', still open' * line.open}): {line.summary}"


def _body(lines: list[str], links: list[str]) -> bytes:
    # No line may crowd out the rest.
    most = _BLOCK_CHARACTERS // max(len(lines) - 2, 2)
    return _message([("\n".join(_inert(line[:most]) for line in lines), links)])


def _message(sections: Sequence[tuple[str, Sequence[str]]]) -> bytes:
    """Each section is a text that has been made inert, and the links that follow it."""
    parts: list[dict[str, Any]] = []
    lines = []
    for whole, links in sections:
        lines += [text := whole[:_BLOCK_CHARACTERS], *links]
        parts.append({"type": "plain_text", "text": text, "emoji": False})
        marked = (f"<{link}>" for link in links if len(link) + 2 <= _BLOCK_CHARACTERS)
        parts += [{"type": "mrkdwn", "text": each, "verbatim": True} for each in marked]
    return msgspec.json.encode(
        {
            "text": "\n".join(lines),
            "blocks": [{"type": "section", "text": part} for part in parts],
            "mrkdwn": False,
            "unfurl_links": False,
            "unfurl_media": False,
        }
    )


def _inert(line: str) -> str:
    """On one line, with Slack's markup escaped, and a space of no width in any address."""
    line = " ".join(line.split())
    return html.escape(line, quote=False).replace("://", ":\N{ZERO WIDTH SPACE}//")


def _span(start: datetime, end: datetime | None) -> str:
    return f"From {_clock(start)} to {_clock(end)}" if end else f"Since {_clock(start)}"


def _clock(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
