"""What a metric of Prometheus or OpenTelemetry is about: a scraped target, a host or a service.

The feed is named by labels that outlast a restart or a deploy, and the others are dropped. The same
labels give the same feed, whether they came from Prometheus, from Telegraf or in OTLP.
"""

import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urlsplit

from tracec.core.reading import metrics
from tracec.core.reading.formats.sample import RawSample, Tags
from tracec.core.reading.naming import FeedSeries, checked
from tracec.core.reading.relabeling import (
    EXPORTER,
    NAMESPACES,
    OWN_ADDRESS,
    PODS,
    RANDOM_ID,
    Relabeling,
    relabel,
)

# Stands for the labels by which cAdvisor tells a pod's own cgroup from its pause container's.
CGROUP = "cgroup"
_HOSTS = ("host_name", "host", "hostname", "host_id")
# The first label given from each of these goes into a feed's name, as in `web@prod.shop`.
_SCOPES = (
    ("deployment_environment_name", "deployment_environment", "environment", "env"),
    ("k8s_cluster_name", "cluster"),
    NAMESPACES,
)
# Labels that change at a restart or a deploy, or that only some formats have.
_EPHEMERAL = re.compile(
    r"service_instance_id|process_pid|container_id|k8s_(pod|replicaset)_.*|otel_scope_.*"
    r"|pod_template_.*|controller_revision_hash|app_kubernetes_io_.*|helm_sh_chart"
)
# Labels that tell a service's instances apart.
_OF_INSTANCE = re.compile(
    r"instance|url|address|host_name|hostname|host_id|(k8s_|kubernetes_)?node(_name)?|pod_ip|uid"
    r"|version"
)
# Of those that are dropped, the labels that any restart may change.
_OF_RUN = re.compile(r"exporter|id|name|uid|pod_ip|service_instance_id|process_pid|container_id")
# Labels that describe the sender, and so are usually the same throughout its feed.
_OF_SENDER = re.compile(
    r"job|instance|url|service_(name|namespace)|host_(name|id)|k8s_.*|prometheus"
    r"|(deployment_)?env(ironment)?(_name)?|dc|datacenter"
)
# Kubernetes ends a pod's name in five random characters, after a hash if it is a Deployment's.
_GENERATED = re.compile(
    r"(.+?)(?:-(?=[a-z]*\d|[b-df-hj-np-tv-xz]+-)[a-z\d]{6,10}-[a-z\d]{5}|-[b-df-hj-np-tv-xz\d]{5})"
)
_PREFIX = re.compile(r"(host|node|container|probe|kube_[a-z]+|kubelet(_volume_stats)?)(_|$)")
_CONTAINER_ID = re.compile(r"[\da-f]{12}")
_ADDRESS = re.compile(r".+:\d{1,5}")
_LOOPBACK = re.compile(r"localhost|127(\.\d+){3}|::1|0\.0\.0\.0")


class Target(NamedTuple):
    feed: str
    # Where the feed's name came from, in words.
    origin: str
    # The labels that tell its streams apart, and those that describe the sender.
    labels: Tags
    sender: Tags
    # Which of a service's instances sent it. Empty if the feed has no instances to combine.
    instance: str
    # The labels that are in none of these, and how many have been put back since.
    dropped: Tags = ()
    put_back: int = 0
    # If the series was relabeled, its target without that, which earlier versions used.
    by_exporter: "Target | None" = None


def target_of(sample: RawSample, series: FeedSeries, *, is_placed: bool) -> Target | None:
    """None if it is no metric. With `is_placed`, the user has chosen the series' feed."""
    if not sample.type and not metrics.is_scraped(sample):
        return None
    return _target(
        series.tags if is_placed else sample.tags,
        sample.point.sender if sample.point else None,
        series._replace(name="host" if metrics.is_telegrafs(sample) else _prefix_of(sample.name)),
        is_placed,
    )


@lru_cache(1 << 14)
def with_label(target: Target, label: str) -> Target:
    """With one of its dropped labels put back. An exporter's replicas are combined instead."""
    back = tuple(pair for pair in target.dropped if pair[0] == label)
    rest = tuple(pair for pair in target.dropped if pair[0] != label)
    target = target._replace(dropped=rest, put_back=target.put_back + 1)
    if label == EXPORTER:
        return target._replace(instance="/".join([target.instance, *dict(back).values()]))
    return target._replace(labels=tuple(sorted(target.labels + back)))


def is_of_one_run(label: str, value: str) -> bool:
    is_address = label == "instance" and OWN_ADDRESS.fullmatch(f"{value}:0")
    return bool(is_address or _OF_RUN.fullmatch(label))


def is_ephemeral(name: str) -> bool:
    """Whether it is a name that the next deploy replaces."""
    is_pod = _GENERATED.fullmatch(name) and not name[-5:].isdigit()
    return bool(is_pod or RANDOM_ID.fullmatch(name) or _CONTAINER_ID.fullmatch(name))


@lru_cache(4096)
def _prefix_of(metric: str) -> str:
    """As much of a metric's name as says what it is about, so that most share a cache entry."""
    found = _PREFIX.match(metric)
    return found[0] + ":" * (":" in metric) if found else ""


@lru_cache(1 << 15)
def _target(tags: Tags, sender: Tags | None, series: FeedSeries, is_placed: bool) -> Target:
    """The series' name is the start of the metric's."""
    labels = dict(tags) if sender is None else {metrics.sanitized(k): v for k, v in sender + tags}
    if labels.get("service_name", "").startswith("unknown_service"):
        del labels["service_name"]
    if not is_placed:
        _read_url(labels)
    kind = series.name.partition("_")[0]
    kind = "" if kind == "host" and "host" not in labels else kind
    subject = None if is_placed or kind == "host" else relabel(series.name, labels)
    if kind == "node" and ":" in series.name and not is_placed:
        # A recording rule's name starts with the labels that it keeps.
        subject = subject or Relabeling(dict(labels), {})
    left = {name if sender is None else metrics.sanitized(name) for name, _ in series.tags}
    plain = _named(Relabeling(labels, {}), kind, series, left, is_placed)
    if subject is None:
        return plain
    kind = "" if ":" in series.name else kind
    return _named(subject, kind, series, left, is_placed)._replace(by_exporter=plain)


def _named(
    subject: Relabeling, kind: str, series: FeedSeries, left: set[str], is_placed: bool
) -> Target:
    """`left` are the labels that remain if none names a feed, so that the series' own is used."""
    labels, dropped, name, instance = subject
    pod = "" if is_placed else _first(labels, PODS)
    if name:
        found: tuple[str, str] | None = _scoped(name, labels), "the object that it is about"
    else:
        instance = "" if kind in ("host", "node") else _instance(labels)
        found = None if is_placed else _take_feed(labels, kind, bool(instance))
    if not found and not is_placed:
        labels = {name: value for name, value in labels.items() if name in left}
    is_one_of_many = bool(instance or (pod and kind != "node"))
    # cAdvisor's names for one run of a container.
    own = (*PODS, *(("id", "name", "image") if kind == "container" else ()))
    for label in list(labels):
        is_own = is_one_of_many and (label in own or _OF_INSTANCE.fullmatch(label))
        if is_own or _EPHEMERAL.fullmatch(label):
            dropped[label] = labels.pop(label)
    if _ADDRESS.fullmatch(dropped.get("instance", "")):
        # A pod's ports outlast its address.
        dropped["instance"], _, dropped["port"] = dropped["instance"].rpartition(":")
    if kind == "container" and pod and "container" not in labels:
        dropped[CGROUP] = "pause" if dropped.keys() & {"name", "image"} else "pod"
    kept = sorted(labels.items())
    feed, origin = found or (series.feed, series.origin)
    return Target(
        feed=checked(feed, origin),
        origin=origin,
        labels=tuple(pair for pair in kept if not _OF_SENDER.fullmatch(pair[0])),
        sender=tuple(pair for pair in kept if _OF_SENDER.fullmatch(pair[0])),
        instance=instance,
        dropped=tuple(sorted(dropped.items())),
    )


def _read_url(labels: dict[str, str]) -> None:
    """Turn the `url` and `host` that Telegraf adds into the `instance` that Prometheus would."""
    try:
        url = urlsplit(labels.get("url", ""))
        name, port = url.hostname, url.port or (443 if url.scheme == "https" else 80)
    except ValueError:
        return
    if name and "instance" not in labels and "host" in labels:
        agent = labels.pop("host")
        name = agent if _LOOPBACK.fullmatch(name) else f"[{name}]" if ":" in name else name
        labels["instance"] = f"{name}:{port}"
        if not url.query:
            del labels["url"]


def _instance(labels: dict[str, str]) -> str:
    """What tells the sender from its service's other instances, if they come and go."""
    given, pod = labels.get("service_instance_id", ""), _first(labels, PODS)
    if "service_name" in labels and given and not _ADDRESS.fullmatch(given):
        return given
    if _GENERATED.fullmatch(pod):
        return pod
    if "job" in labels and RANDOM_ID.fullmatch(labels.get("instance", "")):
        return labels["instance"]
    process = [labels[name] for name in ("container_id", "process_pid") if name in labels]
    if "service_name" in labels and process:
        return "/".join([_first(labels, _HOSTS), *process])
    return ""


def _take_feed(labels: dict[str, str], subject: str, has_instances: bool) -> tuple[str, str] | None:
    """The feed and its origin. The labels that name it are taken out."""
    if subject == "host":
        return labels.pop("host"), "tag 'host'"
    pod = _take(labels, PODS)
    if not has_instances:
        if pod and subject != "node":
            # A StatefulSet's pod keeps its name, and not its address or its node.
            return _scoped(pod, labels), "the pod"
        if _ADDRESS.fullmatch(labels.get("service_instance_id", "")):
            return labels.pop("service_instance_id"), "tag 'service.instance.id'"
        if tag := next((name for name in ("instance", *_HOSTS) if name in labels), None):
            return labels.pop(tag), f"tag {tag!r}"
    if "service_name" in labels:
        names = (labels.pop("service_namespace", ""), labels.pop("service_name"))
        return _scoped("/".join(filter(None, names)), labels), "the service"
    if workload := _GENERATED.fullmatch(pod):
        return _scoped(workload[1], labels), "the pod's workload"
    return (_scoped(labels.pop("job"), labels), "tag 'job'") if "job" in labels else None


def _scoped(name: str, labels: dict[str, str]) -> str:
    scope = ".".join(filter(None, [_take(labels, names) for names in _SCOPES]))
    return f"{name}@{scope}" if scope else name


def _first(labels: dict[str, str], names: tuple[str, ...]) -> str:
    return next((labels[name] for name in names if name in labels), "")


def _take(labels: dict[str, str], names: tuple[str, ...]) -> str:
    return next((labels.pop(name) for name in names if name in labels), "")
