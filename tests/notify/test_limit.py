"""A limit that is set on a running feed, from the settings file to the page."""

import time

from tests.consumer.desk import reading
from tests.support import until


def test_a_new_limit_pages_after_a_restart_with_nothing_relearned(rig, hook, tmp_path):
    now = int(time.time()) // 1200 * 1200
    rows = [reading(now - 300 * (2008 - n), p95_ms=280 + n * 37 % 11) for n in range(2008)]
    rig.set(consumer_silence_after=0)
    rig.send("shop", rows[:2000])
    rig.consume()
    before = rig.output()
    assert ("shop", "Alert") not in before

    (config := tmp_path / "a.toml").write_text('[feed.stream."p95*"]\nmax = 250\n[feeds.chop]\n')
    rig.send("shop", rows[2000:])
    replica = rig.start("run", "--config", config).ready()
    notify = rig.start("notify", "--webhook", hook.url)
    until(lambda: hook.taken, what=lambda: notify.log)
    page = hook.taken[0].body
    assert (page["priority"], page["summary"][-26:]) == ("high", " is over its limit of 250.")
    rig.settle()
    last, *new = rig.output()["shop", "Window"][len(before["shop", "Window"]) - 1 :]
    assert [each.prior for each in new] == [last.prior + 1, last.prior + 2]
    assert abs(new[0].streams["p95_ms"].expected - 285) < 6
    warning = replica.wait_for("a setting matches none of this replica's feeds")
    assert warning["detail"] == "feeds.\"chop\" matches no feed; did you mean 'shop'?"
