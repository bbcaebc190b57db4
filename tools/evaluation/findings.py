"""The tables that an operator reads first: alerts a year, incidents, dead streams and the fleet."""

from collections import Counter
from datetime import datetime, timedelta

from tracec.consumer.display.words import why_withheld
from tracec.core.alerts.dial import incident_days
from tracec.core.alerts.sentences import listed
from tracec.tools.evaluation.backtest import Evaluation
from tracec.tools.evaluation.dead import LEAST_ROWS, Dead
from tracec.tools.evaluation.incidents import Dial, Life, median_length
from tracec.tools.evaluation.text import Table, duration, local

MOST_INCIDENTS = 25


def alerts_table(whole: Evaluation) -> Table:
    header = ["segment", "watched", "alerts", "a year"]
    note = "Alerts over the time that was scored."
    if whole.dial:
        header += ["incidents", "of absence", "usual for noise", "so these are"]
        days = incident_days(whole.alerts.once_in)
        note += (
            " An alert wakes a person; an incident only records something unusual. Noise alone "
            f"opens about one in {days:g} days, so more than that means faults or a bursty signal."
        )
    segments = whole.detector.segments
    parts = [(s.name, s.seconds, s.alerts, s.alerts_a_year, s.dial) for s in segments]
    if [segment.seconds for segment in segments] != [whole.seconds]:
        parts.append(
            ("all rows", whole.seconds, whole.alerts_sent, whole.alerts_a_year, whole.dial)
        )
    rows = [
        [name, duration(seconds), f"{alerts:,}", f"{rate:,.1f}", *_dial_cells(dial)]
        for name, seconds, alerts, rate, dial in parts
    ]
    return Table("Alerts", note, header, rows)


def _dial_cells(dial: Dial | None) -> list[str]:
    if not dial:
        return []
    verdict = "as many" if dial.verdict == "within" else dial.verdict
    return [f"{dial.incidents:,}", f"{dial.absences:,}", f"{dial.low:,} to {dial.high:,}", verdict]


def incident_tables(whole: Evaluation) -> list[Table]:
    """Those that alerted; then the reasons of the others, and the longest of them."""
    alerted = [life for life in whole.incidents if life.alerted]
    others = [life for life in whole.incidents if not life.alerted]
    counts = Counter(life.withheld for life in others).most_common()
    reasons = [[word or "none", f"{count:,}", why_withheld(word)] for word, count in counts]
    tables = [
        _incidents("Incidents that alerted", alerted, whole.settings.timezone),
        Table("Why the others did not", "", ["reason", "incidents", "meaning"], reasons),
        _incidents("Incidents that did not alert", others, whole.settings.timezone),
    ]
    return [table for table in tables if table.rows]


def _incidents(title: str, lives: list[Life], zone: str) -> Table:
    gravest = sorted(lives, key=lambda life: (life.severity != "critical", -life.seconds))
    shown = sorted(gravest[:MOST_INCIDENTS], key=lambda life: life.opened)
    note = f"The median length is {duration(median_length(lives))}."
    if len(shown) < len(lives):
        note += f" These are the {len(shown)} gravest of {len(lives):,}; --json has all."
    rows = [
        [
            *(local(life.start, zone), duration(life.seconds), life.kind),
            *(life.withheld or life.severity, life.resolution or "open", listed(life.streams)),
        ]
        for life in shown
    ]
    standing = "reason" if lives and lives[0].withheld else "severity"
    return Table(title, note, ["start", "length", "kind", standing, "outcome", "streams"], rows)


def dead_table(whole: Evaluation) -> Table:
    return Table(
        "Dead streams",
        "These tell nothing by the end of the rows. In time the detector takes that as normal.",
        ["stream", "state"],
        [[dead.stream, _state(dead, whole.settings.timezone)] for dead in whole.dead_streams],
    )


def _state(dead: Dead, zone: str) -> str:
    state = "has had no value" if dead.value is None else f"has stayed at {dead.value:,.10g}"
    return f"{state} since {local(dead.since, zone) if dead.since else 'the first row'}"


def concern(whole: Evaluation) -> tuple[int, int, int]:
    """Higher for a feed that deserves a look sooner."""
    critical = sum(life.severity == "critical" for life in whole.incidents)
    return critical, len(whole.dead_streams), whole.alerts_sent


def has_stopped(whole: Evaluation, end: datetime) -> bool:
    """Whether its rows end well before the fleet's. A file has no clock to make that a silence."""
    return end - whole.end > timedelta(seconds=LEAST_ROWS * whole.settings.period)


def fleet_table(feeds: list[Evaluation]) -> Table:
    """A line for each, in the order given."""
    end, rows = max(whole.end for whole in feeds), []
    for whole in feeds:
        dead = listed([each.stream for each in whole.dead_streams])
        if has_stopped(whole, end):
            dead = f"all: no rows since {local(whole.end, whole.settings.timezone)}"
        longest = max((life.seconds for life in whole.incidents), default=None)
        rows.append(
            [
                *(whole.feed, f"{len(whole.settings.streams)}", duration(whole.seconds)),
                *(f"{whole.alerts_sent:,}", f"{whole.alerts_a_year:,.1f}"),
                *(f"{len(whole.incidents):,}", duration(longest), dead or "none"),
            ]
        )
    header = ["feed", "streams", "watched", "alerts", "a year", "incidents", "longest"]
    note = "Feeds with critical incidents come first, then those with dead streams or most alerts."
    return Table("Feeds", note, [*header, "dead streams"], rows)
