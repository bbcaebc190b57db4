"""A cluster's series: each is named by what it is about, and no two share a stream."""

from collections import defaultdict

import pytest

from tests.ingest.records import T, Topic, pipeline
from tests.ingest.test_metrics import sample
from tracec.core import Detector
from tracec.core.config.policy import policy_of, rules_of
from tracec.core.reading.pipeline import Pipeline
from tracec.schemas import Reject, Settings

# What the Prometheus operator adds to each series of an exporter in a Deployment.
OWN = {"instance": "10.1.2.3:8080", "namespace": "ops", "pod": "exporter-5d6c7b8f9d-x2k4p"}
OWN |= {"job": "exporter", "container": "exporter"}
NEXT = OWN | {"instance": "10.1.7.7:8080", "pod": "exporter-66b7c4zzqv-w2f9d"}
KUBELET = {"instance": "10.0.0.5:10250", "node": "n1", "namespace": "db", "pod": "pg-0"}


def labels(text):
    return dict(pair.split("=", 1) for pair in text.split())


def passed_on(scrape, steps=14, *, restarts=False, alone=False):
    """Each stream's values by step, and the streams that were released."""
    topic, roster, found, released = Topic(), pipeline().roster, defaultdict(dict), []
    for n in range(steps):
        roster = topic.restart(roster) if restarts else roster
        samples = [sample(name, tags, value, T + 60 * n) for name, tags, value in scrape(n)]
        for record in [[each] for each in samples] if alone else [samples]:
            outcome = Pipeline(roster.settings, roster=roster).samples(record, "prometheus")
            assert outcome.reject is None
            released += [name for names in outcome.released.values() for name in names]
            for feed, at, values in outcome.rows:
                for name in values.keys() - {"service_instances"}:
                    found[f"{feed} {name}"][(at - T) // 60] = values[name]
    return found, released


def latest(found):
    end = max(max(values) for values in found.values())
    return {name: values[max(values)] for name, values in found.items() if max(values) > end - 4}


@pytest.mark.parametrize(
    ("metric", "given", "named"),
    [
        ("kube_node_status_capacity", "node=n1 resource=cpu", "n1 {resource=cpu}"),
        ("kube_node_spec_taint", "exported_node=n1 node=n9 cluster=eu", "n1@eu"),
        ("kube_deployment_spec_replicas", "deployment=web namespace=shop", "deployment/web@shop"),
        ("kube_statefulset_replicas", "statefulset=pg exported_namespace=db", "statefulset/pg@db"),
        ("kube_job_status_failed", "job_name=dump-29964960 namespace=db", "job/dump@db"),
        ("kube_pod_status_ready", "exported_pod=pg-0 exported_namespace=db", "pg-0@db"),
        (
            "kube_pod_container_status_ready",
            "exported_pod=web-7d9f8b6c5-bq7zn exported_namespace=shop exported_container=app uid=1",
            "web@shop {container=app}",
        ),
        (
            "kubelet_volume_stats_used_bytes",
            "persistentvolumeclaim=data namespace=db node=n1",
            "persistentvolumeclaim/data@db",
        ),
        ("probe_success", "instance=https://shop.example", "https://shop.example"),
        ("probe_success", "instance=10.9.9.9:5432", "10.9.9.9:5432"),
        ("probe_success", "target=shop.example", "shop.example"),
        ("up", "instance=https://shop.example", "https://shop.example"),
        ("ifOperStatus", "instance=192.0.2.1 ifName=eth0", "192.0.2.1 {ifName=eth0}"),
        ("redis_connected_clients", "instance=redis://cache:6379", "redis://cache:6379"),
        ("mysql_up", "instance=db-1.example:3306", "db-1.example:3306"),
        ("backup_size", "exported_job=backup exported_instance=db-1", "db-1"),
        ("DCGM_FI_DEV_GPU_UTIL", "exported_pod=fit-0 exported_namespace=ml", "fit-0@ml"),
        # These are about the pod that was scraped.
        ("hits", "exported_namespace=a", "exporter@ops {container=exporter,exported_namespace=a}"),
        ("hits", "instance=10.1.2.3 pod=web-7d9f8b6c5-bq7zn", "web@ops {container=exporter}"),
        ("hits", "instance=n1 node=n1", "exporter@ops {container=exporter}"),
    ],
)
def test_a_feed_is_what_is_observed_and_outlasts_its_exporter(metric, given, named):
    def scrape(n):
        # Both pods report in the step in which one replaces the other.
        return [(metric, own | labels(given), 7) for own in [OWN] * (n <= 7) + [NEXT] * (n >= 7)]

    found, released = passed_on(scrape)
    feed, _, tags = named.partition(" ")
    assert (latest(found), len(found), released) == ({f"{feed} {metric}{tags}": 7}, 1, [])


def test_a_container_of_docker_outlasts_its_id():
    def scrape(n):
        run = f"id=/docker/{n // 7} image=redis:{n // 7} container_label_hash={n // 7}"
        return [("container_memory_rss", labels(f"instance=h:8080 name=redis {run}"), 7)]

    assert passed_on(scrape)[0] == {"redis@h container_memory_rss": dict.fromkeys(range(14), 7)}


@pytest.mark.parametrize("way", [{}, {"restarts": True}, {"alone": True}])
@pytest.mark.parametrize("own", [OWN, KUBELET])
@pytest.mark.parametrize("label", ["url", "node", "version", "address", "hostname"])
def test_a_dropped_label_that_tells_series_apart_is_put_back(label, own, way):
    def scrape(n):
        return [("x", own | {label: name, "container": "c"}, len(name)) for name in ("a", "bb")]

    found = latest(passed_on(scrape, **way)[0])
    assert len(found) == 2
    assert {(f"{label}=a" in name, f"{label}=bb" in name, v) for name, v in found.items()} == {
        (True, False, 1),
        (False, True, 2),
    }


def test_a_label_stays_when_its_rival_has_gone_and_the_pod_is_replaced():
    def scrape(n):
        return [("x", (OWN if n < 5 else NEXT) | {"url": url}, 1) for url in "ab"[: 1 + (n < 3)]]

    found, _ = passed_on(scrape, restarts=True)
    assert latest(found) == {"exporter@ops x{container=exporter,url=a}": 1}


@pytest.mark.parametrize(
    ("one", "other", "names"),
    [
        ("uid=1", "uid=2", ["x{uid=1}", "x{uid=2}"]),
        ("instance=10.0.0.5:80", "instance=10.0.0.5:81", ["x{port=80}", "x{port=81}"]),
        ("url=a", "url=b", ["x{url=a}", "x{url=b}"]),
    ],
)
def test_a_series_that_joins_another_never_gets_into_its_stream(one, other, names):
    def scrape(n):
        return [("x", KUBELET | labels(other), 2)] * (n > 2) + [("x", KUBELET | labels(one), 1)]

    found, released = passed_on(scrape)
    assert {name: set(values.values()) for name, values in found.items()} == {
        "pg-0@db x": {1},
        f"pg-0@db {names[0]}": {1},
        f"pg-0@db {names[1]}": {2},
    }
    assert released == ["x"]


@pytest.mark.parametrize(("pod", "feed"), [("pg-0", "pg-0@db"), ("pg-7d9f8b6c5-bq7zn", "pg@db")])
def test_a_pods_cgroups_stay_apart_and_a_container_outlasts_its_restart(pod, feed):
    def scrape(n):
        # The dead container is reported for five minutes more.
        runs = [f"id=/p/{run} name={run}" for run in [2] * (n <= 8) + [3] * (n >= 3)]
        groups = [("id=/p", 500), ("id=/p/1 name=1 image=pause", 2)]
        groups += [(f"{run} image=pg container=pg", 498) for run in runs]
        return [("container_memory_rss", KUBELET | labels(f"{g} pod={pod}"), v) for g, v in groups]

    found, released = passed_on(scrape)
    assert {name: set(values.values()) for name, values in found.items()} == {
        f"{feed} container_memory_rss{{cgroup=pod}}": {500},
        f"{feed} container_memory_rss{{cgroup=pause}}": {2},
        f"{feed} container_memory_rss{{container=pg}}": {498},
    }
    assert released == []


def test_an_exporters_replicas_are_combined_beside_a_stream_that_is_not():
    one, documents = pipeline(), []
    for at in range(T, T + 3600, 60):
        scrape = [
            sample("kube_node_spec_taint", own | {"node": "n1"}, value, at)
            for own, value in ((OWN, 1), (NEXT, 3))
        ]
        scrape.append(sample("node_load1", {"instance": "n1"}, at % 7, at))
        documents += one.samples(scrape, "prometheus").documents()
    assert {feed for feed, _ in documents} == {"n1"}
    taints = [row["kube_node_spec_taint"] for _, row in documents if "kube_node_spec_taint" in row]
    assert taints[:6] + taints[-40:] == [1] * 6 + [2] * 40
    messages = Detector(feed="n1").push([row for _, row in documents])
    assert not [each for each in messages if isinstance(each, Reject)]


def test_a_metric_that_starts_like_telegrafs_host_needs_no_such_label():
    scrape = [sample("host_load", {"instance": "h:9598"})]
    assert pipeline().samples(scrape, "").rows == [("h:9598", T, {"host_load": 1})]


@pytest.mark.parametrize(("kind", "read_as"), [("gauge", "auto"), ("untyped", "total")])
def test_run_knows_a_gauge_that_is_named_like_a_counter(kind, read_as):
    ((_, _, values),) = pipeline().samples([sample("workers_total", {}, kind=kind)], "p").rows
    (stream,) = values
    assert rules_of(stream, policy_of("p", Settings())).kind == read_as
