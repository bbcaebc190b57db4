"""`tracec produce`."""

from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.terminal import note, progress


@options.with_settings(options.FEED, options.INPUT, options.KAFKA)
def command(
    files: options.Files,
    settings: Settings,
    feed: options.FeedName = DEFAULT_FEED,
    frequency: options.FrequencyFiles = None,
) -> None:
    """Put the rows of files on the input topic, in time order."""
    from collections import Counter

    from tracec.core.shape import shape_of
    from tracec.schemas.rows import BadRow, Forecast, Row
    from tracec.tools.files.dataset import Dataset
    from tracec.tools.transport import publish

    data = Dataset(files, settings, note, frequency)
    records, decoded = data.records(), data.decoded()
    with progress("publishing", len(records)) as advance:
        publish(settings, feed, records, advance)
    kinds = Counter(map(type, decoded))
    note(
        f"{len(records):,} rows in = {kinds[Row]:,} readable + {kinds[Forecast]:,} forecast + "
        f"{kinds[BadRow]:,} unreadable; all are on {settings.topics.rows} as feed {feed!r}"
    )
    for bad in [row for row in decoded if isinstance(row, BadRow)][:3]:
        note(f"the consumer will reject {bad.source}, line {bad.position}: {bad.detail}")
    if data.shape != shape_of(settings):
        found = data.settings.feed
        note(
            f"to watch these, give `tracec run` --streams {','.join(data.shape.streams)} "
            f"--period {found.period} --timezone {found.timezone}"
        )
