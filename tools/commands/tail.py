"""`tracec tail`."""

from tracec.schemas.messages import Alert, Incident, Reject, Window
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.options import JSON, option, switch
from tracec.tools.terminal import Printer


@options.with_settings({"--bootstrap": "kafka.bootstrap", "--timezone": "feed.timezone"})
def command(
    settings: Settings,
    alerts: bool = switch("--alerts", "Print alerts and no windows."),
    incidents: bool = switch("--incidents", "Print incidents and no windows."),
    rejects: bool = switch("--rejects", "Print rejects and no windows."),
    from_start: bool = switch("--from-start", "Begin with the oldest message, not the next."),
    exit_at_end: bool = switch("--exit-at-end", "Stop after what is there now."),
    feed: str | None = option("NAME", "Print this feed alone."),
    as_json: bool = JSON,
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
