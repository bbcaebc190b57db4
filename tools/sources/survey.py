"""What `tracec inspect` says of a feed. Its rows go through the feed's own intake, unscored."""

import math
from collections import Counter
from collections.abc import Iterator

from msgspec import Struct

from tracec.core.config.policy import policy_of
from tracec.core.config.shape import plan_of
from tracec.core.rows.intake import Intake, RowBatch
from tracec.core.times.calendar import rfc3339
from tracec.schemas.status import Tally
from tracec.tools.files.dataset import Dataset


class Survey(Struct, kw_only=True):
    feed: str
    streams: tuple[str, ...]
    period: str | None
    first: str | None
    last: str | None
    # The periods that have a row, and the records that they were made from.
    rows: int
    records: int
    rejected: int
    reasons: dict[str, int]
    # The first of each reason.
    rejects: dict[str, str]
    repeated: int
    forecast: int
    skipped: int
    timezone: str
    time_columns: list[str]
    clock: str
    series_columns: list[str]
    units: dict[str, str]
    left_out: dict[str, str]
    missing_cells: int
    notes: list[str]
    warnings: list[str]


def survey(data: Dataset, name: str) -> Survey:
    tally, reasons, firsts = Tally(), Counter[str](), dict[str, str]()
    rows, earliest, latest = 0, math.inf, -math.inf
    for run in _runs(data, name, tally):
        if run.rows:
            rows += len(run.rows)
            earliest, latest = min(earliest, run.rows[0].time), run.rows[-1].time
        for _, bad in run.rejects:
            reasons[bad.reason] += 1
            firsts.setdefault(bad.reason, f"{bad.source}, line {bad.position}: {bad.detail}")
    period, log = data.shape.period, data.log
    times = data.times()
    times = times[(times > earliest - period) & (times < latest + 2 * period)]
    return Survey(
        feed=name,
        streams=data.shape.streams,
        period=data.settings.feed.period,
        first=_time(times[0], period) if len(times) else None,
        last=_time(times[-1], period) if len(times) else None,
        rows=rows,
        records=len(data),
        rejected=reasons.total(),
        reasons=dict(reasons),
        rejects=firsts,
        repeated=tally.repeated,
        forecast=tally.forecast,
        skipped=tally.skipped,
        timezone=data.shape.timezone,
        time_columns=log.time_columns,
        clock=log.clock,
        series_columns=log.series_columns,
        units=data.settings.feed.units,
        left_out=log.left_out,
        missing_cells=log.missing_cells,
        notes=log.notes,
        warnings=log.warnings,
    )


def _runs(data: Dataset, name: str, tally: Tally) -> Iterator[RowBatch]:
    intake = Intake(data.shape, plan_of(data.settings), tally, None)
    policy = policy_of(name, data.settings)
    for batch in data.batches():
        yield from intake.take(batch, policy)
    yield from intake.flush(policy, None)


def _time(time: float, period: int) -> str:
    """A reading's time, or its period's start if only a clock's jitter parts them."""
    jitter = math.remainder(time, period)
    return rfc3339(round(time - jitter) if abs(jitter) <= period / 10 else math.floor(time))


def as_lines(found: Survey, with_left_out: bool = True) -> Iterator[str]:
    """For a person to read. What is left out is the same for all the feeds of one source."""
    others = {"repeated": found.repeated, "forecast": found.forecast, "rejected": found.rejected}
    rows = f"{found.rows:,} from {found.records:,} records"
    rows += "".join(f"; {count:,} {what}" for what, count in others.items() if count)
    rows += f"; {found.skipped:,} periods have none" * bool(found.skipped)
    units = {name: f" [{unit}]" for name, unit in found.units.items()}
    entries: dict[str, list[str]] = {
        "feed": [found.feed],
        "time": [f"{' + '.join(found.time_columns)} ({found.clock})"],
        "zone": [found.timezone],
        "period": [found.period or ""],
        "first": [found.first or "none"],
        "last": [found.last or "none"],
        "rows": [rows],
        "series by": found.series_columns,
        "streams": [name + units.get(name, "") for name in found.streams],
        "left out": [f"{name}: {why}" for name, why in found.left_out.items()] * with_left_out,
        "rejected": [
            f"{found.reasons[why]:,} as {why}, first {first}"
            for why, first in found.rejects.items()
        ],
    }
    for title, lines in entries.items():
        for number, line in enumerate(lines):
            yield f"{'' if number else title:<10} {line}"
