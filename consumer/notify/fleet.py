"""What paging needs to know of all the feeds, from their summaries. One thread keeps it fresh."""

import threading
from contextlib import closing

import structlog
from kafka import errors

from tracec.consumer.kafka.reading import TopicReader
from tracec.consumer.run.summary_topic import Summaries, summaries_topic
from tracec.consumer.service.workers import Worker
from tracec.core.paging.ranks import Scales, fleet_scales
from tracec.schemas.summaries import STALE_SECONDS, Summary

PAUSE_SECONDS = 1.0
WITHOUT = (
    "without feeds' summaries, ranks go by gravity alone, old incidents that go on do not page, "
    "and a page cannot say that the source has stopped"
)

log = structlog.get_logger()


class Fleet:
    def __init__(self) -> None:
        self.ready = False
        # Set once the first reading has ended, well or not: a page matters more than its rank.
        self.tried = threading.Event()
        self._feeds: dict[str, Summary] = {}
        self._scales: tuple[object, Scales] = None, {}
        self._lack: str | None = None

    def failed(self) -> None:
        self.ready = False
        self.tried.set()

    def follow(self, worker: Worker) -> None:
        """Work until the worker is to stop or something fails."""
        found, topic = Summaries(worker.settings), summaries_topic(worker.settings)
        with closing(TopicReader(worker.admin, worker.settings, worker.beat)) as reader:
            while True:
                try:
                    lack = None if found.read(reader) else f"there is no topic {topic}"
                except errors.AuthorizationError:
                    lack = f"no permission for topic {topic}; allow Read on it"
                if lack and lack != self._lack:
                    log.warning(WITHOUT, cause=lack)
                if found.feeds != self._feeds:
                    self._feeds = dict(found.feeds)
                self.ready, self._lack = True, lack
                self.tried.set()
                worker.beat(PAUSE_SECONDS * (10 if lack else 1))

    def scales(self) -> Scales:
        feeds, (source, scales) = self._feeds, self._scales
        if source is not feeds:
            self._scales = feeds, (scales := fleet_scales(each.usual for each in feeds.values()))
        return scales

    def sending(self, since: float) -> set[str]:
        """The feeds that have had a row since then, as far as their summaries can tell."""
        return {
            name
            for name, each in self._feeds.items()
            if each.newest_row and each.newest_row + (each.period or 0) + STALE_SECONDS >= since
        }
