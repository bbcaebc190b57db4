"""A made-up plant for situations: named streams of 20-minute rows, addressed by day and hour."""

import numpy as np

from tests.feeds import START, alerts, incidents, rows_of
from tracec.core.config.shape import format_period
from tracec.core.feed import Feed
from tracec.core.times.calendar import instant
from tracec.schemas import AlertSettings, FeedSettings, Mute, Settings


class Plant:
    def __init__(self, days=60, period=1200, seed=0):
        self.period, self.random = period, np.random.default_rng(seed)
        seconds = np.arange(days * 86_400 // period) * period
        self.days, self.hours = seconds / 86_400, seconds % 86_400 / 3600

    def noise(self, size=1.0):
        return self.random.normal(0, size, len(self.days))

    def flow(self):
        """A daily curve from 60 to 140, with noise of 2."""
        return 100 - 40 * np.cos(2 * np.pi * (self.days - 0.1)) + self.noise(2)

    def span(self, day, hour=0, hours=24):
        first = round((day * 24 + hour) * 3600 / self.period)
        return slice(first, first + max(round(hours * 3600 / self.period), 1))

    def time(self, row):
        return instant(START + row * self.period)

    def mute(self, span, **fields):
        return Mute(start=self.time(span.start), end=self.time(span.stop), **fields)

    def settings(self, streams, feed=None, mutes=(), **alerting):
        shaped = FeedSettings(
            streams=tuple(streams), period=format_period(self.period), **feed or {}
        )
        return Settings(feed=shaped, alerts=AlertSettings(**alerting), mutes=tuple(mutes))

    def rows(self, streams):
        rows = rows_of(np.column_stack(list(streams.values())), self.period)
        return [row for row in rows if any(value is not None for value in row.values)]

    def run(self, streams, **options):
        self.feed = Feed("plant", self.settings(streams, **options))
        self.said = self.feed.push(self.rows(streams)) + self.feed.finish()
        self.alerts, self.incidents = alerts(self.said), incidents(self.said)
        return self

    def alerts_in(self, span):
        start, end = self.time(span.start), self.time(span.stop + 1)
        return [alert for alert in self.alerts if alert.start < end and alert.end > start]

    def alerts_from(self, day):
        return self.alerts_in(slice(self.span(day).start, len(self.days)))

    def life(self, alerted=False):
        """Each incident's opening and end."""
        told = [e for e in self.incidents if e.state != "worse" and (e.alerted or not alerted)]
        return [(each.state, each.resolution or each.kind) for each in told]

    def ended(self):
        """Each incident as it last stood."""
        return list({each.id: each for each in self.incidents}.values())
