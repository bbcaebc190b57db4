"""What the console shows Prometheus."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tracec.consumer.console.site import Site


class ConsoleMetrics:
    def __init__(self, site: Site) -> None:
        self._site, self.registry = site, CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        fleet, name = self._site.fleet, "tracec_console_{}".format
        ready = GaugeMetricFamily(name("ready"), "1 while a topic is followed.", labels=["topic"])
        for topic, follower in self._site.followers.items():
            ready.add_metric([topic], follower.ready)
        stores = ("incidents", fleet.lives), ("feeds", fleet.feeds), ("traces", fleet.traces)
        kept = GaugeMetricFamily(
            name("kept"), "Incidents, feeds and traces in memory.", labels=["kind"]
        )
        lost = CounterMetricFamily(name("forgotten"), "Those let go for room.", labels=["kind"])
        for kind, store in stores:
            kept.add_metric([kind], len(store.all()))
            lost.add_metric([kind], store.forgotten)
        yield from (ready, kept, lost)
        yield CounterMetricFamily(name("unreadable"), "Records passed over.", fleet.unreadable)
