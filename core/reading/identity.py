"""Keeping apart series whose names collide because the labels that differ were dropped.

`targets` drops labels that a restart changes, such as a container's id. If one series follows
another under the same name, it is the same thing restarted, and takes over the stream. If two
overlap for `_HANDOVER_SECONDS`, or begin together, they are two things, and a label that tells them
apart is put back for good. The method is our own.
"""

from msgspec import Struct

from tracec.core.config.policy import matches_any
from tracec.core.reading.bounds import Roster
from tracec.core.reading.formats.sample import Tags
from tracec.core.reading.naming import stream_name
from tracec.core.reading.reader import FeedReading
from tracec.core.reading.relabeling import EXPORTER
from tracec.core.reading.routes import places_of
from tracec.core.reading.targets import CGROUP, Target, is_ephemeral, is_of_one_run, with_label

# An old run may be reported beside the new for five minutes, by cAdvisor or by a look-back.
_HANDOVER_SECONDS = 360
_MOST_NAMES = 100_000

# The first and the last time of each series, by its dropped labels.
_Spans = dict[Tags, tuple[float, float]]


class _SharedName(Struct, gc=False):
    """The series of one instance that have one name."""

    name: str
    lives: _Spans = {}
    # The label that is put back, once one is.
    label: str = ""


def identified(readings: list[FeedReading], roster: Roster) -> list[FeedReading]:
    """The readings under their final names, less those of a series that waits to take over."""
    if len(roster.shared_names) > _MOST_NAMES:
        roster.shared_names.clear()
    contested = []
    for reading in readings:
        _keep_earlier_names(reading, roster)
        if reading.target and reading.target.dropped:
            contested.append((reading, _register(reading, reading.target, roster)))
    waiting, labels = set(), dict[int, str]()
    for reading, shared in contested:
        if len(shared.lives) > 1 and reading.target:
            if id(shared) not in labels:
                labels[id(shared)] = _distinguishing_label(shared.lives, reading.time)
                if labels[id(shared)]:
                    _put_back(labels[id(shared)], shared, reading, roster)
            if not shared.label and _holder(shared.lives, reading.time) != reading.target.dropped:
                waiting.add(id(reading))
    if any(labels.values()):
        return identified(readings, roster)
    return [each for each in readings if id(each) not in waiting] if waiting else readings


def _keep_earlier_names(reading: FeedReading, roster: Roster) -> None:
    """Keep the names that an earlier version gave, unless the next deploy would end them anyway."""
    target, keeps = reading.target, roster.settings.keep_names
    if (device := roster.devices.get(reading.series.feed)) and device.names.is_verbatim:
        is_instance = target and target.instance and target.feed != device.name
        if keeps and not (is_instance and is_ephemeral(device.name)):
            reading.feed, reading.target = device.name, None
            return
        roster.retire(device)
    former = target and target.by_exporter
    if former and (device := roster.devices.get(former.feed)) and device.names.is_by_exporter:
        if keeps:
            reading.feed, reading.target = former.feed, former
        else:
            roster.retire(device)


def _register(reading: FeedReading, target: Target, roster: Roster) -> _SharedName:
    """Puts back the labels that are known to be needed, and notes that the series is alive."""
    metric, field, time = reading.sample.name, next(iter(reading.sample.fields)), reading.time
    device = roster.devices.get(reading.feed)
    while True:
        key = reading.feed, metric, field, target.instance, target.labels, target.sender
        shared: _SharedName | None = roster.shared_names.get((key, target.put_back))
        if shared is None:
            name = f"{target.put_back}:{stream_name(metric, field, target.labels + target.sender)}"
            shared = roster.shared_names[key, target.put_back] = _SharedName(name)
        if device and (known := device.names.apart.get(shared.name)):
            shared.label = known
        elif device and shared.label and len(device.names.apart) < roster.settings.max_streams:
            device.names.apart[shared.name] = shared.label
            roster.changed.add(device.name)
        if not shared.label:
            break
        reading.target = target = with_label(target, shared.label)
    first, last = shared.lives.get(target.dropped, (time, time))
    shared.lives[target.dropped] = min(first, time), max(last, time)
    return shared


def _distinguishing_label(lives: _Spans, time: float) -> str:
    """The best label to tell the series apart by, or "" while one may be the other's next run."""
    for ended in [tags for tags, (_, last) in lives.items() if last < time - _HANDOVER_SECONDS]:
        del lives[ended]
    spans, series = sorted(lives.values()), [dict(tags) for tags in lives]
    values = {name: {each.get(name, "") for each in series} for name in set().union(*series)}
    differing = {name: found for name, found in values.items() if len(found) > 1}
    if not differing or CGROUP in differing:
        return CGROUP if differing else ""
    ephemeral = {name for name in differing if any(is_of_one_run(name, v) for v in values[name])}
    began_together = spans[0][0] == spans[1][0] and not ephemeral
    overlap = min(spans[0][1], max(last for _, last in spans[1:])) - spans[1][0]
    if not began_together and overlap < _HANDOVER_SECONDS:
        return ""

    def rank(name: str) -> tuple[bool, bool, int, int, str]:
        return name in ephemeral, name != EXPORTER, -len(values[name]), len(max(values[name])), name

    return min(differing, key=rank)


def _holder(lives: _Spans, time: float) -> Tags:
    """The series that has the stream: the oldest of those still alive at that time."""
    alive = ((first, tags) for tags, (first, last) in lives.items() if last >= time)
    return min(alive, default=(time, ()))[1]


def _put_back(label: str, shared: _SharedName, reading: FeedReading, roster: Roster) -> None:
    """The stream that they shared is released, so that its end pages nobody."""
    shared.label = label
    is_renamed = label != EXPORTER and not matches_any(label, roster.settings.drop_tags)
    if reading.feed in roster.devices:
        for name, stream in places_of(reading, roster) if is_renamed else ():
            if (device := roster.devices.get(name)) and stream in device.feed_of:
                roster.leave_out(device, [stream])
        roster.forget_routes()
