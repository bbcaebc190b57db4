"""`tracec inspect`."""

import msgspec

from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.terminal import note


@options.with_settings(options.FEED, options.INPUT)
def command(files: options.Files, settings: Settings, as_json: options.Json = False) -> None:
    """Show how files are read: their times, feeds and streams, and what is left out."""
    from tracec.core.rows.calendar import rfc3339
    from tracec.schemas.rows import BadRow, Row
    from tracec.tools.files.dataset import Dataset

    data = Dataset(files, settings, note)
    decoded = data.decoded()
    times = [row.time for row in decoded if isinstance(row, Row)]
    found = {
        "feed": DEFAULT_FEED,
        "streams": data.shape.streams,
        "period": data.settings.feed.period,
        "first": rfc3339(times[0]) if times else None,
        "last": rfc3339(times[-1]) if times else None,
        "rows": len(times),
        "rejected": sum(isinstance(row, BadRow) for row in decoded),
    }
    print(msgspec.json.encode(found).decode())
