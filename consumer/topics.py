"""Making the topics that are missing, and saying what is wrong with those that exist."""

import re
import time
from collections.abc import Collection, Iterator
from typing import NamedTuple

from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.partitioner import murmur2

from tracec.consumer.clients import Client
from tracec.consumer.workarounds import ask
from tracec.schemas.errors import ClusterError, SettingsError
from tracec.schemas.settings import Settings

# Only closed segments are compacted, and a restore reads all that is not.
STATE_CONFIG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(64 << 20),
    "segment.ms": str(3600 * 1000),
    "min.cleanable.dirty.ratio": "0.2",
}
# The producer's largest batch, with room for its framing.
LEAST_MESSAGE_BYTES = 600_000
# Each question may go to another broker, and one can hear of a new topic later than the rest.
_SPREAD_SECONDS = 3


class Topic(NamedTuple):
    partitions: int
    # New each time a topic of this name is made.
    id: str


def describe(admin: Client, settings: Settings, *names: str) -> dict[str, Topic]:
    """Those of the topics that exist."""
    found = {}
    for topic in ask(admin, settings.kafka.timeout, "describe_topics", names):
        error = errors.for_code(topic["error_code"])
        if error is errors.NoError:
            found[topic["name"]] = Topic(len(topic["partitions"]), str(topic.get("topic_id") or ""))
        elif error is not errors.UnknownTopicOrPartitionError:
            raise error({topic["name"]})
    return found


def offset_range(admin: Client, settings: Settings, partition: TopicPartition) -> tuple[int, int]:
    """A partition's first offset and its high watermark.

    Not a consumer's end_offsets(), which stops at the oldest open transaction: one that a dead
    replica left open would hide what was committed after it.
    """
    first, last = (
        ask(admin, settings.kafka.timeout, "list_partition_offsets", {partition: at})
        for at in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
    )
    return first[partition].offset, last[partition].offset


def usual_partition(feed: str, partitions: int) -> int:
    """Where Kafka's default partitioner sends a feed's rows."""
    return int(murmur2(feed.encode()) & 0x7FFFFFFF) % partitions


def _attempts(seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds
    yield
    while time.monotonic() < deadline:
        time.sleep(0.05)
        yield


def _wait_for(
    admin: Client, settings: Settings, names: Collection[str], seconds: float
) -> dict[str, Topic]:
    for _ in _attempts(seconds):
        if (found := describe(admin, settings, *names)).keys() >= set(names):
            break
    return found


def require(admin: Client, settings: Settings, *names: str) -> dict[str, Topic]:
    found = _wait_for(admin, settings, names, _SPREAD_SECONDS)
    if missing := [name for name in names if name not in found]:
        raise ClusterError(
            f"there is no topic {', '.join(dict.fromkeys(missing))}; `tracec run` and "
            "`tracec produce` make missing topics, unless topics.create is false"
        )
    return found


def ensure(admin: Client, settings: Settings, rows_only: bool = False) -> Topic:
    """Make missing topics if allowed, and give the input topic.

    With `rows_only`, the others are made too, but lacking permission for them is no failure.
    """
    topics = settings.topics
    _check_names(settings)
    names = (
        topics.rows,
        topics.windows,
        topics.alerts,
        topics.incidents,
        topics.rejects,
        topics.state,
    )
    if topics.create:
        _create(admin, settings, [topics.rows], topics.partitions)
    rows = require(admin, settings, topics.rows)[topics.rows]
    try:
        if topics.create:
            _create(admin, settings, list(dict.fromkeys(names[1:])), rows.partitions)
    except errors.AuthorizationError:
        if not rows_only:
            raise
    if not rows_only:
        require(admin, settings, *names)
        _check_configs(admin, settings)
    return rows


def _check_names(settings: Settings) -> None:
    topics = settings.topics
    outputs = {topics.windows, topics.alerts, topics.incidents, topics.rejects}
    for name in (topics.rows, topics.state, *outputs):
        if not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII) or name in (".", ".."):
            raise SettingsError(f"{name!r} is no topic name: use letters, digits, '.', '_' and '-'")
    if topics.rows == topics.state or outputs & {topics.rows, topics.state}:
        raise SettingsError("topics.rows and topics.state must each differ from every other topic")


def _create(admin: Client, settings: Settings, names: list[str], partitions: int) -> None:
    existing = describe(admin, settings, *names)
    wanted = {
        name: {
            "num_partitions": partitions,
            "replication_factor": settings.topics.replication or -1,
            "configs": STATE_CONFIG if name == settings.topics.state else {},
        }
        for name in names
        if name not in existing
    }
    if not wanted:
        return
    timeout = settings.kafka.timeout
    made = ask(admin, timeout, "create_topics", wanted, raise_errors=False)
    for topic in made["topics"]:
        error = errors.for_code(topic["error_code"])
        if issubclass(error, errors.AuthorizationError):
            raise error({f"{topic['name']} (to create it)"})
        # Another replica may have been quicker.
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise ClusterError(f"cannot create topic {topic['name']}: {topic['error_message']}")
    _wait_for(admin, settings, wanted, timeout)


def _check_configs(admin: Client, settings: Settings) -> None:
    topics = settings.topics
    names = {
        topics.rows,
        topics.state,
        topics.windows,
        topics.alerts,
        topics.incidents,
        topics.rejects,
    }
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in sorted(names)]
    timeout = settings.kafka.timeout
    for _ in _attempts(_SPREAD_SECONDS):
        found = ask(admin, timeout, "describe_configs", resources, False, "all")["topic"]
        if found.get(topics.state):
            break
    else:
        raise errors.TopicAuthorizationFailedError({f"{topics.state} (to describe its configs)"})
    for name, config in found.items():
        if not config:
            continue
        policy = config["cleanup.policy"]["value"]
        if name == topics.state and policy != "compact":
            raise ClusterError(
                f"topic {name} has cleanup.policy={policy}, so state would expire; "
                "set cleanup.policy=compact"
            )
        if name != topics.state and "compact" in policy:
            raise ClusterError(
                f"topic {name} has cleanup.policy={policy}, which keeps only a feed's last "
                "record; set cleanup.policy=delete"
            )
        if name != topics.rows and int(config["max.message.bytes"]["value"]) < LEAST_MESSAGE_BYTES:
            raise ClusterError(
                f"topic {name} needs max.message.bytes of {LEAST_MESSAGE_BYTES} or more"
            )


def require_matching(admin: Client, settings: Settings) -> Topic:
    """The input topic, provided that the state topic has as many partitions."""
    names = settings.topics.rows, settings.topics.state
    rows, state = map(require(admin, settings, *names).__getitem__, names)
    if rows.partitions != state.partitions:
        raise ClusterError(
            f"topic {names[0]} has {rows.partitions} partitions and {names[1]} has "
            f"{state.partitions}, and they must match. If the input topic has gained partitions, "
            "feeds have moved away from their state; see 'Partitions were added' in the runbook"
        )
    return rows
