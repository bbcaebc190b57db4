"""Pages at Alertmanager agree with the open incidents, whatever becomes of the state."""

import time

import pytest

from tests.consumer.desk import reading
from tests.consumer.test_restore import expire
from tests.notify.receivers import alertmanager, incident, publish
from tests.support import until

ROUTE = {"group_by": ["feed"], "group_wait": "1s", "group_interval": "1s"}


@pytest.fixture
def firing(rig, hook, tmp_path):
    """Waits until the pages that fire are those of the given feeds."""
    with alertmanager(tmp_path, hook, ROUTE).running() as manager:
        # With one severity, a silence that lasts long enough to be critical is still one alert.
        rig.start("notify", "--alertmanager", manager.url, notify_labels='{"severity": "any"}')

        def feeds():
            return sorted(alert["labels"]["feed"] for alert in manager.get("/api/v2/alerts"))

        yield lambda *expected: until(lambda: feeds() == sorted(expected), what=feeds)


def silent(rig, *feeds):
    """A replica with these feeds, which soon fall silent."""
    now = int(time.time())
    rig.send_all((feed, reading(now - 10 * n, flow=n)) for n in range(50, -1, -1) for feed in feeds)
    return rig.start(consumer_silence_after=2)


def test_pages_follow_a_reset_an_import_damage_and_the_loss_of_all(rig, hook, firing, tmp_path):
    replica = silent(rig, "pump", "fan", "valve")
    firing("pump", "fan", "valve")
    replica.stop()
    rig.tracec("snapshot", "export", "pump", "--out", tmp_path / "pump")
    rig.tracec("snapshot", "reset", "pump")
    until(lambda: hook.statuses(feed="pump") == ["firing", "resolved"])
    rig.tracec("snapshot", "import", tmp_path / "pump")
    until(lambda: hook.statuses(feed="pump") == ["firing", "resolved", "firing"])
    rig.tracec("snapshot", "import", tmp_path / "pump", "--feed", "twin")
    firing("pump", "twin", "fan", "valve")

    # From here on, only the pages topic knows of these incidents.
    expire(rig, "incidents")
    rig.send("snapshot/0/fan", [b"rubbish"], rig.topic("state"))
    rig.tracec("snapshot", "reset", "fan", "twin")
    firing("pump", "valve")
    expire(rig, "state")
    rig.tracec("snapshot", "import", tmp_path / "pump")
    firing("pump")
    assert hook.statuses(feed="pump") == ["firing", "resolved", "firing"]


def test_a_person_closes_pages_that_run_does_not_know_and_retires_a_host_whole(rig, firing):
    parts, others = ("web-1", "web-1::disk", "web-1:9100/2"), ("gone", "web-1::net", "web-10")
    lost = [incident(feed, id=f"{feed}/incident/2026-01-01T00:00:00Z/fall") for feed in others]
    silent(rig, *parts, "web-10")
    publish(rig, *lost)
    firing(*parts, "web-10", *others)
    rig.tracec("retire", "web-1", "gone")
    firing("web-10", "web-10")
    said = rig.output()
    for feed in (*parts, "gone", "web-1::net"):
        states = [each.state for each in said[feed, "Incident"] if each.state != "worse"]
        assert states == ["opened", "resolved"]
    expire(rig, "incidents")
    rig.tracec("verdict", lost[-1].id, "harmless", "--force")
    firing("web-10")
