"""`tracec ingest`."""

from tracec.schemas.ingest import INGEST_PORT
from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.commands._service import as_service
from tracec.tools.options import JSON, integer, option, switch
from tracec.tools.terminal import for_machines, json_text, note, printable

_FLAGS = options.named_as("ingest", "format", "feed", "time_field", "tags", "drop_tags")
_FLAGS |= options.named_as("ingest", "include", "exclude", "keep", "registry", "start", "group")


@options.with_settings(
    options.PROMETHEUS, _FLAGS, options.KAFKA, options.METRICS, metrics_port=INGEST_PORT
)
def command(
    settings: Settings,
    sources: list[str] | None = option("TOPIC", "A topic to read. Repeatable.", None, "--source"),
    dry_run: bool = switch("--dry-run", "Print how the next records would be read; write nothing."),
    records: int = integer("Records that a dry run prints.", 20, min=1),
    as_json: bool = JSON,
) -> None:
    """Turn Prometheus, Telegraf, OTLP, Avro and others into rows for `run`, exactly once."""
    from tracec.consumer.ingest.service import ingest, settings_for
    from tracec.consumer.service.logs import configure_logs

    settings = settings_for(settings, [name for each in sources or () for name in each.split(",")])
    if dry_run:
        configure_logs(settings.log)
        _print_preview(settings, records, for_machines(as_json))
        return
    with as_service(settings, batches=True) as stop:
        ingest(settings, stop)


def _print_preview(settings: Settings, count: int, as_json: bool) -> None:
    from tracec.consumer.ingest.preview import preview
    from tracec.core.times.calendar import instant

    for source, position, form, origins, outcome in preview(settings, count, note):
        reject = outcome.reject
        rows = [
            (feed, instant(time).isoformat().replace("+00:00", "Z"), values)
            for feed, time, values in outcome.rows
        ]
        if as_json:
            line = {
                "source": source,
                "position": position,
                "looks_like": form,
                "feed_from": origins or None,
                "rows": [{"feed": f, "timestamp": at, "values": v} for f, at, v in rows],
                "reject": reject and {"reason": reject.reason, "detail": reject.detail},
            }
            print(json_text(line))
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
