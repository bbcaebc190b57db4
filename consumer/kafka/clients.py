"""Kafka clients with the settings that exactly-once needs, and their failures in plain words."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import kafka
from kafka import errors

from tracec.consumer.kafka import signin, workarounds
from tracec.core.values import nearest
from tracec.schemas.connection import KafkaSettings
from tracec.schemas.errors import ClusterError, SettingsError

# The library has no type information.
Client = Any

_KINDS = (kafka.KafkaAdminClient, kafka.KafkaConsumer, kafka.KafkaProducer)
_ADDRESS = re.compile(r"(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?")
# Passing these through would undo a guarantee, or go round a setting of our own.
_RESERVED = re.compile(
    r"acks|allow_auto_create_topics|auto_offset_reset|bootstrap_servers|enable_auto_commit"
    r"|enable_idempotence|group_id|group_instance_id|isolation_level|partition_assignment_strategy"
    r"|partitioner|retries|security_protocol|transactional_id|transaction_timeout_ms"
    r"|delivery_timeout_ms|session_timeout_ms|max_poll_records|\w+_(de)?serializer|kafka_client"
    r"|ssl_(context|cafile|certfile|keyfile|password)|sasl_plain_\w+"
)


class UnreachableError(ClusterError):
    """No connection could be made."""


class TopicChangedError(errors.KafkaError):  # type: ignore[misc]
    """The topic in this role is not what it was. The next restore says whether that matters."""


def admin(settings: KafkaSettings) -> Client:
    return _connect(kafka.KafkaAdminClient, settings, {})


@contextmanager
def administering(settings: KafkaSettings) -> Iterator[Client]:
    """An admin client for a block, out of which the client's errors come as ClusterError."""
    client = admin(settings)
    try:
        yield client
    except errors.KafkaError as error:
        raise ClusterError(explain(error)) from None
    finally:
        workarounds.discard(client)


def consumer(settings: KafkaSettings, **own: Any) -> Client:
    """A consumer of committed bytes that never moves its position unasked."""
    workarounds.patch_fetching()
    base = {
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
        "max_partition_fetch_bytes": 4 << 20,
        "max_poll_records": 20_000,
    }
    return _connect(kafka.KafkaConsumer, settings, base | own)


def producer(settings: KafkaSettings, **own: Any) -> Client:
    base = {
        "enable_idempotence": True,
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
        "batch_size": 512 << 10,
        # Every sender flushes, so lingering only fills batches.
        "linger_ms": 50,
        "max_block_ms": int(1000 * settings.timeout),
    }
    client = _connect(kafka.KafkaProducer, settings, base | own)
    workarounds.patch_sending(client)
    return client


def _connect(kind: Any, settings: KafkaSettings, own: dict[str, Any]) -> Client:
    addresses = _addresses(settings.bootstrap)
    try:
        security = signin.security(settings)
    except ClusterError as error:
        raise UnreachableError(str(error)) from None
    config = {
        "bootstrap_servers": addresses,
        "bootstrap_timeout_ms": int(1000 * settings.timeout),
        "request_timeout_ms": int(1000 * settings.timeout),
        "client_id": "tracec",
        "reconnect_backoff_max_ms": 2000,
        # A commit soon after another is told to try again, and this is the wait.
        "retry_backoff_ms": 20,
        **security,
        **own,
        **_passed_through(settings, kind),
    }
    if "delivery_timeout_ms" in config:
        # The client requires this. Those who send set their own limit on the wait.
        with suppress(TypeError):
            least = config["request_timeout_ms"] + config["linger_ms"]
            config["delivery_timeout_ms"] = max(config["delivery_timeout_ms"], least)
    with _bootstrap_failures() as failures:
        try:
            return kind(**config)
        except errors.KafkaTimeoutError:
            raise UnreachableError(_why_no_connection(settings, failures)) from None
        except (errors.KafkaConfigurationError, ValueError, TypeError, AssertionError) as error:
            raise SettingsError(_why_refused(settings, kind, error)) from None


def _why_refused(settings: KafkaSettings, kind: Any, error: BaseException) -> str:
    """Names alone: the error's own text could quote a secret."""
    named = [
        word
        for word in dict.fromkeys(re.findall(r"\w+", str(error)))
        if word in kind.DEFAULT_CONFIG
    ]
    suspects = [name for name in named if name in settings.client] or list(settings.client)
    others = [name for name in named if name not in suspects]
    return (
        f"the Kafka client refuses its settings ({type(error).__name__}); change "
        + (" or ".join(f"kafka.client.{name}" for name in suspects) or "kafka.timeout")
        + (f", which must agree with {' and '.join(others)}" if others else "")
    )


def _addresses(bootstrap: str) -> list[str]:
    addresses = [address.strip() for address in bootstrap.split(",")]
    for address in addresses:
        found = _ADDRESS.fullmatch(address)
        if not found or int(found[1] or 0) > 65535:
            raise SettingsError("kafka.bootstrap takes HOST:PORT, or several with commas between")
    return addresses


def _passed_through(settings: KafkaSettings, kind: Any) -> dict[str, Any]:
    known = {name for each in _KINDS for name in each.DEFAULT_CONFIG}
    for name in settings.client:
        if name not in known:
            raise SettingsError(f"kafka.client: unknown setting {name!r}{nearest(name, known)}")
        if _RESERVED.fullmatch(name):
            raise SettingsError(f"kafka.client cannot set {name}: tracec sets that itself")
    return {name: value for name, value in settings.client.items() if name in kind.DEFAULT_CONFIG}


@contextmanager
def _bootstrap_failures() -> Iterator[list[BaseException]]:
    """The client reports every failure to connect as a timeout, and only logs the cause."""
    failures: list[BaseException] = []

    class Collect(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            failures.extend(a for a in record.args or () if isinstance(a, BaseException))

    logger, handler = logging.getLogger("kafka.net"), Collect()
    logger.addHandler(handler)
    try:
        yield failures
    finally:
        logger.removeHandler(handler)


def _why_no_connection(settings: KafkaSettings, failures: list[BaseException]) -> str:
    text = " ".join(f"{type(failure).__name__} {failure}" for failure in failures).lower()
    protocol = f"kafka.security_protocol ({settings.security_protocol})"
    proof = "the token" if signin.uses_token(settings) else "the user name or password"
    causes = {
        "saslauthenticationfailed": f"it refused {proof}",
        "unsupportedsaslmechanism": "it does not offer this kafka.sasl_mechanism",
        "mismatch": "its certificate is for another host name",
        "certificate verify failed": "its certificate is not trusted; check kafka.ca_file",
        "alert": "it refused the TLS handshake; check kafka.cert_file and kafka.key_file",
        "dns": "the host name is not known",
        "refused": "nothing listens there; start Kafka, or give --bootstrap",
    }
    # A broker that refuses us hangs up, and the client may see that before it sees the reason.
    suspects = ["the address", protocol]
    if settings.security_protocol.startswith("SASL"):
        suspects += ["kafka.sasl_mechanism", proof]
    elif settings.security_protocol == "SSL":
        suspects.append("kafka.cert_file")
    other = f"no broker took the connection in {settings.timeout:g} s; check {', '.join(suspects)}"
    cause = next((cause for sign, cause in causes.items() if sign in text), other)
    return f"cannot connect to Kafka at {settings.bootstrap}: {cause}"


def is_lasting(error: BaseException) -> bool:
    """Whether trying again cannot help."""
    return isinstance(
        workarounds.cause_of(error),
        errors.AuthorizationError
        | errors.SaslAuthenticationFailedError
        | errors.FencedInstanceIdError
        | errors.InvalidSessionTimeoutError
        | errors.InvalidTransactionTimeoutError
        | errors.MessageSizeTooLargeError
        | errors.UnsupportedVersionError
        | errors.InconsistentGroupProtocolError,
    )


def explain(error: BaseException) -> str:
    """One line for an error of the client."""
    error = workarounds.cause_of(error)
    if isinstance(error, workarounds.UnansweredError):
        return f"{error.args[0]} got no answer, so what became of the transaction is not known"
    if isinstance(error, TopicChangedError):
        return f"the {error.args[0]} topic has changed"
    acls = "; docs/kafka.md lists the ACLs that are needed"
    about = ", ".join(sorted(error.args[0])) if error.args and type(error.args[0]) is set else ""
    known = {
        errors.TopicAuthorizationFailedError: f"no permission for topic {about or 'in use'}{acls}",
        errors.GroupAuthorizationFailedError: f"no permission for the consumer group{acls}",
        errors.TransactionalIdAuthorizationFailedError: f"no permission for transactions{acls}",
        errors.ClusterAuthorizationFailedError: f"no permission on the cluster{acls}",
        errors.NodeNotReadyError: "a broker that is needed cannot be reached",
        errors.SaslAuthenticationFailedError: "Kafka refused the user name, password or token",
        errors.FencedInstanceIdError: "another replica has taken this consumer.instance_id",
        errors.InvalidSessionTimeoutError: "the broker refuses this consumer.session_timeout",
        errors.InvalidTransactionTimeoutError: (
            "the broker refuses consumer.transaction_timeout; set it to no more than the "
            "broker's transaction.max.timeout.ms"
        ),
        errors.MessageSizeTooLargeError: "a record is over the topic's or the client's size limit",
        errors.InconsistentGroupProtocolError: "another program uses this consumer.group",
    }
    return known.get(type(error)) or f"Kafka failed: {str(error)[:400] or type(error).__name__}"
