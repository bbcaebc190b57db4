"""A back-test as tables of plain text, for the terminal and the report alike."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tracec.schemas.policy import USUAL_GATE
from tracec.tools.evaluation.backtest import Evaluation, Result
from tracec.tools.evaluation.segments import Segment
from tracec.tools.terminal import printable


class Table(NamedTuple):
    title: str
    # How to read it.
    note: str
    header: list[str]
    rows: list[list[str]]


def local(moment: datetime, timezone: str) -> str:
    return f"{moment.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M %Z}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    unit, size = ("h", 3600) if seconds >= 3600 else ("min", 60) if seconds >= 60 else ("s", 1)
    return f"{seconds / size:.3g} {unit}"


def _yes(value: bool) -> str:
    return "yes" if value else "no"


def _counts(segment: Segment) -> list[str]:
    return [f"{count.observed:,} ({count.expected:,.1f})" for count in segment.counts]


def _alphas(segment: Segment) -> list[str]:
    return [f"p ≤ {count.alpha}" for count in segment.counts]


def tables(whole: Evaluation) -> list[Table]:
    found = [*_segments(whole), *_comparisons(whole), *_faults(whole), *_labels(whole)]
    return [table for table in found if table.rows]


def _segments(whole: Evaluation) -> Iterator[Table]:
    segments, zone = whole.detector.segments, whole.settings.timezone
    if not segments:
        return
    yield Table(
        "Rank counts",
        "Windows at or under each p, and in brackets what exchangeable data would give.",
        ["segment", "windows", *_alphas(segments[0]), "alerts sent"],
        [[s.name, f"{s.windows:,}", *_counts(s), f"{s.alerts:,}"] for s in segments],
    )
    yield Table(
        "The paper's selection",
        "With hindsight over each segment: Benjamini–Hochberg, else records, then the budget.",
        ["segment", "rule that ran", "alerts", "records expected", "dropped by the budget"],
        [
            [s.name, c.rule, f"{len(c.alerts)}", f"{c.expected_records:.2f}", f"{c.dropped}"]
            for s, c in ((s, s.selection) for s in segments)
        ],
    )
    yield Table(
        "Events",
        "Each event's best window, and its place among all of the segment's.",
        ["segment", "event", "rank", "p", "windows", "best window", "alerted"],
        [
            [
                *(s.name, e.name, f"{e.rank:,}", f"{e.p:.6f}", f"{e.windows}"),
                *(local(e.start, zone), _yes(e.alerted)),
            ]
            for s in segments
            for e in s.events
        ],
    )
    yield Table(
        "Top windows",
        "The rarest of each segment.",
        ["segment", "start", "score", "p", "alerted", "led by"],
        [
            [
                *(s.name, local(t.start, zone), f"{t.score:.2f}", f"{t.p:.6f}", _yes(t.alerted)),
                f"{t.lead_stream} ({t.lead_channel})",
            ]
            for s in segments
            for t in s.top
        ],
    )


def _comparisons(whole: Evaluation) -> Iterator[Table]:
    baselines = [whole.detector, *whole.baselines] if whole.baselines else []
    for title, results in (("Channels", whole.ablation), ("Baselines", baselines)):
        for main in whole.detector.segments:
            names = [event.name for event in main.events]
            note = "Alerts are by the paper's selection."
            if names:
                note += (
                    " Under an event is its rank, with * if that is within the best "
                    f"{main.matched_share:.2%} of windows, as {whole.detector.name} flags."
                )
            header = [title.lower(), *_alphas(main), "alerts", *names]
            rows = [
                _compared(result, segment, names)
                for result in results
                for segment in result.segments
                if segment.name == main.name
            ]
            yield Table(f"{title}: {main.name}", note, header, rows)


def _compared(result: Result, segment: Segment, events: list[str]) -> list[str]:
    ranks = {e.name: f"{e.rank:,}{'*' * e.flagged_at_matched_share}" for e in segment.events}
    alerts = str(len(segment.selection.alerts))
    return [result.name, *_counts(segment), alerts, *(ranks.get(name, "–") for name in events)]


def _faults(whole: Evaluation) -> Iterator[Table]:
    own, gate = whole.detector.faults, whole.alerts.gate or USUAL_GATE
    if own is None:
        return
    yield Table(
        "Faults",
        f"Found means p ≤ {gate:g}, which {own.flagged_share:.2%} of windows have. "
        "The delay runs from a fault's start to the end of the window that found it.",
        ["kind", "faults", "found", "alerted", "median delay"],
        [
            [k.kind, f"{k.faults}", f"{k.found:.2f}", f"{k.alerted:.2f}", duration(k.delay_seconds)]
            for k in own.kinds
        ],
    )
    yield Table(
        "Faults found by each detector",
        f"At p ≤ {gate:g}; and last, when each flags the same share of windows.",
        ["detector", *(kind.kind for kind in own.kinds), "flagged", "all, matched"],
        [
            [
                result.name,
                *(f"{kind.found:.2f}" for kind in found.kinds),
                f"{found.flagged_share:.2%}",
                f"{found.kinds[-1].found_at_matched_share:.2f}",
            ]
            for result in (whole.detector, *whole.baselines)
            if (found := result.faults) and whole.baselines
        ],
    )


def _labels(whole: Evaluation) -> Iterator[Table]:
    if own := whole.detector.labels:
        yield Table(
            "Labels",
            f"{own.anomalous_windows:,} of {own.windows:,} labelled windows are anomalous. Each "
            "window is judged by its own p: there is no point adjustment.",
            ["detector", "average precision", "events", "found", "alerted"],
            [
                [
                    result.name,
                    f"{found.average_precision:.3f}",
                    *map(str, (found.events, found.events_found, found.events_alerted)),
                ]
                for result in (whole.detector, *whole.baselines)
                if (found := result.labels)
            ],
        )


def is_numeric(table: Table, column: int) -> bool:
    return column > 0 and all(row[column][:1] in "–-0123456789" for row in table.rows)


def as_text(table: Table) -> str:
    lines = [list(map(printable, row)) for row in (table.header, *table.rows)]
    for column in range(len(table.header)):
        width = max(len(line[column]) for line in lines)
        align = str.rjust if is_numeric(table, column) else str.ljust
        for line in lines:
            line[column] = align(line[column], width)
    body = ["  " + "  ".join(line).rstrip() for line in lines]
    return "\n".join([printable(table.title), table.note, "", *body, ""])
