"""`tracec inspect`."""

import sys

import msgspec

from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.options import DataSource, switch
from tracec.tools.terminal import note, printable


@options.with_settings(options.FEED, options.SOURCES)
def command(
    settings: Settings,
    source: DataSource,
    as_json: bool = switch("--json", "Print a line of JSON a feed."),
) -> None:
    """Show how files or Prometheus are read: times, feeds and streams, and what is left out."""
    from tracec.tools.sources.survey import as_lines, survey

    # The notes come after the feeds, where they are seen.
    found = source.read(settings, say=lambda _: None)
    for number, data in enumerate(found):
        seen = survey(data, data.feed or source.feed or DEFAULT_FEED)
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
