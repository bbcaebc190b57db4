"""The tables that an operator reads first: alerts, their price, incidents and the fleet."""

from collections import Counter
from datetime import datetime, timedelta

from tracec.consumer.display import words
from tracec.core.alerts.sentences import listed
from tracec.core.alerts.thresholds import incident_days
from tracec.tools.evaluation.backtest import Evaluation
from tracec.tools.evaluation.dead import LEAST_ROWS, Dead
from tracec.tools.evaluation.incidents import Dial, Life, a_year, median_length
from tracec.tools.evaluation.text import Table, duration, local
from tracec.tools.evaluation.trade import Caught

MOST_INCIDENTS = 25
_FAMILIES = {"plain": "plain faults", "drill": "the drill's faults"}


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


def trade_table(feeds: list[Evaluation]) -> Table:
    """Of one feed, or of several together at the thresholds that they share."""
    feeds = [whole for whole in feeds if whole.thresholds]
    points = [{each.once_in: each for each in whole.thresholds} for whole in feeds]
    seconds, own = sum(whole.seconds for whole in feeds), {w.alerts.once_in for w in feeds}
    rows: list[list[str]] = []
    heads: list[str] = []
    for days in sorted(set.intersection(*map(set, points))) if points else ():
        at = [each[days] for each in points]
        heads, shares = fault_columns([each.faults for each in at])
        rate = a_year(sum(each.alerts for each in at), seconds)
        setting = f"{days:,g}" + " (as set)" * (own == {days})
        rows.append([setting, f"{at[0].gravity:,.1f}", f"{rate:,.1f}", *shares])
    note = (
        f"{words.GRAVITY} An incident alerts when it passes a threshold, which --once-in moves. "
        "These count incidents, before a feed's daily budget. "
        + (
            "Under the faults is the share that alert."
            if heads
            else "--faults 1 adds what is caught."
        )
    )
    rate_head = "alerts a year" + " for each feed" * (len(feeds) > 1)
    return Table("What quiet costs", note, ["--once-in", "gravity", rate_head, *heads], rows)


def fault_columns(tallies: list[dict[str, Caught]]) -> tuple[list[str], list[str]]:
    """A head for each family of faults that was planted, and the share of it that was caught."""
    heads, shares = [], []
    for family, name in _FAMILIES.items():
        counts = [each[family] for each in tallies if family in each]
        if faults := sum(each.faults for each in counts):
            heads.append(f"{name} ({faults:,})")
            shares.append(f"{sum(each.caught for each in counts) / faults:.2f}")
    return heads, shares


def incident_tables(whole: Evaluation) -> list[Table]:
    """Those that alerted; then the reasons of the others, and the longest of them."""
    alerted = [life for life in whole.incidents if life.alerted]
    others = [life for life in whole.incidents if not life.alerted]
    counts = Counter(life.withheld for life in others).most_common()
    reasons = [[word or "none", f"{count:,}", words.why_withheld(word)] for word, count in counts]
    tables = [
        _incidents("Incidents that alerted", alerted, whole.settings.timezone),
        Table("Why the others did not", "", ["reason", "incidents", "meaning"], reasons),
        _incidents("Incidents that did not alert", others, whole.settings.timezone),
    ]
    return [table for table in tables if table.rows]


def _incidents(title: str, lives: list[Life], zone: str) -> Table:
    shown = sorted(lives, key=lambda life: (-life.gravity, -life.seconds))[:MOST_INCIDENTS]
    note = f"The gravest come first. The median length is {duration(median_length(lives))}."
    if len(shown) < len(lives):
        note += f" These are the {len(shown)} gravest of {len(lives):,}; --json has all."
    rows = [
        [
            *(local(life.start, zone), words.gravity(life.gravity), duration(life.seconds)),
            *(life.kind, life.withheld or life.severity, life.resolution or "open"),
            *(listed(life.streams), words.made_of(life.gravity_parts)),
        ]
        for life in shown
    ]
    standing = "reason" if lives and lives[0].withheld else "severity"
    header = ["start", "gravity", "length", "kind", standing, "outcome", "streams", "made of"]
    return Table(title, note, header, rows)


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


def concern(whole: Evaluation) -> tuple[float, int, int]:
    """Higher for a feed that deserves a look sooner."""
    gravest = max((life.gravity for life in whole.incidents if life.alerted), default=0)
    return gravest, len(whole.dead_streams), whole.alerts_sent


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
                *(f"{len(whole.incidents):,}", words.gravity(concern(whole)[0])),
                *(duration(longest), dead or "none"),
            ]
        )
    header = ["feed", "streams", "watched", "alerts", "a year", "incidents", "gravest alert"]
    note = "The feed with the gravest alert comes first."
    return Table("Feeds", note, [*header, "longest", "dead streams"], rows)
