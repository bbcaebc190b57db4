import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds import PROFILES, grid_rows, settings_of
from tests.stored import require_goes_on, stored
from tracec.core import Detector
from tracec.core.feed import Feed
from tracec.schemas import AlertSettings, Settings, SnapshotError


def snapshot():
    feed = Feed("gb", Settings())
    feed.push(grid_rows()[:100])
    return feed.snapshot()


@pytest.mark.parametrize("profile", PROFILES)
def test_a_snapshot_of_format_1_opens_and_goes_on_identically(profile):
    require_goes_on(stored(f"{profile}.snapshot.gz"), profile)


@given(st.data())
def test_any_damage_is_noticed(choose):
    whole = snapshot()
    at = choose.draw(st.integers(0, 120) | st.integers(0, len(whole) - 1))
    flipped = whole[:at] + bytes([whole[at] ^ choose.draw(st.integers(1, 255))]) + whole[at + 1 :]
    for damaged in (flipped, whole[:at]):
        with pytest.raises(SnapshotError, match=r"damaged|newer format"):
            Detector.restore(damaged)


def test_a_newer_format_is_named_as_such():
    with pytest.raises(SnapshotError, match=r"newer format \(3\)"):
        Detector.restore(msgspec.msgpack.encode({"format": 3, "anything": "else"}))


def test_other_settings_are_named_and_the_alerts_may_change():
    with pytest.raises(SnapshotError, match="window was 4, is 6"):
        Detector.restore(snapshot(), settings_of(window=6))
    with pytest.raises(SnapshotError, match="profile was 'live', is 'paper'"):
        Detector.restore(snapshot(), settings_of("paper"))
    eager = Detector.restore(snapshot(), Settings(alerts=AlertSettings(gate=0.5, budget=9)))
    assert eager.snapshot() != snapshot()
    assert Detector.restore(eager.snapshot()).snapshot() == snapshot()
