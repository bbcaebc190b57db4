"""`tracec check`."""

import msgspec
import typer

from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.terminal import note, printable

RELEARNS = "a change of kind to or from counter makes the stream learn anew"


@options.with_settings(options.DETECTOR, options.SOURCES)
def command(
    settings: Settings,
    files: options.FilesOrPrometheus = None,
    feed: options.FileFeed = None,
    frequency: options.FrequencyFiles = None,
) -> None:
    """Check the settings. With files or Prometheus, also show what they come to for each stream.

    It exits with 1 if a pattern or a mute matches nothing.
    """
    from tracec.core.config import review
    from tracec.core.config.shape import check_settings
    from tracec.tools.sources.choice import read_feeds

    check_settings(settings)
    if not (files or settings.prometheus.is_set):
        note("the settings are valid; give files or --prometheus to see what their patterns match")
        return
    found = read_feeds(files, settings, note, frequency, name=feed)
    fleet = {each.feed or feed or DEFAULT_FEED: each.shape.streams for each in found}
    for name, streams in fleet.items():
        print(printable(name))
        for stream in streams:
            sources = review.sources_of(name, stream, settings)
            print(printable(f"  {stream}" + ": the defaults" * (not sources)))
            for key, (value, source) in sources.items():
                caveat = f"; {RELEARNS}" * (key == "kind" and source != "stock")
                setting = f"{key} = {msgspec.json.encode(value).decode()}"
                print(printable(f"    {setting}  ({source}{caveat})"))
    problems = list(review.unmatched(fleet, settings))
    for problem in problems:
        note(problem)
    raise typer.Exit(bool(problems))
