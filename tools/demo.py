"""The whole pipeline in one process: broker, producer, consumer, subscriber and console."""

import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from msgspec.structs import replace

from tracec.consumer.run.metrics import RunMetrics
from tracec.consumer.run.service import consume
from tracec.consumer.service.health import Pulse, serving
from tracec.consumer.service.logs import configure_logs
from tracec.core.alerts.sentences import duration, listed
from tracec.core.alerts.summary import local_span
from tracec.core.config.shape import shape_of
from tracec.core.feed import Feed
from tracec.core.times.calendar import instant
from tracec.schemas.connection import KafkaSettings, TopicSettings
from tracec.schemas.service import LogSettings
from tracec.schemas.settings import Settings
from tracec.schemas.status import ALPHAS
from tracec.tools.broker.local import available, local_broker
from tracec.tools.evaluation.incidents import a_year, summaries
from tracec.tools.evaluation.runs import Replay
from tracec.tools.evaluation.text import local
from tracec.tools.synthetic import SyntheticFault
from tracec.tools.terminal import note, printable, progress, summary
from tracec.tools.transport import publish, subscribe


@contextmanager
def _in_thread(
    settings: Settings, work: Callable[..., None], *given: object
) -> Iterator[Future[None]]:
    """Run a service's loop, which takes a pulse and an event to stop it as its last arguments."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(work, *given, Pulse(settings.consumer.stall_timeout), stop)
        finally:
            stop.set()


def _browse(url: str) -> None:
    """Not without a desktop, where a text browser would take over the terminal."""
    desktop = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if desktop or sys.platform != "linux":
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def demonstrate(
    settings: Settings, feed: str, records: list[bytes], planted: list[SyntheticFault], browse: bool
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
        metrics = RunMetrics(settings.metrics.max_feeds)
        running = stack.enter_context(_in_thread(settings, consume, settings, metrics))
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
        _show(Replay.of([each for batch in batches for each in batch], status), settings, planted)
        if sys.stdout.isatty():
            from tracec.consumer.console.service import follow, serving_pages, site_of

            pages = stack.enter_context(serving_pages(site := site_of(settings)))
            stack.enter_context(_in_thread(settings, follow, site))
            print(f"\nThe console, with a chart of each incident, is at {pages}")
            print(f"Metrics are at {url}, and Kafka at {kafka.bootstrap}. Ctrl-C stops all three.")
            if browse:
                _browse(pages)
            # An endless wait could miss a Ctrl-C that reached another thread.
            while not running.done():
                time.sleep(0.2)
            running.result()


def _in_process(settings: Settings, name: str, records: list[bytes]) -> Replay:
    feed = Feed(name, settings)
    messages = feed.push(feed.decode(record, "demo", at) for at, record in enumerate(records))
    return Replay.of(messages, feed.status())


def _show(replay: Replay, settings: Settings, planted: list[SyntheticFault]) -> None:
    shape, tally, others = shape_of(settings), replay.status.tally, replay.run.alerts
    print(f"\nAlerts{' on the synthetic feed' if planted else ''}")
    for alert in replay.alerts:
        print(f"  {printable(alert.summary)}")
    if found := summaries(
        replay.incidents, instant((replay.status.newest_row or 0) + shape.period)
    ):
        quiet = sum(not each.alerted for each in found)
        print(f"\nIncidents that alerted{f'; {quiet:,} more were only recorded' * bool(quiet)}")
    for each in (each for each in found if each.alerted):
        what = f"{each.severity:<8}  {each.kind} in {listed(each.streams)}"
        length = f"{each.resolution or 'still open'} after {duration(each.seconds)}"
        print(printable(f"  {local(each.start, shape.timezone)}  {what}, {length}"))
    if planted:
        print("\nThe faults that were planted")
    for fault in planted:
        when = local_span(instant(fault.start), instant(fault.end), shape.timezone)
        # With the row after it, where the step back to normal is.
        met = replay.run.alerts_during(fault.start, fault.end + 1)
        others = [alert for alert in others if alert not in met]
        print(f"  {fault.kind} in {fault.stream} {when}: {'alerted' if met else 'not alerted'}")
    if watched := tally.windows * shape.window * shape.period:
        print(
            f"\n{'Other alerts' if planted else 'Alerts'} in {duration(watched)}: {len(others):,}, "
            f"which is {a_year(len(others), watched):,.1f} a year"
        )
    print(f"\n{'Rank counts':<14}{'observed':>9}  exchangeable data would give")
    for alpha, count in zip(ALPHAS, tally.at_or_below, strict=True):
        print(f"  {f'p ≤ {alpha}':<12}{count:>9,}  {alpha * tally.windows:,.1f}")
    print(f"  {'records':<12}{tally.records:>9,}  {tally.expected_records:,.1f}")
    print(f"\n{summary(replay.status)}", flush=True)
