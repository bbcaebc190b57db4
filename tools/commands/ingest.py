"""`tracec ingest`."""

import gc
import sys
from datetime import UTC, datetime, timedelta
from typing import Annotated

import msgspec
import typer

from tracec.schemas.ingest import INGEST_PORT
from tracec.schemas.service import MetricsSettings
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.terminal import note, printable

_FLAGS = {
    f"--{name.replace('_', '-')}": f"ingest.{name}"
    for name in (
        *("format", "feed", "time_field", "tags", "drop_tags"),
        *("include", "exclude", "keep", "registry", "start", "group"),
    )
}


@options.with_settings(
    options.PROMETHEUS,
    _FLAGS,
    options.KAFKA,
    options.METRICS,
    defaults=Settings(metrics=MetricsSettings(port=INGEST_PORT)),
)
def command(
    settings: Settings,
    sources: Annotated[
        list[str] | None,
        typer.Option("--source", metavar="TOPIC", help="A topic to read. Repeatable."),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Print how the next records would be read; write nothing."),
    ] = False,
    records: Annotated[int, typer.Option(min=1, help="Records that a dry run prints.")] = 20,
    as_json: options.Json = False,
) -> None:
    """Turn Prometheus, Telegraf, OTLP, Avro and others into rows for `run`, exactly once."""
    import structlog

    from tracec.consumer.ingest.service import ingest, settings_for
    from tracec.consumer.service.logs import configure_logs
    from tracec.schemas.errors import TracecError
    from tracec.tools.signals import stop_on_signal

    settings = settings_for(settings, [name for each in sources or () for name in each.split(",")])
    configure_logs(settings.log)
    if dry_run:
        _print_preview(settings, records, as_json or not sys.stdout.isatty())
        return
    # A batch is many short-lived objects with no cycles; collecting among them only adds pauses.
    gc.freeze()
    gc.set_threshold(100_000)
    try:
        ingest(settings, stop_on_signal())
    except TracecError as error:
        structlog.get_logger().error("cannot go on", cause=str(error))
        raise SystemExit(1) from None


def _print_preview(settings: Settings, count: int, as_json: bool) -> None:
    from tracec.consumer.ingest.preview import preview

    for source, position, form, origins, outcome in preview(settings, count, note):
        reject = outcome.reject
        rows = [(feed, _instant(time), values) for feed, time, values in outcome.rows]
        if as_json:
            line = {
                "source": source,
                "position": position,
                "looks_like": form,
                "feed_from": origins or None,
                "rows": [{"feed": f, "timestamp": at, "values": v} for f, at, v in rows],
                "reject": reject and {"reason": reject.reason, "detail": reject.detail},
            }
            print(msgspec.json.encode(line).decode())
            continue
        lines = [f"{source} at {position}" + (f": {form}" if form else "")]
        for feed, time, values in rows:
            lines.append(f"  feed {feed} (from {origins}), {time}")
            lines += [f"    {stream} = {value:.15g}" for stream, value in values.items()]
        if reject:
            lines.append(f"  rejected, {reject.reason}: {reject.detail}")
        elif not rows:
            lines.append("  skipped: it holds no number of a chosen stream")
        print("\n".join(map(printable, lines)))


def _instant(seconds: float) -> str:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return moment.isoformat().replace("+00:00", "Z")
