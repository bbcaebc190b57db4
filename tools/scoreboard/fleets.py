"""Real feeds with no labels: how often they alert as they are, and whether plain faults do."""

import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tracec.core.times.calendar import DAY
from tracec.schemas.settings import Settings
from tracec.tools.evaluation import plain_faults
from tracec.tools.evaluation.faults import with_faults
from tracec.tools.evaluation.incidents import YEAR
from tracec.tools.evaluation.runs import FeedUnderTest, Replay
from tracec.tools.scoreboard.trial import Board, Figures, Trial, ratio, read, with_mean

YOUNG = 14 * DAY
# By a feed's place among its fleet's files, modulo 3. Nothing may be tuned on the last third.
GROUPS = {"all feeds": (0, 1, 2), "the shaping two thirds": (0, 1), "the held-out third": (2,)}
NOTE = (
    "Alerts and critical ones are for a feed-year after the first 14 days, and young ones for a "
    "feed in those days. Alerts for absence are apart; they and incidents are for a feed-year."
)


class FeedCounts(NamedTuple):
    """Of one feed."""

    seconds: int
    alerts: int
    critical: int
    young: int
    absences: int
    incidents: int
    faults: int = 0
    caught: int = 0


def boards(trial: Trial) -> Iterator[Board]:
    paths = trial.files("fleets/*/*.csv*")
    fleets: dict[str, list[FeedCounts]] = {}
    for path, counts in zip(paths, trial.map(partial(measure, trial.settings), paths), strict=True):
        fleets.setdefault(path.parent.name, []).append(counts)
    for group, thirds in GROUPS.items():
        rows = {
            name: figures(chosen)
            for name, feeds in fleets.items()
            if (chosen := [feed for place, feed in enumerate(feeds) if place % 3 in thirds])
        }
        if rows:
            yield Board(f"Fleets: {group}", NOTE, with_mean(rows))


def measure(settings: Settings, path: Path) -> FeedCounts:
    data = read([path], settings)
    subject, decoded, shape = FeedUnderTest(path.name, data.settings), data.decoded(), data.shape
    rows = subject.accepted(decoded)
    counts = count(subject.replay(decoded), rows[0].time, rows[-1].time)
    faults = plain_faults.plan(rows, shape.period, zlib.crc32(path.name.encode()))
    if not faults:
        return counts
    run, grace = subject.judge(with_faults(rows, faults)).run, 5 * shape.period
    spans = ((rows[f.rows[0]].time, rows[f.rows[1]].time + grace) for f in faults)
    caught = sum(bool(run.alerts_during(*span)) for span in spans)
    return counts._replace(faults=len(faults), caught=caught)


def count(replay: Replay, start: int, end: int) -> FeedCounts:
    by_value = [alert for alert in replay.alerts if alert.lead_channel != "missing"]
    later = [alert for alert in by_value if alert.start.timestamp() >= start + YOUNG]
    return FeedCounts(
        seconds=end - start,
        alerts=len(later),
        critical=sum(alert.severity == "critical" for alert in later),
        young=len(by_value) - len(later),
        absences=len(replay.alerts) - len(by_value),
        incidents=sum(incident.state == "opened" for incident in replay.incidents),
    )


def figures(feeds: list[FeedCounts]) -> Figures:
    total = FeedCounts(*map(sum, zip(*feeds, strict=True)))
    years, later = total.seconds / YEAR, sum(max(f.seconds - YOUNG, 0) for f in feeds) / YEAR
    return {
        "feeds": len(feeds),
        "alerts": ratio(total.alerts, later),
        "critical": ratio(total.critical, later),
        "young": total.young / len(feeds),
        "absences": ratio(total.absences, years),
        "incidents": ratio(total.incidents, years),
        "plain faults": total.faults,
        "alerted": ratio(total.caught, total.faults),
    }
