import gzip
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds import PROFILES, grid_rows, settings_of
from tracec.core import Detector
from tracec.core.feed import Feed
from tracec.schemas import AlertSettings, Message, Settings, SnapshotError

STORED = Path(__file__).parent.parent / "stored"


def snapshot():
    feed = Feed("gb", Settings())
    feed.push(grid_rows()[:100])
    return feed.snapshot()


def rounded(value):
    """Processors differ in the last bits of log and of matrix products."""
    if isinstance(value, dict):
        return {key: rounded(inner) for key, inner in value.items()}
    return pytest.approx(value, rel=1e-7, abs=1e-6) if isinstance(value, float) else value


@pytest.mark.parametrize("profile", PROFILES)
def test_a_snapshot_of_format_1_opens_and_goes_on_identically(profile):
    """These files stand for users' state. Never regenerate them: write a migration."""

    def stored(name):
        return gzip.decompress((STORED / "format-1" / name).read_bytes())

    detector = Detector.restore(stored(f"{profile}.snapshot.gz"), settings_of(profile))
    messages = detector.push(map(msgspec.json.decode, stored("next-rows.jsonl.gz").splitlines()))
    expected = stored(f"{profile}.jsonl.gz").splitlines()
    assert len(messages) == len(expected) > 200
    for message, line in zip(messages, expected, strict=True):
        was, now = msgspec.json.decode(line), msgspec.json.decode(msgspec.json.encode(message))
        assert {key: now[key] for key in was} == rounded(was)
        assert type(msgspec.json.decode(line, type=Message)) is type(message)


@given(st.data())
def test_any_damage_is_noticed(choose):
    whole = snapshot()
    at = choose.draw(st.integers(0, 120) | st.integers(0, len(whole) - 1))
    flipped = whole[:at] + bytes([whole[at] ^ choose.draw(st.integers(1, 255))]) + whole[at + 1 :]
    for damaged in (flipped, whole[:at]):
        with pytest.raises(SnapshotError, match=r"damaged|newer format"):
            Detector.restore(damaged)


def test_a_newer_format_is_named_as_such():
    with pytest.raises(SnapshotError, match=r"newer format \(2\)"):
        Detector.restore(msgspec.msgpack.encode({"format": 2, "anything": "else"}))


def test_other_settings_are_named_and_the_alerts_may_change():
    with pytest.raises(SnapshotError, match="window was 4, is 6"):
        Detector.restore(snapshot(), settings_of(window=6))
    with pytest.raises(SnapshotError, match="profile was 'live', is 'paper'"):
        Detector.restore(snapshot(), settings_of("paper"))
    eager = Detector.restore(snapshot(), Settings(alerts=AlertSettings(gate=0.5, budget=9)))
    assert eager.snapshot() != snapshot()
    assert Detector.restore(eager.snapshot()).snapshot() == snapshot()
