"""What release 32fb5ea stored of a cluster's Prometheus."""

import json
from base64 import b64decode
from pathlib import Path

from tests.ingest.records import T, Topic
from tests.ingest.test_metrics import sample
from tracec.consumer.prometheus import store
from tracec.core.reading.bounds import Roster
from tracec.core.reading.pipeline import Pipeline
from tracec.schemas import Settings
from tracec.schemas.ingest import IngestSettings

# Series, the last rows that it made of eight steps of them, and its two topics.
RELEASE = json.loads((Path(__file__).parent / "stored/format-1.json").read_text())


def upgraded(**settings):
    topic = Topic({key.encode(): b64decode(value) for key, value in RELEASE["ingest"]})
    return topic, topic.restart(Roster(IngestSettings(**settings)))


def resumed(**settings):
    """The values that each stream gets after the upgrade, and the streams that are released."""
    (topic, roster), found, released = upgraded(**settings), {}, set()
    for at in range(T + 480, T + 1200, 60):
        roster.declare(Settings().consumer.group, ["prometheus"])
        scrape = [sample(*each, at, "gauge") for each in RELEASE["series"]]
        outcome = Pipeline(roster.settings, roster=roster).samples(scrape, "prometheus")
        released |= {(feed, name) for feed, names in outcome.released.items() for name in names}
        for feed, _, values in outcome.rows:
            for name, value in values.items():
                found.setdefault((feed, name), set()).add(value)
        roster = topic.restart(roster)
    return found, released


def test_the_cursor_opens_with_its_queries_and_types():
    values = {key.encode(): value.encode() for key, value in RELEASE["prometheus"]}
    cursor, learned = store.opened(Settings(), upgraded()[1], values)
    assert (cursor.step, cursor.time, cursor.queries) == (60, T + 420, ('{job=~".+"}',))
    assert learned == ({name: "gauge" for name, *_ in RELEASE["series"]}, {})


def test_feeds_keep_their_names_and_only_a_stream_that_mixed_series_is_released():
    before = {(feed, name): {v} for feed, values in RELEASE["rows"] for name, v in values.items()}
    found, released = resumed()
    assert released == {
        ("ksm@ops", "kube_node_spec_unschedulable"),
        ("web@shop", "container_memory_rss"),
    }
    assert found == {key: values for key, values in before.items() if key not in released} | {
        ("ksm@ops", "kube_node_spec_unschedulable{node=n1}"): {0},
        ("ksm@ops", "kube_node_spec_unschedulable{node=n2}"): {1},
        ("web@shop", "container_memory_rss{cgroup=pod}"): {500},
        ("web@shop", "container_memory_rss{cgroup=pause}"): {2},
    }


def test_an_exporters_feed_can_give_way_to_what_it_observes():
    found, released = resumed(keep_names=False)
    assert {feed for feed, _ in found} == {"n1", "n2", "deployment/web@shop", "web@shop", "h:9283"}
    (exporters,) = [values for feed, values in RELEASE["rows"] if feed == "ksm@ops"]
    assert {name for feed, name in released if feed == "ksm@ops"} == exporters.keys()
