"""`tracec tail`."""

from typing import Annotated

import typer

from tracec.schemas.messages import Alert, Incident, Reject, Window
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.terminal import Printer


@options.with_settings({"--bootstrap": "kafka.bootstrap", "--timezone": "feed.timezone"})
def command(
    settings: Settings,
    alerts: Annotated[bool, typer.Option("--alerts", help="Print alerts and no windows.")] = False,
    incidents: Annotated[
        bool, typer.Option("--incidents", help="Print incidents and no windows.")
    ] = False,
    rejects: Annotated[
        bool, typer.Option("--rejects", help="Print rejects and no windows.")
    ] = False,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Begin with the oldest message, not the next.")
    ] = False,
    exit_at_end: Annotated[
        bool, typer.Option("--exit-at-end", help="Stop after what is there now.")
    ] = False,
    feed: Annotated[
        str | None, typer.Option("--feed", metavar="NAME", help="Print this feed alone.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Print committed windows and alerts, or the kinds of message asked for."""
    from tracec.core.config.shape import check_settings, timezone_of
    from tracec.tools.transport import subscribe

    topics = settings.topics
    asked = {Alert: alerts, Incident: incidents, Reject: rejects}
    wanted = {kind for kind, given in asked.items() if given} or {Window, Alert}
    topic_of = {
        Window: topics.windows,
        Alert: topics.alerts,
        Incident: topics.incidents,
        Reject: topics.rejects,
    }
    names = sorted({topic_of[kind] for kind in wanted})
    check_settings(settings)
    show = Printer(lambda each: timezone_of(each.feed, each.streams, settings), as_json)
    for messages in subscribe(settings, names, from_start, exit_at_end):
        show([m for m in messages if type(m) in wanted and feed in (None, m.feed)])
