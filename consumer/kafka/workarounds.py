"""What kafka-python 3.0.12 needs around it. tests/consumer/test_client.py holds the evidence.

No other module touches its private parts. membership.py has the quirks of its public ones.
"""

import re
import threading
import time
from collections.abc import Callable, Iterable
from concurrent import futures
from contextlib import suppress
from typing import Any, TypeVar

from kafka import errors
from kafka.consumer.fetcher import Fetcher
from kafka.future import Future
from kafka.protocol import producer as requests
from kafka.record.default_records import DefaultRecordBatch

T = TypeVar("T")

_IN_A_TRANSACTION = (
    requests.AddPartitionsToTxnRequest,
    requests.AddOffsetsToTxnRequest,
    requests.TxnOffsetCommitRequest,
    requests.EndTxnRequest,
)


class UnansweredError(errors.KafkaError):  # type: ignore[misc]
    """A request of this name got no answer, so the broker may have it, or may yet get it."""


def _contains_abort_marker(self: Any, batch: Any) -> bool:
    record = next(batch, None) if batch.is_control_batch else None
    return bool(record and record.abort)


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _LenientBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


_read_record = DefaultRecordBatch._read_msg


def _read_any_record(batch: Any) -> Any:
    try:
        return _read_record(batch)
    except UnicodeDecodeError:
        batch._buffer = _LenientBytes(batch._buffer)
        return _read_record(batch)


def patch_fetching() -> None:
    """The client raises on two things that a broker may hold, and could never read past them."""
    # Compaction leaves control batches with no record.
    Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker
    # Another producer may give a header a name that is not UTF-8.
    DefaultRecordBatch._read_msg = _read_any_record


def poll(consumer: Any, seconds: float, most: int | None) -> dict[Any, list[Any]]:
    """Poll a group's consumer, which by itself can get stuck in two ways."""
    # A join that new metadata caused, and that ended between two polls, is never made again.
    if consumer._coordinator.rejoining:
        consumer._coordinator.request_rejoin()
    # A paused partition's half-read batch is set aside, and blocks it until the slot for the
    # current batch is empty, which a spent batch never leaves.
    if not consumer._fetcher._next_partition_records:
        consumer._fetcher._next_partition_records = None
    return dict(consumer.poll(timeout_ms=int(1000 * seconds), max_records=most))


def resume_at(consumer: Any, partition: Any, offset: int) -> None:
    """Seek and resume. The client would keep the half-read batch that a pause set aside."""
    consumer._fetcher._paused_partition_records.pop(partition, None)
    consumer.seek(partition, offset)
    consumer.resume(partition)


def patch_sending(producer: Any) -> None:
    """The client drops a transactional request if it cannot connect to the coordinator.

    It would look for another and try again if this check said no, but the check raises.
    """
    client = producer._sender._client
    await_ready = client.await_ready

    def is_ready(node: Any, timeout_ms: int) -> bool:
        try:
            return bool(await_ready(node, timeout_ms))
        except errors.KafkaConnectionError:
            time.sleep(0.05)
            return False

    client.await_ready = is_ready


def forbid_resending(producer: Any) -> None:
    """Make it fatal to a transactional producer not to know what became of a request.

    The client would send the request again under the same epoch, and go on. The first copy can
    then arrive in a later transaction: an EndTxn commits half of it, and a TxnOffsetCommit puts
    its offsets back. Records may be sent again, since the broker knows them by their numbers.
    """
    manager, client = producer._transaction_manager, producer._sender._client
    send_request = client.send

    def send_once(node: Any, request: Any, **options: Any) -> Any:
        answer = send_request(node, request, **options)
        # A request that failed at once was never sent.
        if not isinstance(request, _IN_A_TRANSACTION) or answer.failed():
            return answer
        name, known = type(request).__name__.removesuffix("Request"), Future()
        answer.add_callback(known.success)
        answer.add_errback(lambda _: known.failure(UnansweredError(name)))
        return known

    client.send = send_once
    # After a refused record the client would take a new epoch by itself, and then hold the
    # transaction's other records back until they timed out.
    manager.bump_producer_id_and_epoch = lambda: manager.transition_to_fatal_error(
        errors.InvalidProducerEpochError()
    )


def names_the_generation(producer: Any) -> bool:
    """For an old broker, the client leaves the group's generation out of a commit in silence."""
    return bool(producer._sender._client.api_version(requests.TxnOffsetCommitRequest, 3) == 3)


class Throttling:
    """Notes how long the broker holds a producer back for a quota. The client only logs that."""

    def __init__(self, producer: Any) -> None:
        self._seconds = self._until = 0.0
        client = producer._sender._client
        send_request = client.send
        client.send = lambda *given, **options: send_request(*given, **options).add_callback(
            self._note
        )

    def _note(self, response: Any) -> None:
        seconds = getattr(response, "throttle_time_ms", 0) / 1000
        if seconds and time.monotonic() + seconds > self._until:
            self._seconds, self._until = seconds, time.monotonic() + seconds

    def lately(self, span: float) -> float:
        """The seconds of the latest hold, if it reached into the last `span` seconds; or 0."""
        return self._seconds if time.monotonic() - span < self._until else 0.0


def cause_of(error: BaseException) -> BaseException:
    """The broker's own error, where the client has wrapped it in a plain one or quoted it."""
    if type(error) is not errors.KafkaError:
        return error
    if inner := [each for each in error.args if isinstance(each, BaseException)]:
        return cause_of(inner[0])
    if found := re.search(r"UnansweredError: (\w+)", str(error)):
        return UnansweredError(found[1])
    if found := re.search(r"\[Error (\d+)\]", str(error)):
        quoted: BaseException = errors.for_code(int(found[1]))()
        return quoted
    return error


def bootstrap_again(admin: Any) -> None:
    """The client knows only the brokers that it last saw, and all of those may have moved."""
    with suppress(errors.KafkaError):
        admin._manager.bootstrap(3000, refresh=True)


def within(seconds: float, what: str, call: Callable[..., T], *arguments: Any) -> T:
    """Make a call that has no timeout of its own, as commit, abort and admin calls have not.

    After a timeout the call may still be running: do not use that producer again.
    """
    answer: futures.Future[T] = futures.Future()

    def run() -> None:
        try:
            answer.set_result(call(*arguments))
        except BaseException as error:
            answer.set_exception(error)

    # Not in an executor, whose threads are waited for at exit.
    threading.Thread(target=run, name=what, daemon=True).start()
    if not futures.wait([answer], seconds).done:
        raise errors.KafkaTimeoutError(f"no answer in {seconds:g} s to: {what}")
    return answer.result()


def ask(admin: Any, seconds: float, method: str, *arguments: Any, **options: Any) -> Any:
    """Call the admin client, in bounded time, though some of the brokers may be down.

    The client itself never tries again, and never forgets a coordinator, though they move.
    """
    deadline, left = time.monotonic() + seconds, seconds
    while True:
        admin._manager.cluster._coordinators.clear()
        admin._controller_id = None
        try:
            return within(left, method, lambda: getattr(admin, method)(*arguments, **options))
        except (errors.RetriableError, errors.UnknownBrokerIdError):
            # It finds a partition's leader afresh, but its list of brokers may be minutes old.
            admin._manager.cluster.request_update()
            time.sleep(0.1)
            # The last try needs time to be answered, or its timeout would hide the cause.
            if (left := deadline - time.monotonic()) < 0.5:
                raise


def send(
    producer: Any, topic: str, value: bytes | None, key: bytes | None, partition: int | None = None
) -> Any:
    """Send a record. The client raises ValueError where its metadata is out of date."""
    try:
        return producer.send(topic, value, key, partition=partition)
    except ValueError as error:
        raise errors.UnknownTopicOrPartitionError(str(error)) from None


def partition_of(future: Any) -> int | None:
    """Where the client has put a record. It says so itself only once the record is delivered."""
    partition: int | None = future._produce_future.topic_partition.partition
    return partition


def require_delivered(producer: Any, sent: Iterable[Any], seconds: float) -> None:
    """Raise unless every record was acknowledged.

    The client would let a commit return normally after a record had timed out or been fenced.
    """
    producer.flush(seconds)
    for future in sent:
        if not future.succeeded():
            future.get(seconds)


def discard(client: Any) -> None:
    """Close a client that may be broken or cut off, without waiting long."""
    try:
        if hasattr(client, "flush"):
            # close() raises if its flush times out, and leaves the sender running.
            client._sender.force_close()
            client.close(timeout=0.1)
        else:
            within(5, "close", client.close)
    except (errors.KafkaError, RuntimeError):
        client._closed = True
