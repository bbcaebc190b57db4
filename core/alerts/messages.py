"""From a detector's arrays to the messages that people read."""

from datetime import datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from tracec.core.arrays import Floats, Ints
from tracec.core.scores import Scores
from tracec.core.times.calendar import EPOCH
from tracec.schemas.messages import Alert, Budget, Channel, Incident, Rule, Stream, Window
from tracec.schemas.snapshot import Shape


def window_messages(
    feed: str, shape: Shape, names: tuple[str, ...], windows: Ints, values: Floats, found: Scores
) -> list[Window]:
    """One message for each scored window, with no decision made yet. `names` are its channels."""
    length = shape.window * shape.period
    duration = timedelta(seconds=length)
    starts = [EPOCH + duration * number for number in windows.tolist()]
    peaks = list(map(Stream, *map(listed, found.shown)))
    channels = list(map(Channel, found.values.ravel().tolist(), found.ps.ravel().tolist()))

    messages = [
        Window(
            feed=feed,
            id=f"{feed}/window/{stamp}",
            start=start,
            end=start + duration,
            profile=shape.profile,
            score=score,
            p=rank / (prior + 1),
            prior=prior,
            rank=rank,
            channels=by_channel,
            lead_channel=names[channel],
            lead_stream=shape.streams[stream],
            streams=by_stream,
            missing={},
            decision="none",
        )
        for stamp, start, score, rank, prior, channel, stream, by_channel, by_stream in zip(
            msgspec.to_builtins(starts),
            starts,
            found.score.tolist(),
            found.rank.tolist(),
            found.prior.tolist(),
            found.lead_channel.tolist(),
            found.lead_stream.tolist(),
            _named(names, channels),
            _named(shape.streams, peaks),
            strict=True,
        )
    ]
    absent = np.isnan(values)
    if absent.any():
        counts = absent.sum(axis=1)
        for index, stream in zip(*counts.nonzero(), strict=True):
            messages[index].missing[shape.streams[stream]] = int(counts[index, stream])
    return messages


def unscored(shape: Shape, feed: str, name: str, start: datetime, end: datetime) -> Window:
    """An alert's fields for a span that has no score. `name` ends its id."""
    return Window(
        feed=feed,
        id=name,
        start=start,
        end=end,
        profile="live",
        score=0.0,
        p=1.0,
        prior=0,
        rank=1,
        channels={},
        lead_channel="missing",
        lead_stream=shape.streams[0],
        streams=dict.fromkeys(shape.streams, Stream(None, None, None)),
        missing={},
        decision="none",
    )


def listed(array: Floats) -> list[float | None]:
    return [value if value == value else None for value in array.ravel().tolist()]


def _named(names: tuple[str, ...], items: list[Any]) -> list[dict[str, Any]]:
    """A dict for each run of as many items as names. Filling them name by name is quickest."""
    if len(items) == len(names):
        return [dict(zip(names, items, strict=True))]
    # A copy has its full size from the start.
    blank = dict.fromkeys(names)
    named = [blank.copy() for _ in range(len(items) // len(names))]
    for index, name in enumerate(names):
        for each, item in zip(named, items[index :: len(names)], strict=True):
            each[name] = item
    return named


def alert_message(
    window: Window, rule: Rule, budget: Budget, summary: str, incident: Incident | None = None
) -> Alert:
    fields = msgspec.structs.asdict(window)
    del fields["decision"]
    fields["id"] = f"{window.feed}/alert/{window.id.rpartition('/')[2]}"
    if incident:
        fields |= {"incident": incident.id, "severity": incident.severity}
        fields["gravity"] = incident.gravity
    return Alert(**fields, rule=rule, budget=budget, summary=summary)
