"""Relabeling the series that an exporter gives about something else, such as a node or a container.

Prometheus adds the labels of the scraped target to each, and so they seem to be about the exporter.
"""

import re
from typing import NamedTuple

PODS = ("k8s_pod_name", "pod", "pod_name", "kubernetes_pod_name")
NAMESPACES = ("k8s_namespace_name", "namespace", "kubernetes_namespace")
# The label that stands for the exporter itself.
EXPORTER = "exporter"
# A pod's own address, as service discovery gives it.
OWN_ADDRESS = re.compile(r"(?:localhost|\d.*|\[.*\]):\d{1,5}")
RANDOM_ID = re.compile(r"[\dA-Fa-f]{8}(-?[\dA-Fa-f]{4}){3}-?[\dA-Fa-f]{12}")

_NODES = ("node", "node_name", "kubernetes_node", "kubernetes_io_hostname")
_OF_TARGET = (*PODS, *_NODES, "instance", "container", "service", "endpoint", "uid")
_KIND = re.compile(r"kube_([a-z]+)_|kubelet_volume_stats_")
_CLUSTER_WIDE = ("node", "persistentvolume", "storageclass")
# An address with no port may be a device's or the pod's own, and only the pod's name can tell.
_BARE_ADDRESS, _MULTI_TARGET = re.compile(r"[\d.]+"), re.compile(r"exporter|snmp|blackbox")
# A CronJob's jobs and a Deployment's replica sets are its instances.
_RUN = re.compile(r"(.+)-(?=[a-z]*\d)[a-z\d]{8,10}")


class Relabeling(NamedTuple):
    # The labels as they would be if the thing had been scraped itself, and those that are dropped.
    labels: dict[str, str]
    dropped: dict[str, str]
    # The name of its feed, or "" if the labels give that in the usual way.
    name: str = ""
    instance: str = ""


def relabel(metric: str, given: dict[str, str]) -> Relabeling | None:
    """None if the series is about the target that was scraped.

    >>> relabel("kube_node_info", {"node": "n1", "pod": "ksm-0", "namespace": "ops"})[:3]
    ({}, {'namespace': 'ops', 'exporter': 'ksm-0'}, 'n1')
    """
    pod, instance = next((given[name] for name in PODS if name in given), ""), given.get("instance")
    # Without honor_labels, a series' own label gives way to the target's and gets this prefix.
    exported = {k.removeprefix("exported_"): v for k, v in given.items() if k[:9] == "exported_"}
    own = {k: v for k, v in given.items() if k[:9] != "exported_"}

    def without(*names: str) -> Relabeling:
        dropped = {k: v for k, v in own.items() if k in names and k not in exported}
        labels = {k: v for k, v in own.items() if k not in dropped} | exported
        dropped = {k: v for k, v in dropped.items() if k not in PODS}
        return Relabeling(labels, dropped | {EXPORTER: pod or instance or ""})

    found = _KIND.match(metric)
    kind = found and (found[1] or "persistentvolumeclaim")
    label = "job_name" if kind == "job" else kind
    if label and kind != "pod" and (name := exported.pop(label, None) or own.pop(label, None)):
        own.pop(label, None)
        subject = without(*_OF_TARGET, *(NAMESPACES if kind in _CLUSTER_WIDE else ()))
        run = _RUN.fullmatch(name) if kind in ("job", "replicaset") else None
        feed = name if kind == "node" else f"{kind}/{run[1] if run else name}"
        return subject._replace(name=feed, instance=name if run else "")
    if "pod" in exported or "instance" in exported:
        return without(*_OF_TARGET, *NAMESPACES)
    if metric.startswith("container_"):
        if pod or not (instance and "id" in own and "name" in own):
            return None
        # A Docker container keeps its name, and nothing else, when it is recreated.
        name = f"{own.pop('name')}@{instance.rpartition(':')[0] or instance}"
        tags = (each for each in own if each.startswith("container_label_"))
        return without("instance", "id", "image", *tags)._replace(name=name)
    is_probe = metric.startswith("probe_")
    if is_probe and "target" in own and OWN_ADDRESS.fullmatch(instance or ""):
        own["instance"] = own.pop("target")
    elif not (pod and instance and (is_probe or _is_probed(metric, instance, pod, own))):
        return None
    return without(*PODS, *_NODES, *NAMESPACES, "container")


def _is_probed(metric: str, instance: str, pod: str, labels: dict[str, str]) -> bool:
    """Whether `instance` names a probed target, as with Prometheus's multi-target exporters."""
    is_own = pod in instance or OWN_ADDRESS.fullmatch(instance) or RANDOM_ID.fullmatch(instance)
    is_node = any(labels.get(name) == instance.partition(":")[0] for name in _NODES)
    if _BARE_ADDRESS.fullmatch(instance) and not _MULTI_TARGET.search(pod):
        return False
    return not (is_own or is_node or metric.startswith("kube") or "service_name" in labels)
