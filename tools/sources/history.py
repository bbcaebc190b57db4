"""A query's history, read from Prometheus as `ingest` would read it."""

import sys
import time

from tracec.consumer.prometheus.filtering import SeriesFilter
from tracec.consumer.prometheus.source import SOURCE, Source
from tracec.core.tables.log import ReadLog
from tracec.core.times.calendar import rfc3339
from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.tools.sources.recording import Recording
from tracec.tools.terminal import note, progress

# Between notes of progress, for a log that has no bar.
_NOTE_SECONDS = 15
_MANY_VALUES = 20_000_000


def read_history(settings: Settings, log: ReadLog) -> Recording:
    def warn(text: str) -> None:
        if text not in log.warnings:
            log.warn(text)

    source = Source(settings.prometheus, SeriesFilter(settings.ingest), warn)
    recording = Recording(settings, log)
    cursor = start = source.start()
    end, history = source.end(start.step), settings.prometheus.history
    if source.width * (end - start.time) > _MANY_VALUES * start.step:
        note(f"{source.width:,} series take a while; a longer --step than {start.step}s is quicker")
    first, last, told = 0, 0, time.monotonic()
    with progress(f"reading {history} from {source.api.host}", end - start.time) as advance:
        while cursor.time < end:
            steps, cursor = source.read(cursor, end)
            for last, samples in steps:
                first = first or last
                recording.add(recording.pipeline.samples(samples, SOURCE, last), SOURCE, last)
            advance(cursor.time - start.time)
            if time.monotonic() - told > _NOTE_SECONDS and not sys.stderr.isatty():
                note(f"read {(cursor.time - start.time) / (end - start.time):.0%} of {history}")
                told = time.monotonic()
    empty = [query.text for query in source.queries if query not in source.answered]
    if not first:
        what = " or ".join(empty) or "its series, which hold no numbers,"
        raise InputError(
            f"Prometheus at {source.api.host} has nothing for {what} in the last {history}"
        )
    for text in empty:
        warn(f"Prometheus has nothing for {text} in the last {history}")
    log.note(f"read from Prometheus every {start.step} s, {rfc3339(first)} to {rfc3339(last)}")
    return recording
