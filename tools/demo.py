"""The whole pipeline in one process: broker, producer, consumer, subscriber and console."""

import os
import sys
import threading
import time
import webbrowser
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from msgspec.structs import replace

from tracec.consumer.run.metrics import RunMetrics
from tracec.consumer.run.service import consume
from tracec.consumer.service.health import Pulse, serving
from tracec.consumer.service.logs import configure_logs
from tracec.core.alerts.sentences import listed
from tracec.core.alerts.summary import local_span
from tracec.core.config.shape import shape_of
from tracec.core.feed import Feed
from tracec.core.times.calendar import instant
from tracec.schemas.connection import KafkaSettings, TopicSettings
from tracec.schemas.messages import Alert, Incident, Output
from tracec.schemas.service import LogSettings
from tracec.schemas.settings import Settings
from tracec.schemas.snapshot import Shape
from tracec.schemas.status import ALPHAS, Status
from tracec.tools.broker.local import available, local_broker
from tracec.tools.evaluation.incidents import a_year, lives
from tracec.tools.evaluation.text import duration, local
from tracec.tools.synthetic import Planted
from tracec.tools.terminal import note, printable, progress, summary
from tracec.tools.transport import publish, subscribe


class Outcome(NamedTuple):
    messages: list[Output]
    status: Status


@contextmanager
def consuming(settings: Settings) -> Iterator[tuple[RunMetrics, Future[None]]]:
    """Run the consumer in a thread."""
    metrics, stop = RunMetrics(settings.metrics.max_feeds), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            consume, settings, metrics, Pulse(settings.consumer.stall_timeout), stop
        )
        try:
            yield metrics, running
        finally:
            stop.set()


@contextmanager
def _console(settings: Settings) -> Iterator[str]:
    """Run the console in threads, and give its address."""
    from tracec.consumer.console.service import follow, serving_pages, site_of

    site, stop = site_of(settings), threading.Event()
    with serving_pages(site) as url, ThreadPoolExecutor(1) as pool:
        pool.submit(follow, site, Pulse(settings.consumer.stall_timeout), stop)
        try:
            yield url
        finally:
            stop.set()


def _browse(url: str) -> None:
    """Not without a desktop, where a text browser would take over the terminal."""
    if sys.platform != "linux" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    ):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def demonstrate(
    settings: Settings, feed: str, records: list[bytes], planted: list[Planted], browse: bool
) -> None:
    if not available():
        note("found neither Docker nor Java and Maven: the same pipeline runs here without Kafka")
        _show(_in_process(settings, feed, records), settings, planted)
        return
    configure_logs(LogSettings(level="error"))
    with ExitStack() as stack:
        note("starting a local Apache Kafka")
        kafka = KafkaSettings(bootstrap=stack.enter_context(local_broker()), timeout=60)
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
        topics = [settings.topics.alerts, settings.topics.incidents]
        batches = subscribe(settings, topics, from_start=True, to_end=True)
        _show(Outcome([each for batch in batches for each in batch], status), settings, planted)
        if sys.stdout.isatty():
            pages = stack.enter_context(_console(settings))
            print(f"\nThe console, with a chart of each incident, is at {pages}")
            print(f"Metrics are at {url}, and Kafka at {kafka.bootstrap}. Ctrl-C stops all three.")
            if browse:
                _browse(pages)
            running.result()


def _in_process(settings: Settings, name: str, records: list[bytes]) -> Outcome:
    feed = Feed(name, settings)
    messages = feed.push(feed.decode(record, "demo", at) for at, record in enumerate(records))
    return Outcome(messages, feed.status())


def _show(outcome: Outcome, settings: Settings, planted: list[Planted]) -> None:
    shape, tally = shape_of(settings), outcome.status.tally
    alerts = [each for each in outcome.messages if isinstance(each, Alert)]
    print(f"\nAlerts{' on the synthetic feed' if planted else ''}")
    for alert in alerts:
        print(f"  {printable(alert.summary)}")
    _show_incidents(outcome, shape)
    if planted:
        print("\nThe faults that were planted")
    for fault in planted:
        when = local_span(instant(fault.start), instant(fault.end), shape.timezone)
        caught = "alerted" if any(_meets(alert, fault) for alert in alerts) else "not alerted"
        print(f"  {fault.kind} in {fault.stream} {when}: {caught}")
    if watched := tally.windows * shape.window * shape.period:
        others = sum(not any(_meets(alert, fault) for fault in planted) for alert in alerts)
        print(
            f"\n{'Other alerts' if planted else 'Alerts'} in {duration(watched)}: {others:,}, "
            f"which is {a_year(others, watched):,.1f} a year"
        )
    print(f"\n{'Rank counts':<14}{'observed':>9}  exchangeable data would give")
    for alpha, count in zip(ALPHAS, tally.at_or_below, strict=True):
        print(f"  {f'p ≤ {alpha}':<12}{count:>9,}  {alpha * tally.windows:,.1f}")
    print(f"  {'records':<12}{tally.records:>9,}  {tally.expected_records:,.1f}")
    print(f"\n{summary(outcome.status)}", flush=True)


def _show_incidents(outcome: Outcome, shape: Shape) -> None:
    end = instant((outcome.status.newest_row or 0) + shape.period)
    found = lives((each for each in outcome.messages if isinstance(each, Incident)), end)
    if found:
        quiet = sum(not life.alerted for life in found)
        print(f"\nIncidents that alerted{f'; {quiet:,} more were only recorded' * bool(quiet)}")
    for life in (each for each in found if each.alerted):
        what = f"{life.severity:<8}  {life.kind} in {listed(life.streams)}"
        length = f"{life.resolution or 'still open'} after {duration(life.seconds)}"
        print(printable(f"  {local(life.start, shape.timezone)}  {what}, {length}"))


def _meets(alert: Alert, fault: Planted) -> bool:
    return alert.start <= instant(fault.end) and instant(fault.start) < alert.end
