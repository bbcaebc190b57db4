"""Keeping apart the series that would share a stream, since the labels that differ were dropped.

A series that follows another is the same thing after a restart, and takes over its stream. Two that
live side by side are two things, so a label that tells them apart is put back, for good.
"""

from msgspec import Struct

from tracec.core.config.policy import matches_any
from tracec.core.reading.bounds import Roster
from tracec.core.reading.formats.sample import Tags
from tracec.core.reading.naming import stream_name
from tracec.core.reading.reader import FeedReading
from tracec.core.reading.relabeling import EXPORTER
from tracec.core.reading.routes import places_of
from tracec.core.reading.targets import CGROUP, Target, is_fleeting, is_of_one_run, with_label

# An old run may be reported beside the new for five minutes, by cAdvisor or by a look-back.
_HANDOVER_SECONDS = 360
_MOST_CLAIMS = 100_000

# The first and the last time of each series, by its dropped labels.
_Lives = dict[Tags, tuple[float, float]]


class _Claim(Struct, gc=False):
    """The series of one instance that have one name."""

    name: str
    lives: _Lives = {}
    # The label that is put back, once one is.
    label: str = ""


def identified(readings: list[FeedReading], roster: Roster) -> list[FeedReading]:
    """With the names that they are to have. While a series waits to take over, it is left out."""
    if len(roster.claims) > _MOST_CLAIMS:
        roster.claims.clear()
    contested = []
    for reading in readings:
        _keep_earlier_names(reading, roster)
        if reading.target and reading.target.dropped:
            contested.append((reading, _claim_of(reading, reading.target, roster)))
    waiting, labels = set(), dict[int, str]()
    for reading, claim in contested:
        if len(claim.lives) > 1 and reading.target:
            if id(claim) not in labels:
                labels[id(claim)] = _telling_label(claim.lives, reading.time)
                if labels[id(claim)]:
                    _put_back(labels[id(claim)], claim, reading, roster)
            if not claim.label and _holder(claim.lives, reading.time) != reading.target.dropped:
                waiting.add(id(reading))
    if any(labels.values()):
        return identified(readings, roster)
    return [each for each in readings if id(each) not in waiting] if waiting else readings


def _keep_earlier_names(reading: FeedReading, roster: Roster) -> None:
    """An earlier version's names stay, unless they are of one instance, which a deploy ends."""
    target, keeps = reading.target, roster.settings.keep_names
    if (device := roster.devices.get(reading.series.feed)) and device.names.is_verbatim:
        is_instance = target and target.instance and target.feed != device.name
        if keeps and not (is_instance and is_fleeting(device.name)):
            reading.feed, reading.target = device.name, None
            return
        roster.retire(device)
    former = target and target.by_exporter
    if former and (device := roster.devices.get(former.feed)) and device.names.is_by_exporter:
        if keeps:
            reading.feed, reading.target = former.feed, former
        else:
            roster.retire(device)


def _claim_of(reading: FeedReading, target: Target, roster: Roster) -> _Claim:
    """Puts back the labels that are known to be needed, and notes that the series is alive."""
    metric, field, time = reading.sample.name, next(iter(reading.sample.fields)), reading.time
    device = roster.devices.get(reading.feed)
    while True:
        key = reading.feed, metric, field, target.instance, target.labels, target.sender
        claim: _Claim | None = roster.claims.get((key, target.put_back))
        if claim is None:
            name = stream_name(metric, field, target.labels + target.sender)
            claim = roster.claims[key, target.put_back] = _Claim(f"{target.put_back}:{name}")
        if device and (known := device.names.apart.get(claim.name)):
            claim.label = known
        elif device and claim.label and len(device.names.apart) < roster.settings.max_streams:
            device.names.apart[claim.name] = claim.label
            roster.changed.add(device.name)
        if not claim.label:
            break
        reading.target = target = with_label(target, claim.label)
    first, last = claim.lives.get(target.dropped, (time, time))
    claim.lives[target.dropped] = min(first, time), max(last, time)
    return claim


def _telling_label(lives: _Lives, time: float) -> str:
    """The best label to tell the series apart by, or "" while one may be the other's next run."""
    for ended in [tags for tags, (_, last) in lives.items() if last < time - _HANDOVER_SECONDS]:
        del lives[ended]
    spans, series = sorted(lives.values()), [dict(tags) for tags in lives]
    values = {name: {each.get(name, "") for each in series} for name in set().union(*series)}
    differing = {name: found for name, found in values.items() if len(found) > 1}
    if not differing or CGROUP in differing:
        return CGROUP if differing else ""
    fleeting = {name for name in differing if any(is_of_one_run(name, v) for v in values[name])}
    began_together = spans[0][0] == spans[1][0] and not fleeting
    overlap = min(spans[0][1], max(last for _, last in spans[1:])) - spans[1][0]
    if not began_together and overlap < _HANDOVER_SECONDS:
        return ""

    def rank(name: str) -> tuple[bool, bool, int, int, str]:
        return name in fleeting, name != EXPORTER, -len(values[name]), len(max(values[name])), name

    return min(differing, key=rank)


def _holder(lives: _Lives, time: float) -> Tags:
    """The oldest of those that have lasted until then."""
    alive = ((first, tags) for tags, (first, last) in lives.items() if last >= time)
    return min(alive, default=(time, ()))[1]


def _put_back(label: str, claim: _Claim, reading: FeedReading, roster: Roster) -> None:
    """The stream that they shared is released, so its end pages nobody."""
    claim.label = label
    is_renamed = label != EXPORTER and not matches_any(label, roster.settings.drop_tags)
    if reading.feed in roster.devices:
        for name, stream in places_of(reading, roster) if is_renamed else ():
            if (device := roster.devices.get(name)) and stream in device.feed_of:
                roster.leave_out(device, [stream])
        roster.forget_routes()
