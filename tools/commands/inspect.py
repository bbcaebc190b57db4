"""`tracec inspect`."""

import sys
from typing import Annotated

import msgspec
import typer

from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.terminal import note, printable


@options.with_settings(options.FEED, options.SOURCES)
def command(
    settings: Settings,
    files: options.FilesOrPrometheus = None,
    feed: options.FileFeed = None,
    frequency: options.FrequencyFiles = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON a feed.")] = False,
) -> None:
    """Show how files or Prometheus are read: times, feeds and streams, and what is left out."""
    from tracec.tools.sources.choice import read_feeds
    from tracec.tools.sources.survey import as_lines, survey

    # The notes come after the feeds, where they are seen.
    found = read_feeds(files, settings, lambda _: None, frequency, name=feed)
    for number, data in enumerate(found):
        seen = survey(data, data.feed or feed or DEFAULT_FEED)
        data.log.refused(seen.reasons, seen.records)
        if as_json:
            # JSON is UTF-8 whatever the locale.
            sys.stdout.buffer.write(msgspec.json.encode(seen) + b"\n")
            sys.stdout.flush()
        else:
            lines = as_lines(seen, with_left_out=data is found[-1])
            print(*[""] * bool(number), *map(printable, lines), sep="\n", flush=True)
    for text in found[0].log.notes:
        note(text)
    found[0].log.repeat_warnings(note)
