"""The feed and the streams' names that a sample has as it is written.

A metric of Prometheus or OpenTelemetry is named anew from these, by `targets` and `metrics`.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from tracec.core.config.shape import check_feed_name
from tracec.core.reading.formats import words
from tracec.core.reading.formats.sample import RawSample, Tags, UnreadableError
from tracec.core.values import fitted, folded, nearest
from tracec.schemas.errors import SettingsError
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.rows import DATE_COLUMN, FORECAST_COLUMN, PERIOD_COLUMN, TIME_COLUMN

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_RESERVED = {folded(each) for each in (TIME_COLUMN, DATE_COLUMN, PERIOD_COLUMN, FORECAST_COLUMN)}
_ENVELOPES = re.compile(r"(?:(?:payload|after|tags|labels|fields)\.)*")
_SELECTOR = re.compile(r"(.+?)(?:\[(\d{1,3})\])?", re.DOTALL)
_SPECIAL = ("@key", "@name", "@topic")
# The keys that collectd and Telegraf make up for each record.
_RANDOM_KEY = re.compile(r"[0-9A-F]{8}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_PATH_PREFIXES = ("collectd", "telegraf", "servers", "hosts")


class FeedSeries(NamedTuple):
    """A measurement with its tags, placed in a feed."""

    feed: str
    # Where the feed's name came from, in words.
    origin: str
    name: str
    tags: Tags


def bare(field: str) -> str:
    """A field's path without the envelopes that the formats take off.

    >>> bare("payload.after.device")
    'device'
    """
    return _ENVELOPES.sub("", field, count=1) or field


class Naming:
    def __init__(self, settings: IngestSettings) -> None:
        self._settings = settings
        self._selectors = [_selector(each) for each in settings.feed or ()]
        named = [*(name for name, _ in self._selectors), *settings.tags]
        self.wanted_tags = frozenset({*named, *map(bare, named)})

    def series(self, sample: RawSample, key: Callable[[], str], topic: str) -> FeedSeries:
        """`key` gives the record's key as text. It is called only if that is needed."""
        if self._selectors:
            return self._by_selectors(sample, key, topic)
        if found := _by_usual_tag(sample.name, sample.tags):
            return found
        name, tags = sample.name, sample.tags
        if sample.client:
            return _placed(sample.client, "the MQTT client or topic", name, tags)
        text = "" if sample.kind == "row" else key()
        if sample.kind == "path":
            return _by_path(name, tags, text, topic)
        if sample.fallback_id and not text:
            field, value = sample.fallback_id
            return _placed(value, f"field {field!r}", name, tags)
        if "/" in text.strip("/") and not name and sample.fields.keys() == {"value"}:
            # An MQTT topic for each reading.
            text, _, name = text.strip("/").rpartition("/")
        return _placed(text or topic, "the key" if text else "the topic's name", name, tags)

    def _by_selectors(self, sample: RawSample, key: Callable[[], str], topic: str) -> FeedSeries:
        name, tags, pieces, used = sample.name, dict(sample.tags), [], set()
        known = tags | {"@name": name, "@topic": topic}
        for field, place in self._selectors:
            tag = field if field in known else bare(field)
            text = key() if field == "@key" else known.get(tag, "")
            if place is None:
                used.add(tag)
            else:
                levels = text.split("/" if "/" in text else ".")
                text = "".join(levels[place : place + 1])
                if field == "@name":
                    name = ".".join(levels[place + 1 :])
            pieces += [text] if text else []
        given = ", ".join(self._settings.feed or ())
        if not pieces:
            hint = nearest(self._selectors[0][0], list(tags)[:100])
            raise UnreadableError("no_key", f"it has nothing for ingest.feed ({given}){hint}")
        rest = tuple(pair for pair in sample.tags if pair[0] not in used)
        return _placed("/".join(pieces), f"ingest.feed ({given})", name, rest)


def family_of(stream: str) -> str:
    """A stream's name without its tags."""
    return stream.partition("{")[0]


def stream_name(measurement: str, field: str, tags: Tags) -> str:
    """
    >>> stream_name("cpu", "idle", (("core", "0"),)), stream_name("flow", "value", ())
    ('cpu.idle{core=0}', 'flow')
    """
    alone = not measurement or field == "value"
    name = (measurement or field or "value") if alone else f"{measurement}.{field}"
    if tags:
        name += "{" + ",".join(map("=".join, tags)) + "}"
    elif folded(name) in _RESERVED:
        name += ".value"
    if not name.isprintable():
        name = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], name)
    return fitted(name)


def usual_tag(names: list[str]) -> str | None:
    """The one that most likely names a host or a device."""
    ranks = {name: words.DEVICES.get(words.snake_case(name[:100])) for name in names}
    return min(((rank, n) for n, rank in ranks.items() if rank is not None), default=(0, None))[1]


@lru_cache(1 << 15)
def _by_usual_tag(name: str, tags: Tags) -> FeedSeries | None:
    found = dict(tags)
    if (tag := usual_tag(list(found))) is None:
        return None
    return _placed(found.pop(tag), f"tag {tag!r}", name, tuple(found.items()))


def _by_path(path: str, tags: Tags, key: str, topic: str) -> FeedSeries:
    levels = path.split(".")
    if key and key != path and not _RANDOM_KEY.fullmatch(key):
        # collectd and Telegraf write a host's dots as underscores.
        host = key.replace(".", "_")
        name = ".".join(levels[levels.index(host) + 1 :]) if host in levels[:-1] else path
        return _placed(key, "the key", name, tags)
    if len(levels) > 2 and levels[0] in _PATH_PREFIXES:
        del levels[0]
    if len(levels) == 1:
        return _placed(topic, "the topic's name", path, tags)
    return _placed(levels[0], "the start of the path", ".".join(levels[1:]), tags)


def _placed(feed: str, origin: str, name: str, tags: Tags) -> FeedSeries:
    return FeedSeries(checked(feed, origin), origin, name, tags)


def checked(feed: str, origin: str) -> str:
    try:
        check_feed_name(feed)
    except SettingsError as error:
        raise UnreadableError("bad_key", f"{origin}: {error}") from None
    return feed


def _selector(text: str) -> tuple[str, int | None]:
    found = _SELECTOR.fullmatch(text)
    if not found or (found[1].startswith("@") and found[1] not in _SPECIAL):
        raise SettingsError(f"ingest.feed: {text!r} is not a field, or {', '.join(_SPECIAL)}")
    return found[1], int(found[2]) if found[2] else None
