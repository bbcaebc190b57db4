"""`tracec produce`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from tracec.schemas.rows import NESO_STREAMS, BadRow, Forecast
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.options import DataSource, argument
from tracec.tools.terminal import note, progress

if TYPE_CHECKING:
    from tracec.tools.files.dataset import Dataset


@options.with_settings(options.FEED, options.SERIES, options.INPUT, options.KAFKA)
def command(
    settings: Settings,
    files: list[Path] = argument(
        "FILE...", "CSV, JSON, xlsx or Parquet files; - is standard input."
    ),
    feed: str | None = DataSource.feed,
    frequency: list[Path] | None = DataSource.frequency,
) -> None:
    """Put the rows of files on the input topic, in time order."""
    from tracec.core.config.shape import check_feed_name
    from tracec.tools.sources.choice import read_feeds

    # A deployment may already watch such a file under a table's names.
    found = read_feeds(files, settings, note, frequency, name=feed, prefer_table=True)
    names = [data.feed or (DEFAULT_FEED if feed is None else feed) for data in found]
    for name in names:
        check_feed_name(name)
    for name, data in zip(names, found, strict=True):
        _publish(data, name, settings)
    for flags in dict.fromkeys(filter(None, (_flags_for_run(data, settings) for data in found))):
        note(f"records cannot tell `tracec run` all that is known here; give it {flags}")
    found[0].log.repeat_warnings(note)


def _publish(data: "Dataset", feed: str, settings: Settings) -> None:
    from tracec.tools.transport import publish

    records, bad, forecasts = data.records(), list[BadRow](), 0
    with progress(f"publishing {feed}", len(records)) as advance:
        publish(settings, feed, records, advance)
    for batch in data.batches():
        bad += (row for row in batch if isinstance(row, BadRow))
        forecasts += sum(isinstance(row, Forecast) for row in batch)
    note(
        f"{len(records):,} rows in = {len(records) - forecasts - len(bad):,} readable + "
        f"{forecasts:,} forecast + {len(bad):,} unreadable; all are on {settings.topics.rows} "
        f"as feed {feed!r}"
    )
    for row in bad[:3]:
        note(f"the consumer will reject {row.source}, line {row.position}: {row.detail}")


def _flags_for_run(data: "Dataset", given: Settings) -> str:
    """What `run` would not learn from the records."""
    from tracec.core.config.shape import timezone_of

    shape, flags = data.shape, []
    if data.neso and shape.streams != NESO_STREAMS:
        flags += ["--streams", ",".join(shape.streams)]
    if given.feed.period:
        flags += ["--period", given.feed.period]
    if shape.timezone != timezone_of("", shape.streams, Settings()):
        flags.append(f"--timezone={shape.timezone}")
    return shlex.join(flags)
