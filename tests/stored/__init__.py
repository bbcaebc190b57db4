"""What past releases stored, made from synthetic rows. It stands for users' state.

Never regenerate these files: write a migration, and add a folder for the new format.
"""

import gzip
from pathlib import Path

import msgspec
import pytest

from tests.feeds import settings_of
from tracec.core import Detector
from tracec.schemas import Message


def stored(name):
    return gzip.decompress((Path(__file__).parent / "format-1" / name).read_bytes())


def rounded(value):
    """Processors differ in the last bits of log and of matrix products."""
    if isinstance(value, dict):
        return {key: rounded(inner) for key, inner in value.items()}
    return pytest.approx(value, rel=1e-7, abs=1e-6) if isinstance(value, float) else value


def require_goes_on(snapshot, profile):
    """From this snapshot, the stored rows must give the stored messages."""
    detector = Detector.restore(snapshot, settings_of(profile))
    messages = detector.push(map(msgspec.json.decode, stored("next-rows.jsonl.gz").splitlines()))
    expected = stored(f"{profile}.jsonl.gz").splitlines()
    assert len(messages) == len(expected) > 200
    for message, line in zip(messages, expected, strict=True):
        was, now = msgspec.json.decode(line), msgspec.json.decode(msgspec.json.encode(message))
        assert {key: now[key] for key in was} == rounded(was)
        assert type(msgspec.json.decode(line, type=Message)) is type(message)
