"""Making the topics that are missing, and saying what is wrong with those that exist."""

import re
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.partitioner import murmur2

from tracec.consumer.kafka.clients import Client
from tracec.consumer.kafka.workarounds import ask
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
_REFUSALS = (errors.AuthorizationError, ClusterError)


class Topic(NamedTuple):
    partitions: int
    # New each time a topic of this name is made. Empty on a cluster too old to give ids.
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


def partitions_of(found: Mapping[str, Topic]) -> list[TopicPartition]:
    return [TopicPartition(name, n) for name in found for n in range(found[name].partitions)]


def offsets(
    admin: Client,
    settings: Settings,
    partitions: Collection[TopicPartition],
    at: OffsetSpec = OffsetSpec.LATEST,
    **options: Any,
) -> dict[TopicPartition, int]:
    """Unless `at` says otherwise, the high watermarks, fresh from the brokers.

    Not a consumer's end_offsets(), which stops at the oldest open transaction: one that a dead
    replica left open would hide what was committed after it.
    """
    wanted, timeout = dict.fromkeys(partitions, at), settings.kafka.timeout
    found = ask(admin, timeout, "list_partition_offsets", wanted, **options) if wanted else {}
    return {each: found[each].offset for each in wanted}


def spans(
    admin: Client, settings: Settings, partitions: Collection[TopicPartition]
) -> dict[TopicPartition, range]:
    """The offsets that each partition retains, up to its high watermark."""
    firsts = offsets(admin, settings, partitions, OffsetSpec.EARLIEST)
    return {at: range(firsts[at], end) for at, end in offsets(admin, settings, partitions).items()}


def offset_range(admin: Client, settings: Settings, partition: TopicPartition) -> tuple[int, int]:
    span = spans(admin, settings, [partition])[partition]
    return span.start, span.stop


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

    With `rows_only`, the others are made too, but failing to make them is no failure. The
    incidents topic is never required: see `lack_for`.
    """
    topics = settings.topics
    _check_names(settings)
    outputs = list(dict.fromkeys((topics.windows, topics.alerts, topics.rejects)))
    if topics.create:
        create(admin, settings, [topics.rows], topics.partitions)
    rows = require(admin, settings, topics.rows)[topics.rows]
    if topics.create:
        with suppress(*(_REFUSALS if rows_only else ())):
            create(admin, settings, outputs, rows.partitions)
            create(admin, settings, [topics.state], rows.partitions, STATE_CONFIG)
        with suppress(*_REFUSALS):
            create(admin, settings, [topics.incidents], rows.partitions)
    if not rows_only:
        require(admin, settings, *outputs, topics.state)
        _check_configs(admin, settings, [topics.rows, *outputs])
    return rows


def lack_for(admin: Client, settings: Settings, name: str, compacted: bool = False) -> str | None:
    """What keeps `run` from a topic that it can do without. Makes it, if that is allowed."""
    topics, timeout = settings.topics, settings.kafka.timeout
    try:
        if topics.create and not describe(admin, settings, name):
            rows = require(admin, settings, topics.rows)[topics.rows]
            create(admin, settings, [name], rows.partitions, STATE_CONFIG if compacted else None)
        if not _wait_for(admin, settings, [name], _SPREAD_SECONDS if topics.create else 0):
            how = " with cleanup.policy=compact" * compacted
            return f"there is no topic {name}, and topics.create is false; create it{how}"
        (found,) = ask(admin, timeout, "describe_topics", [name])
        # A service that only speaks Kafka's protocol may not say, and is then believed to allow it.
        if (allowed := found.get("authorized_operations")) and "WRITE" not in allowed:
            return f"no permission to write to topic {name}; allow Write on it"
        _check_config(name, _configs(admin, settings, [name]).get(name, {}), settings, compacted)
    except errors.AuthorizationError:
        return f"no permission for topic {name}; create it, and allow Write on it"
    except ClusterError as error:
        return str(error)
    return None


def _check_names(settings: Settings) -> None:
    topics = settings.topics
    outputs = {topics.windows, topics.alerts, topics.incidents, topics.rejects}
    for name in (topics.rows, topics.state, *outputs):
        if not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII) or name in (".", ".."):
            raise SettingsError(f"{name!r} is no topic name: use letters, digits, '.', '_' and '-'")
    if topics.rows == topics.state or outputs & {topics.rows, topics.state}:
        raise SettingsError("topics.rows and topics.state must each differ from every other topic")


def create(
    admin: Client,
    settings: Settings,
    names: Collection[str],
    partitions: int,
    configs: Mapping[str, str] | None = None,
) -> None:
    """Make those of the topics that are missing. Of `configs`, only cleanup.policy is a must."""
    existing, timeout = describe(admin, settings, *names), settings.kafka.timeout
    missing = [name for name in names if name not in existing]
    if not missing:
        return
    layout = {"num_partitions": partitions, "replication_factor": settings.topics.replication or -1}
    wanted = {name: layout | {"configs": dict(configs or {})} for name in missing}
    essential = {key: value for key, value in (configs or {}).items() if key == "cleanup.policy"}
    for topic in ask(admin, timeout, "create_topics", wanted, raise_errors=False)["topics"]:
        error = errors.for_code(topic["error_code"])
        # Another replica may have been quicker, or our own request whose answer was lost.
        if error in (errors.NoError, errors.TopicAlreadyExistsError):
            continue
        if essential != (configs or {}):
            # A managed cluster keeps some settings to itself, and each refuses in its own way.
            create(admin, settings, [topic["name"]], partitions, essential)
        elif issubclass(error, errors.AuthorizationError):
            raise error({f"{topic['name']} (to create it)"})
        else:
            cause = topic["error_message"] or error.__name__
            raise ClusterError(f"cannot create topic {topic['name']}: {cause}")
    _wait_for(admin, settings, missing, timeout)


def _configs(admin: Client, settings: Settings, names: list[str]) -> dict[str, dict[str, str]]:
    """By topic. They are empty without the permission to describe them."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    found = ask(admin, settings.kafka.timeout, "describe_configs", resources, False, "all")
    return {
        name: {key: entry.get("value") for key, entry in (config or {}).items()}
        for name, config in found.get("topic", {}).items()
    }


def _check_configs(admin: Client, settings: Settings, others: list[str]) -> None:
    state = settings.topics.state
    for _ in _attempts(_SPREAD_SECONDS):
        if (found := _configs(admin, settings, [state, *others])).get(state):
            break
    else:
        raise errors.TopicAuthorizationFailedError({f"{state} (to describe its configs)"})
    for name, config in found.items():
        _check_config(name, config, settings, compacted=name == state)


def _check_config(name: str, values: dict[str, str], settings: Settings, compacted: bool) -> None:
    """A managed cluster may leave some settings out, and those are taken on trust."""
    policy = values.get("cleanup.policy")
    if compacted:
        _check_compacted(name, values)
    elif policy and "compact" in policy:
        raise ClusterError(
            f"topic {name} has cleanup.policy={policy}, which keeps only a feed's last "
            "record; set cleanup.policy=delete"
        )
    largest = int(values.get("max.message.bytes") or LEAST_MESSAGE_BYTES)
    if name != settings.topics.rows and largest < LEAST_MESSAGE_BYTES:
        raise ClusterError(f"topic {name} needs max.message.bytes of {LEAST_MESSAGE_BYTES} or more")


def _check_compacted(name: str, values: dict[str, str]) -> None:
    if (policy := values.get("cleanup.policy")) and policy != "compact":
        raise ClusterError(
            f"topic {name} has cleanup.policy={policy}, so what it holds would expire; "
            "set cleanup.policy=compact"
        )


def require_compacted(admin: Client, settings: Settings, name: str) -> None:
    """A cluster that does not say, or may not be asked, is taken on trust."""
    _check_compacted(name, _configs(admin, settings, [name]).get(name, {}))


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
