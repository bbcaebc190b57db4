"""A host may be watched as several feeds: one for each scraped port, and for each large subject."""

import re
from fnmatch import fnmatchcase

# The ends of a part's name, from the last: a further feed's number, a subject, a port.
_ENDS = tuple(map(re.compile, (r"/(?:[2-9]|1[0-6])\Z", r"::[A-Za-z]\w*\Z", r"(?<!:):\d{1,5}\Z")))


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
