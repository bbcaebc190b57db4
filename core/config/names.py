"""The parts of names. A host may be several feeds: one for each scraped port and large subject."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

# The ends of a part's name, from the last: a further feed's number, a subject, a port.
_ENDS = tuple(map(re.compile, (r"/(?:[2-9]|1[0-6])\Z", r"::[A-Za-z]\w*\Z", r"(?<!:):\d{1,5}\Z")))
_LABEL = re.compile(r"[^,]+")


def wholes_of(feed: str) -> list[str]:
    """The feed, and each whole that it is a part of.

    >>> wholes_of("web-1:9100::disk/2")
    ['web-1:9100::disk/2', 'web-1:9100::disk', 'web-1:9100', 'web-1']
    """
    names = [feed]
    for end in _ENDS:
        if (whole := end.sub("", names[-1])) not in ("", names[-1]):
            names.append(whole)
    return names


def covers(pattern: str, feed: str) -> bool:
    """Whether a name or pattern means this feed, or a host that it is a part of."""
    return any(name == pattern or fnmatchcase(name, pattern) for name in wholes_of(feed))


def spoken(stream: str, streams: Sequence[str]) -> str:
    """The stream's name without the labels that all of its feed's `streams` share.

    >>> spoken("hits{code=500,url=/m}", ["hits{code=500,url=/m}", "queue{url=/m}"])
    'hits{code=500}'
    """
    labels = _labels(stream)
    shared = set(labels)
    for other in streams:
        if not shared:
            return stream
        shared.intersection_update(_labels(other))
    if len(streams) < 2 or not shared:
        return stream
    own = ",".join(label for label in labels if label not in shared)
    return stream.partition("{")[0] + (f"{{{own}}}" if own else "")


def _labels(stream: str) -> list[str]:
    return _LABEL.findall(stream.partition("{")[2][:-1]) if stream.endswith("}") else []
