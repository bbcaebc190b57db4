"""What past releases stored, made from synthetic rows. It stands for users' state.

Never regenerate these files: write a migration, and add a folder for the new format with write.py.
"""

import gzip
from pathlib import Path

import msgspec
import pytest

from tests.feeds import settings_of
from tracec.core import Detector
from tracec.core.state.snapshots import unseal

FOLDER = Path(__file__).parent
# Each as format-N/PROFILE.
MID_JOURNALS = sorted(f"{p.parent.name}/{p.name.split('.')[0]}" for p in FOLDER.glob("*/*.mid-*"))


def stored(name):
    return gzip.decompress((FOLDER / "format-1" / name).read_bytes())


def written(name):
    """What write.py stored."""
    return msgspec.msgpack.decode(gzip.decompress((FOLDER / f"{name}.msgpack.gz").read_bytes()))


def mid_journal(name):
    return written(f"{name}.mid-journal")


def rounded(value):
    """Processors differ in the last bits of log and of matrix products."""
    if isinstance(value, dict):
        return {key: rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(rounded, value))
    return pytest.approx(value, rel=1e-7, abs=1e-6) if isinstance(value, float) else value


def plain(value):
    return msgspec.json.decode(msgspec.json.encode(value))


def require_same(now, was):
    """Every field that there was is as it was. There may be new ones."""
    assert {key: now[key] for key in was} == rounded(was)


def require_follows(messages, expected, profile):
    """For paper, the release's messages. For live, its windows: so there was no new warm-up."""
    messages = [each for each in plain(messages) if each["type"] != "incident"]
    if profile == "paper":
        for now, was in zip(messages, expected, strict=True):
            require_same(now, was)
    now, was = ([m["id"] for m in each if m["type"] != "alert"] for each in (messages, expected))
    assert now == was != []


def counters(tally):
    """Every count in a tally as `plain` gives it, by name."""
    found = {}
    for name, value in tally.items():
        if isinstance(value, dict | list) and name != "scores":
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            found |= {(name, key): count for key, count in inner}
        elif name not in ("scores", "p"):
            found[name] = value
    return found


def require_no_fall(before, after):
    before, after = counters(plain(before)), counters(plain(after))
    assert [name for name, count in before.items() if after.get(name, -1) < count] == []


def require_goes_on(snapshot, profile):
    """From this snapshot, the stored rows must give what follows from it."""
    detector = Detector.restore(snapshot, settings_of(profile))
    messages = detector.push(map(msgspec.json.decode, stored("next-rows.jsonl.gz").splitlines()))
    expected = list(map(msgspec.json.decode, stored(f"{profile}.jsonl.gz").splitlines()))
    assert len(expected) > 200
    require_follows(messages, expected, profile)
    before, after = unseal(snapshot).tally, unseal(detector.snapshot()).tally
    require_no_fall(before, after)
    assert after.windows == before.windows + sum(each["type"] == "window" for each in expected)
