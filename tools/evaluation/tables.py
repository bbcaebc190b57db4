"""One feed's back-test as tables."""

from collections.abc import Iterator

from tracec.consumer.display.calibration import sentence
from tracec.core.alerts.sentences import duration
from tracec.schemas.policy import USUAL_GATE
from tracec.tools.evaluation.backtest import Evaluation, Result
from tracec.tools.evaluation.findings import alerts_table, dead_table, incident_tables, trade_table
from tracec.tools.evaluation.segments import Segment
from tracec.tools.evaluation.text import TextTable, local, yes


def _counts(segment: Segment) -> list[str]:
    return [f"{count.observed:,} ({count.expected:,.1f})" for count in segment.counts]


def _alphas(segment: Segment) -> list[str]:
    return [f"p ≤ {count.alpha}" for count in segment.counts]


def tables(whole: Evaluation) -> list[TextTable]:
    first = [dead_table(whole), alerts_table(whole), trade_table([whole]), *incident_tables(whole)]
    return [table for table in first if table.rows] + further_tables(whole)


def further_tables(whole: Evaluation) -> list[TextTable]:
    found = [*_faults(whole), *_labels(whole), *_segments(whole), *_comparisons(whole)]
    return [table for table in found if table.rows]


def _segments(whole: Evaluation) -> Iterator[TextTable]:
    segments, zone = whole.detector.segments, whole.settings.timezone
    if not segments:
        return
    yield TextTable(
        "Rank counts",
        "Windows at or under each p, and in brackets what exchangeable data would give. "
        "Whether they agree is a diagnostic, and no guarantee of a rate of false alerts.",
        ["segment", "windows", *_alphas(segments[0]), "alerts sent", "is it calibrated?"],
        [
            [s.name, f"{s.windows:,}", *_counts(s), f"{s.alerts:,}", sentence(s.counts[0])]
            for s in segments
        ],
    )
    yield TextTable(
        "The paper's selection",
        "With hindsight over each segment: Benjamini–Hochberg, else records, then the budget.",
        ["segment", "rule that ran", "alerts", "records expected", "dropped by the budget"],
        [
            [s.name, c.rule, f"{len(c.alerts)}", f"{c.expected_records:.2f}", f"{c.dropped}"]
            for s, c in ((s, s.selection) for s in segments)
        ],
    )
    yield TextTable(
        "Events",
        "Each event's best window, and its place among all of the segment's.",
        ["segment", "event", "rank", "p", "windows", "best window", "alerted"],
        [
            [
                *(s.name, e.name, f"{e.rank:,}", f"{e.p:.6f}", f"{e.windows}"),
                *(local(e.start, zone), yes(e.alerted)),
            ]
            for s in segments
            for e in s.events
        ],
    )
    yield TextTable(
        "Top windows",
        "The rarest of each segment.",
        ["segment", "start", "score", "p", "alerted", "led by"],
        [
            [
                *(s.name, local(t.start, zone), f"{t.score:.2f}", f"{t.p:.6f}", yes(t.alerted)),
                f"{t.lead_stream} ({t.lead_channel})",
            ]
            for s in segments
            for t in s.top
        ],
    )


def _comparisons(whole: Evaluation) -> Iterator[TextTable]:
    baselines = [whole.detector, *whole.baselines] if whole.baselines else []
    for title, results in (("Channels", whole.ablation), ("Baselines", baselines)):
        for main in whole.detector.segments:
            names = [event.name for event in main.events]
            note = "Selected is by the paper's selection, with hindsight."
            if names:
                note += (
                    " Under an event is its rank, with * if that is within the best "
                    f"{main.matched_share:.2%} of windows, as {whole.detector.name} flags."
                )
            header = [title.lower(), *_alphas(main), "alerts sent", "selected", *names]
            rows = [
                _compared(result, segment, names)
                for result in results
                for segment in result.segments
                if segment.name == main.name
            ]
            yield TextTable(f"{title}: {main.name}", note, header, rows)


def _compared(result: Result, segment: Segment, events: list[str]) -> list[str]:
    ranks = {e.name: f"{e.rank:,}{'*' * e.flagged_at_matched_share}" for e in segment.events}
    alerts = f"{segment.alerts:,}", f"{len(segment.selection.alerts):,}"
    return [result.name, *_counts(segment), *alerts, *(ranks.get(name, "–") for name in events)]


def _faults(whole: Evaluation) -> Iterator[TextTable]:
    own, gate = whole.detector.faults, whole.alerts.gate or USUAL_GATE
    if own is None:
        return
    yield TextTable(
        "Faults",
        f"Beside these, the same runs sent {own.other_alerts_a_year:,.1f} other alerts a year. "
        "Named is the share of those alerted whose first alert leads with the faulty stream. "
        f"Found means p ≤ {gate:g}, which {own.flagged_share:.2%} of windows have. "
        "The delay runs from a fault's start to the end of the window that found it.",
        ["kind", "faults", "alerted", "named", "found", "median delay"],
        [
            [
                *(k.kind, f"{k.faults}", f"{k.alerted:.2f}"),
                "–" if k.named is None else f"{k.named:.2f}",
                *(f"{k.found:.2f}", "–" if k.delay_seconds is None else duration(k.delay_seconds)),
            ]
            for k in own.kinds
        ],
    )
    yield TextTable(
        "Faults found by each detector",
        f"At p ≤ {gate:g}; then when each flags the same share of windows; and last, by alerts.",
        [
            *("detector", *(kind.kind for kind in own.kinds)),
            *("flagged", "all, matched", "alerted", "other alerts a year"),
        ],
        [
            [
                result.name,
                *(f"{kind.found:.2f}" for kind in found.kinds),
                f"{found.flagged_share:.2%}",
                f"{found.kinds[-1].found_at_matched_share:.2f}",
                f"{found.kinds[-1].alerted:.2f}",
                f"{found.other_alerts_a_year:,.1f}",
            ]
            for result in (whole.detector, *whole.baselines)
            if (found := result.faults) and whole.baselines
        ],
    )


def _labels(whole: Evaluation) -> Iterator[TextTable]:
    if own := whole.detector.labels:
        yield TextTable(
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
