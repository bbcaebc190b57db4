import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds import START, grid_rows, run, windows
from tracec.core.config.shape import shape_of
from tracec.core.rows.order import RECENT, ReorderBuffer
from tracec.schemas import Settings
from tracec.schemas.rows import Row
from tracec.schemas.status import Tally

YEAR_2091 = (3_818_448_000 - START) // 1800


def ordered(*slots):
    """Offer rows by slot, or as (slot, value). Gives the slots taken, those refused, the tally."""
    tally, taken, refused = Tally(), [], []
    order = ReorderBuffer(shape_of(Settings()), tally)
    for slot in slots:
        slot, value = slot if isinstance(slot, tuple) else (slot, 1.0)
        refused += order.offer(Row(START + 1800 * slot, (value,)), taken) or ()
    slots = [(row.time - START) // 1800 for row in taken]
    return slots, [((row.time - START) // 1800, reason) for row, reason, _ in refused], tally


def test_a_new_feed_waits_for_eight_rows_and_starts_from_the_earliest():
    assert ordered(*range(7, 0, -1))[0] == []
    assert ordered(*range(7, -1, -1))[0] == list(range(8))


def test_a_gap_is_given_up_when_eight_rows_wait():
    assert ordered(*range(8), *range(10, 17))[0] == list(range(8))
    taken, refused, tally = ordered(*range(8), *range(10, 18), 9)
    assert taken == [*range(8), *range(10, 18)]
    assert (refused, tally.skipped) == ([(9, "late")], 2)


def test_a_repeat_is_counted_and_a_revision_is_rejected():
    taken, refused, tally = ordered(*range(8), 3, (3, 2.0), 10, 10, (10, None))
    assert (len(taken), tally.repeated) == (8, 2)
    assert refused == [(3, "revised"), (10, "revised")]


def test_a_repeat_of_a_row_that_is_no_longer_recent_is_late():
    _, refused, tally = ordered(*range(RECENT + 1), 0, 1)
    assert (refused, tally.repeated) == ([(0, "late")], 1)


def test_a_period_that_was_skipped_is_not_mistaken_for_an_older_one():
    _, refused, _ = ordered(*range(8), *range(RECENT + 4, RECENT + 12), RECENT + 2)
    assert refused == [(RECENT + 2, "late")]


@pytest.mark.parametrize("place", [0, 3, 20])
def test_a_row_from_2091_is_a_stray(place):
    slots = list(range(40))
    slots.insert(place, YEAR_2091)
    assert ordered(*slots)[:2] == (list(range(40)), [(YEAR_2091, "stray")])


def test_a_first_row_from_long_ago_is_a_stray():
    assert ordered(-90_000, *range(20))[:2] == (list(range(20)), [(-90_000, "stray")])


def test_a_second_producer_with_a_wrong_clock_does_not_take_over_the_feed():
    pairs = [slot for n in range(8, 60) for slot in (YEAR_2091 + n, n)]
    assert ordered(*range(8), *pairs)[0] == list(range(60))


def test_rows_that_are_all_far_apart_still_get_through():
    assert len(ordered(*range(0, 100_000, 1000))[0]) > 80


def test_a_clock_that_jitters_keeps_its_slots():
    order, taken = ReorderBuffer(shape_of(Settings()), Tally()), []
    for slot in range(50):
        assert not order.offer(Row(START + 1800 * slot + (-1) ** slot * 20, (1.0,)), taken)
    assert len(taken) == 50


@given(st.randoms(use_true_random=True))
def test_shuffled_rows_with_repeats_and_a_stray_give_the_clean_windows(random):
    clean, messy = grid_rows()[:1000], []
    for start in range(0, len(clean), 8):
        messy += random.sample(clean[start : start + 8], 8)
    for at in sorted(random.sample(range(1, 990), 30), reverse=True):
        messy.insert(at, messy[max(at - random.randint(1, 50), 0)])
    messy.insert(random.choice([0, random.randrange(990)]), Row(3_818_448_000, (1.0,) * 5))
    assert windows(run(messy)) == windows(run(clean)) != []


def test_publishing_the_same_rows_twice_changes_no_window():
    rows = grid_rows()
    assert windows(run(rows + rows)) == windows(run(rows))
