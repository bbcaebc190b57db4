"""The whole pipeline in one process: broker, producer, consumer and subscriber."""

import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from msgspec.structs import replace

from tracec.consumer.health import Pulse, serving
from tracec.consumer.logs import configure_logs
from tracec.consumer.metrics import Metrics
from tracec.consumer.service import consume
from tracec.core.alerts.summary import local_span
from tracec.core.feed import Feed
from tracec.core.rows.calendar import instant
from tracec.core.rows.decode import decode_record
from tracec.core.shape import shape_of
from tracec.schemas.connection import KafkaSettings, TopicSettings
from tracec.schemas.messages import Alert
from tracec.schemas.service import LogSettings
from tracec.schemas.settings import Settings
from tracec.schemas.status import ALPHAS, Status
from tracec.tools.broker import local
from tracec.tools.synthetic import Planted
from tracec.tools.terminal import note, printable, progress, summary
from tracec.tools.transport import publish, subscribe


class Outcome(NamedTuple):
    alerts: list[Alert]
    status: Status


@contextmanager
def consuming(settings: Settings) -> Iterator[tuple[Metrics, Future[None]]]:
    """Run the consumer in a thread."""
    metrics, stop = Metrics(settings.metrics.max_feeds), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            consume, settings, metrics, Pulse(settings.consumer.stall_timeout), stop
        )
        try:
            yield metrics, running
        finally:
            stop.set()


def demonstrate(
    settings: Settings, feed: str, records: list[bytes], planted: list[Planted]
) -> None:
    if not local.available():
        note("found neither Docker nor Java and Maven: the same pipeline runs here without Kafka")
        _show(_in_process(settings, feed, records), settings, planted)
        return
    configure_logs(LogSettings(level="error"))
    with ExitStack() as stack:
        note("starting a local Apache Kafka")
        kafka = KafkaSettings(bootstrap=stack.enter_context(local.local_broker()), timeout=60)
        settings = replace(settings, kafka=kafka, topics=TopicSettings())
        note(f"streaming {len(records):,} rows through {kafka.bootstrap}")
        with progress("publishing", len(records)) as advance:
            publish(settings, feed, records, advance)
        metrics, running = stack.enter_context(consuming(settings))
        url = stack.enter_context(
            serving(settings.metrics, metrics.registry, running.running, lambda: metrics.ready)
        )
        with progress("scoring", len(records)) as advance:
            while not (status := metrics.status(feed)) or status.tally.received < len(records):
                advance(status.tally.received if status else 0)
                if running.done():
                    running.result()
                time.sleep(0.05)
        batches = subscribe(settings, [settings.topics.alerts], from_start=True, to_end=True)
        alerts = [each for batch in batches for each in batch if isinstance(each, Alert)]
        _show(Outcome(alerts, status), settings, planted)
        if sys.stdout.isatty():
            print(f"\nMetrics are at {url}, and Kafka at {kafka.bootstrap}. Ctrl-C stops both.")
            running.result()


def _in_process(settings: Settings, name: str, records: list[bytes]) -> Outcome:
    feed = Feed(name, settings)
    messages = feed.push(decode_record(record, feed.shape.streams) for record in records)
    return Outcome([each for each in messages if isinstance(each, Alert)], feed.status())


def _show(outcome: Outcome, settings: Settings, planted: list[Planted]) -> None:
    shape, tally = shape_of(settings), outcome.status.tally
    print(f"\nAlerts{' on the synthetic feed' if planted else ''}")
    for alert in outcome.alerts:
        print(f"  {printable(alert.summary)}")
    if planted:
        print("\nThe faults that were planted")
    for fault in planted:
        start, end = instant(fault.start), instant(fault.end)
        caught = any(alert.start <= end and start < alert.end for alert in outcome.alerts)
        when = local_span(start, end, shape.timezone)
        print(f"  {fault.kind} in {fault.stream} {when}: {'alerted' if caught else 'not alerted'}")
    print(f"\n{'Rank counts':<14}{'observed':>9}  exchangeable data would give")
    for alpha, count in zip(ALPHAS, tally.at_or_below, strict=True):
        print(f"  {f'p ≤ {alpha}':<12}{count:>9,}  {alpha * tally.windows:,.1f}")
    print(f"  {'records':<12}{tally.records:>9,}  {tally.expected_records:,.1f}")
    print(f"\n{summary(outcome.status)}", flush=True)
