"""Messages made by hand, and a console that is given them without Kafka."""

import json
from datetime import UTC, datetime, timedelta
from html.parser import HTMLParser
from types import SimpleNamespace

import msgspec
import numpy as np

from tests.notify.receivers import incident
from tracec.consumer.console.app import create_app
from tracec.consumer.console.service import site_of
from tracec.schemas import Excerpt, Precedent, Settings, Stream, Window
from tracec.schemas.console import ConsoleSettings
from tracec.schemas.summaries import Summary, Trace

STEP = 240
NASTY = "<img src=x onerror=alert(1)>\"'&amp;</title>[a]?#%2F{{7*7}}"


def excerpt(end, observed):
    """Of the windows up to a time."""
    start = datetime.fromtimestamp((end.timestamp() // STEP - len(observed)) * STEP, UTC)
    return Excerpt(start, STEP, observed, [100.0] * len(observed), [4.0] * len(observed))


def drawn(feed, streams=("flow", "pressure"), **fields):
    """An incident with excerpts and a precedent."""
    bare = incident(feed, streams=list(streams), **fields)
    values = [100 + n % 7 / 3 for n in range(61)] + [0.0] * 3
    return msgspec.structs.replace(
        bare,
        excerpts={name: excerpt(bare.at, values) for name in streams[:4]},
        precedent=Precedent(streams[0], "low", 720, 0.0, [97.5, None, *[96.0] * 88], 0),
    )


def window(feed, number, streams, p=0.5, missing=()):
    """`streams` gives each one's value, where 100 is expected, give or take 2."""
    start = datetime.fromtimestamp(number * STEP, UTC)
    return Window(
        feed=feed,
        id=f"{feed}/{number}",
        start=start,
        end=start + timedelta(seconds=STEP),
        profile="live",
        score=1.0,
        p=p,
        prior=99,
        rank=1,
        channels={},
        lead_channel="level",
        lead_stream=next(iter(streams)),
        streams={
            name: Stream(None, None, None) if v is None else Stream(v, 100.0, (v - 100) / 2)
            for name, v in streams.items()
        },
        missing=dict.fromkeys(missing, 4),
        decision="none",
    )


def trace(feed, end, hours, streams=("flow",)):
    """Each stream ran from 90 to 110 in each hour before `end`."""
    values = np.tile(np.array([90, 110], "<f4"), hours * len(streams)).tobytes()
    start = (int(end) // 3600 - hours) * 3600
    return Trace(feed=feed, streams=streams, start=start, step=3600, values=values)


def record_of(told):
    """The key and value with which a summary or a trace is on its topic."""
    return f"{type(told).__name__.lower()} {told.feed}", msgspec.msgpack.encode(told)


def give(fleet, *messages):
    for each in messages:
        if isinstance(each, Summary | Trace):
            key, value = record_of(each)
            fleet.take_summary(SimpleNamespace(key=key.encode(), value=value))
            continue
        take = fleet.take_window if isinstance(each, Window) else fleet.take_incident
        take(SimpleNamespace(value=each if isinstance(each, bytes) else msgspec.json.encode(each)))


def console(*messages, settings=None, **own):
    """A client of the web application, whose `site` is what that serves."""
    site = site_of(settings or Settings(console=ConsoleSettings(**own)))
    for follower in site.followers.values():
        follower.ready = True
    give(site.fleet, *messages)
    client = create_app(site).test_client()
    client.site = site
    return client


class Page(HTMLParser):
    """A page's text, and the attributes of its elements by their tag."""

    def __init__(self, response):
        assert response.status_code == 200, response.text
        super().__init__()
        self.text, self.elements = "", {}
        self.feed(response.text)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.elements.setdefault(tag, []).append(dict(attributes))

    def handle_data(self, data):
        self.text += f" {data}"

    @property
    def charts(self):
        return [json.loads(e["data-chart"]) for e in self.elements["div"] if "data-chart" in e]

    def count(self, tag, kind):
        return sum(kind in each.get("class", "").split() for each in self.elements.get(tag, ()))
