"""Publishing the new actual rows of NESO's rolling file.

It keeps no state: the input topic itself says what has been published.
"""

import tempfile
from pathlib import Path

import structlog
from prometheus_client import CollectorRegistry, Counter, Gauge

from tracec.core.rows.decode import decode_record
from tracec.schemas.errors import InputError
from tracec.schemas.rows import NESO_STREAMS, BadRow, Row
from tracec.schemas.settings import Settings
from tracec.tools.files.reader import datasets, only_feed
from tracec.tools.neso.portal import ROLLING, Portal, Resource
from tracec.tools.transport import last_records, publish

log = structlog.get_logger()


class PortalPoller:
    def __init__(self, settings: Settings, feed: str, portal: Portal) -> None:
        self._settings, self._feed, self._portal = settings, feed, portal
        self._version: tuple[str, str | None] | None = None
        self._rows: list[tuple[Row, bytes]] = []
        self.registry = registry = CollectorRegistry()
        self._success = Gauge(
            "tracec_follow_last_success_timestamp_seconds",
            "When a poll last left the topic up to date; 0 before the first.",
            registry=registry,
        )
        self._published = Counter("tracec_follow_rows", "Rows published.", registry=registry)
        self.failures = Counter("tracec_follow_failures", "Polls that failed.", registry=registry)

    def poll(self) -> None:
        rows = self._actual_rows()
        times = {row.time for row, _ in rows}
        # Only the file's own times count, so a stray date on the topic holds nothing back.
        sent = (
            decode_record(each, NESO_STREAMS) for each in last_records(self._settings, self._feed)
        )
        known = [row.time for row in sent if isinstance(row, Row) and row.time in times]
        last = max(known, default=None)
        new = [record for row, record in rows if last is None or row.time > last]
        if new:
            publish(self._settings, self._feed, new)
        self._published.inc(len(new))
        self._success.set_to_current_time()
        log.info("polled", actual=len(rows), published=len(new))

    def _actual_rows(self) -> list[tuple[Row, bytes]]:
        listed = self._portal.resources(ROLLING)
        files = [each for each in listed if each.file_name.lower() == "demanddataupdate.csv"]
        if not files:
            raise InputError("the portal lists no demanddataupdate.csv")
        # NESO asks clients to look at a file's date before they download it.
        if files[0].version != self._version or not files[0].last_modified:
            self._rows, self._version = self._download(files[0]), files[0].version
        return self._rows

    def _download(self, file: Resource) -> list[tuple[Row, bytes]]:
        with tempfile.TemporaryDirectory(prefix="tracec-") as folder:
            path = Path(folder, "demanddataupdate.csv")
            self._portal.download(file, path)
            data = only_feed(datasets([path], Settings(), log.warning))
        pairs = list(zip(data.decoded(), data.records(), strict=True))
        if bad := [row for row, _ in pairs if isinstance(row, BadRow)]:
            log.warning("unreadable", rows=len(bad), line=bad[0].position, detail=bad[0].detail)
        rows = [(row, record) for row, record in pairs if isinstance(row, Row)]
        # National demand is never zero: at the end, that is a row that is not filled in yet.
        while rows and not rows[-1][0].values[0]:
            rows.pop()
        return rows
