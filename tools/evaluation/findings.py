"""The tables that an operator reads first: alerts, their price, incidents and the fleet."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta

from tracec.consumer.display import words
from tracec.core.alerts.sentences import duration, listed
from tracec.core.alerts.thresholds import incident_days
from tracec.tools.evaluation.backtest import Evaluation
from tracec.tools.evaluation.dead import LEAST_ROWS, Dead
from tracec.tools.evaluation.incidents import IncidentCount, IncidentSummary, a_year, median_length
from tracec.tools.evaluation.text import TextTable, local
from tracec.tools.evaluation.thresholds import Caught

MOST_INCIDENTS = 25
_FAMILIES = {"plain": "plain faults", "drill": "the drill's faults"}


def alerts_table(whole: Evaluation) -> TextTable:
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
        [name, duration(seconds), f"{alerts:,}", f"{rate:,.1f}", *_chance_cells(dial)]
        for name, seconds, alerts, rate, dial in parts
    ]
    return TextTable("Alerts", note, header, rows)


def _chance_cells(dial: IncidentCount | None) -> list[str]:
    if not dial:
        return []
    verdict = "as many" if dial.verdict == "within" else dial.verdict
    return [f"{dial.incidents:,}", f"{dial.absences:,}", f"{dial.low:,} to {dial.high:,}", verdict]


def trade_table(feeds: list[Evaluation]) -> TextTable:
    """Of one feed, or of several together at the thresholds that they share."""
    feeds = [whole for whole in feeds if whole.thresholds]
    points = [{each.once_in: each for each in whole.thresholds} for whole in feeds]
    seconds, own = sum(whole.seconds for whole in feeds), {w.alerts.once_in for w in feeds}
    rate_head = "alerts a year" + " for each feed" * (len(feeds) > 1)
    rows = []
    for days in sorted(set.intersection(*map(set, points))) if points else ():
        at = [each[days] for each in points]
        row = {
            "--once-in": f"{days:,g}" + " (as set)" * (own == {days}),
            "gravity": f"{at[0].gravity:,.1f}",
            rate_head: f"{a_year(sum(each.alerts for each in at), seconds):,.1f}",
        }
        rows.append(row | fault_columns([each.faults for each in at]))
    has_faults = any(whole.thresholds[0].faults for whole in feeds)
    note = (
        f"{words.GRAVITY} An incident alerts when it passes a threshold, which --once-in moves. "
        "These count incidents, before a feed's daily budget. "
    )
    note += (
        "Under the faults is the share that alert."
        if has_faults
        else "--faults 1 adds what is caught."
    )
    return TextTable.of("What quiet costs", note, rows)


def fault_columns(tallies: list[dict[str, Caught]]) -> dict[str, str]:
    """A head for each family of faults that was planted, and the share of it that was caught."""
    columns = {}
    for family, name in _FAMILIES.items():
        counts = [each[family] for each in tallies if family in each]
        if faults := sum(each.faults for each in counts):
            columns[f"{name} ({faults:,})"] = f"{sum(each.caught for each in counts) / faults:.2f}"
    return columns


def incident_tables(whole: Evaluation) -> list[TextTable]:
    """Those that alerted; then the reasons of the others, and the longest of them."""
    alerted = [each for each in whole.incidents if each.alerted]
    others = [each for each in whole.incidents if not each.alerted]
    tables = [
        _incidents("Incidents that alerted", alerted, whole.settings.timezone),
        reasons_table("Why the others did not", "", (each.withheld for each in others)),
        _incidents("Incidents that did not alert", others, whole.settings.timezone),
    ]
    return [table for table in tables if table.rows]


def reasons_table(title: str, note: str, reasons: Iterable[str | None]) -> TextTable:
    """Why incidents did not alert, the commonest reason first."""
    counts = Counter(reasons).most_common()
    rows = [[word or "none", f"{count:,}", words.why_withheld(word)] for word, count in counts]
    return TextTable(title, note, ["reason", "incidents", "meaning"], rows)


def _incidents(title: str, incidents: list[IncidentSummary], zone: str) -> TextTable:
    shown = sorted(incidents, key=lambda each: (-each.gravity, -each.seconds))[:MOST_INCIDENTS]
    note = f"The gravest come first. The median length is {median_length(incidents)}."
    if len(shown) < len(incidents):
        note += f" These are the {len(shown)} gravest of {len(incidents):,}; --json has all."
    rows = [
        [
            *(local(each.start, zone), words.gravity(each.gravity), duration(each.seconds)),
            *(each.kind, each.withheld or each.severity, each.resolution or "open"),
            *(listed(each.streams), words.made_of(each.gravity_parts)),
        ]
        for each in shown
    ]
    standing = "reason" if incidents and incidents[0].withheld else "severity"
    header = ["start", "gravity", "length", "kind", standing, "outcome", "streams", "made of"]
    return TextTable(title, note, header, rows)


def dead_table(whole: Evaluation) -> TextTable:
    return TextTable(
        "Dead streams",
        "These tell nothing by the end of the rows. In time the detector takes that as normal.",
        ["stream", "state"],
        [[dead.stream, _state(dead, whole.settings.timezone)] for dead in whole.dead_streams],
    )


def _state(dead: Dead, zone: str) -> str:
    state = "has had no value" if dead.value is None else f"has stayed at {dead.value:,.10g}"
    return f"{state} since {local(dead.since, zone) if dead.since else 'the first row'}"


def concern(whole: Evaluation) -> tuple[float, int, int]:
    """Higher for a feed that deserves a look sooner."""
    gravest = max((each.gravity for each in whole.incidents if each.alerted), default=0)
    return gravest, len(whole.dead_streams), whole.alerts_sent


def has_stopped(whole: Evaluation, end: datetime) -> bool:
    """Whether its rows end well before the fleet's. A file has no clock to make that a silence."""
    return end - whole.end > timedelta(seconds=LEAST_ROWS * whole.settings.period)


def fleet_table(feeds: list[Evaluation]) -> TextTable:
    """A line for each, in the order given."""
    end, rows = max(whole.end for whole in feeds), []
    for whole in feeds:
        dead = listed([each.stream for each in whole.dead_streams])
        if has_stopped(whole, end):
            dead = f"all: no rows since {local(whole.end, whole.settings.timezone)}"
        longest = max((each.seconds for each in whole.incidents), default=None)
        rows.append(
            [
                *(whole.feed, f"{len(whole.settings.streams)}", duration(whole.seconds)),
                *(f"{whole.alerts_sent:,}", f"{whole.alerts_a_year:,.1f}"),
                *(f"{len(whole.incidents):,}", words.gravity(concern(whole)[0])),
                *("–" if longest is None else duration(longest), dead or "none"),
            ]
        )
    header = ["feed", "streams", "watched", "alerts", "a year", "incidents", "gravest alert"]
    note = "The feed with the gravest alert comes first."
    return TextTable("Feeds", note, [*header, "longest", "dead streams"], rows)
