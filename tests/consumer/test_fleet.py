import tracemalloc

from tests.consumer.rig import total
from tests.feeds import grid_rows
from tests.support import until
from tracec.core.feed import Feed
from tracec.schemas import Settings

ROWS = grid_rows()


def test_a_thousand_feeds_over_eight_partitions_in_one_process(rig):
    rig.set(topics_partitions=8, metrics_max_feeds=25)
    rig.send_all([(f"feed-{n}", row) for row in ROWS[:16] for n in range(1000)])
    rig.consume()
    replica = rig.start().ready()
    assert (replica.metric("feeds"), replica.metric("rows_total", outcome="accepted")) == (
        1000,
        16_000,
    )
    assert (
        len({sample.labels["feed"] for sample in replica.samples() if "feed" in sample.labels})
        == 26
    )
    assert replica.metric("process_resident_memory_bytes") < 1000 * 1e6
    other = rig.start().ready()
    until(lambda: 0 < replica.metric("feeds") == 1000 - other.metric("feeds") < 1000)
    page = replica.samples()
    assert total(page, "rows_received_total") == 16 * total(page, "feeds")


def test_a_warm_feed_takes_under_a_megabyte():
    Feed("first", Settings()).push(ROWS[:2000])
    tracemalloc.start()
    feed, held = Feed("gb", Settings()), []
    for start in range(0, 4800, 48):
        feed.push(ROWS[start : start + 48])
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert 100_000 < max(held) < 700_000
