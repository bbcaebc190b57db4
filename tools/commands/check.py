"""`tracec check`."""

import typer

from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.options import DataSource
from tracec.tools.terminal import json_text, note, printable

RELEARNS = "a change of kind to or from counter makes the stream learn anew"


@options.with_settings(options.DETECTOR, options.SOURCES)
def command(settings: Settings, source: DataSource) -> None:
    """Check the settings. With files or Prometheus, also show what they come to for each stream.

    It exits with 1 if a pattern or a mute matches nothing.
    """
    from tracec.core.config import review
    from tracec.core.config.shape import check_settings

    check_settings(settings)
    if not (source.files or settings.prometheus.is_set):
        note("the settings are valid; give files or --prometheus to see what their patterns match")
        return
    fleet = {e.feed or source.feed or DEFAULT_FEED: e.shape.streams for e in source.read(settings)}
    for name, streams in fleet.items():
        print(printable(name))
        for stream in streams:
            sources = review.sources_of(name, stream, settings)
            print(printable(f"  {stream}" + ": the defaults" * (not sources)))
            for key, (value, origin) in sources.items():
                caveat = f"; {RELEARNS}" * (key == "kind" and origin != "stock")
                print(printable(f"    {key} = {json_text(value)}  ({origin}{caveat})"))
    problems = list(review.unmatched(fleet, settings))
    for problem in problems:
        note(problem)
    raise typer.Exit(bool(problems))
