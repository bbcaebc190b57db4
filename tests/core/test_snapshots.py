import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds import PROFILES, START, grid_rows, settings_of
from tests.stored import require_goes_on, stored
from tracec.core import Detector
from tracec.core.feed import Feed
from tracec.core.state.snapshots import unseal
from tracec.schemas import AlertSettings, Settings, SnapshotError
from tracec.schemas.rows import Row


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
    with pytest.raises(SnapshotError, match=r"newer format \(5\)"):
        Detector.restore(msgspec.msgpack.encode({"format": 5, "anything": "else"}))


def test_other_settings_are_named_and_the_alerts_may_change():
    with pytest.raises(SnapshotError, match="window was 4, is 6"):
        Detector.restore(snapshot(), settings_of(window=6))
    with pytest.raises(SnapshotError, match="profile was 'live', is 'paper'"):
        Detector.restore(snapshot(), settings_of("paper"))
    eager = Detector.restore(snapshot(), Settings(alerts=AlertSettings(gate=0.5, budget=9)))
    assert eager.snapshot() != snapshot()
    assert Detector.restore(eager.snapshot()).snapshot() == snapshot()


def test_live_may_change_its_streams_and_channels_and_paper_may_not():
    changed = settings_of(streams=("TSD", "ND"), channels=("level", "step"))
    shape = Feed("gb", changed, unseal(snapshot())).shape
    assert (shape.streams, shape.channels) == (("TSD", "ND"), ("level", "step"))
    with pytest.raises(SnapshotError, match="streams was"):
        Detector.restore(stored("paper.snapshot.gz"), settings_of("paper", streams=("ND", "TSD")))


def test_what_is_no_longer_set_stays_as_it_was_stored():
    feed = Feed("f", settings_of(streams=("a",), period="PT10S", timezone="Asia/Tokyo"))
    feed.push([Row(START + 10 * n, (1.0,)) for n in range(20)])
    assert Feed("f", Settings(), unseal(feed.snapshot())).shape == feed.shape
    with pytest.raises(SnapshotError, match="period was 10, is 60"):
        Feed("f", settings_of(period="PT1M"), unseal(feed.snapshot()))


def test_a_journal_of_format_1_is_not_merged_and_the_rows_after_it_are():
    rows = [Row(START + 60 * n, (float(n),)) for n in range(200)]
    feed = Feed("f", settings_of(streams=("a",), period="PT5M"))
    feed.replay_format_1(rows[:100])
    assert (feed.tally.accepted, feed.tally.rejected) == (20, {"revised": 80})
    feed = Feed.resume(unseal(feed.snapshot()))
    feed.push([rows[50], *rows[100:]])
    feed.finish()
    assert (feed.tally.accepted, feed.tally.repeated, feed.tally.rejected["revised"]) == (
        120,
        1,
        80,
    )
