"""`tracec demo`."""

from pathlib import Path

from msgspec.structs import replace

from tracec.schemas.console import ConsoleSettings
from tracec.schemas.service import MetricsSettings
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.options import DataSource, argument, integer, switch
from tracec.tools.terminal import note


@options.with_settings(options.DETECTOR, options.INPUT, options.METRICS, options.KAFKA)
def command(
    settings: Settings,
    files: list[Path] | None = argument("[FILE]...", "Rows to use, if not made up.", None),
    frequency: list[Path] | None = DataSource.frequency,
    days: int = integer("Length of the made-up feed.", 230, min=1, max=20_000),
    publish_rate: int | None = integer(
        "Start nothing: only publish to --bootstrap, at this many rows a second.", min=1
    ),
    browse: bool = switch(
        "--open/--no-open", "On a terminal, open the console in a browser.", True
    ),
) -> None:
    """See it all work: a local Kafka, a feed, the consumer, its alerts and the console."""
    from tracec.tools import synthetic
    from tracec.tools.demo import demonstrate
    from tracec.tools.files.reader import datasets, only_feed
    from tracec.tools.signals import interrupt_on_signal
    from tracec.tools.transport import publish

    interrupt_on_signal()
    planted: list[synthetic.SyntheticFault] = []
    if files:
        data = only_feed(datasets(files, settings, note, frequency))
        feed, settings, records = DEFAULT_FEED, data.settings, data.records()
    else:
        note("this feed is synthetic: made up in the shape of NESO's, with faults planted in it")
        rows, planted = synthetic.generate(days, faults=True)
        feed, records = "synthetic", list(map(synthetic.as_record, rows))
    # A real deployment may be using the usual ports.
    if settings.console.port == ConsoleSettings().port:
        settings = replace(settings, console=replace(settings.console, port=0))
    if settings.metrics.port == MetricsSettings().port:
        settings = replace(settings, metrics=replace(settings.metrics, port=0))
    try:
        if publish_rate:
            publish(settings, feed, records, rate=publish_rate)
        else:
            demonstrate(settings, feed, records, planted, browse)
    except KeyboardInterrupt:
        note("stopped")
