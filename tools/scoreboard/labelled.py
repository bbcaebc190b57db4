"""Public telemetry that its publishers labelled."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tracec.core.feed import Feed
from tracec.schemas.errors import InputError
from tracec.schemas.messages import Alert, Incident, Window
from tracec.schemas.policy import USUAL_GATE, Verdict
from tracec.schemas.rows import Decoded
from tracec.schemas.settings import Settings
from tracec.tools.evaluation.recall import LabelResult, against_labels
from tracec.tools.evaluation.runs import FeedUnderTest
from tracec.tools.scoreboard.labels import Interval, Labels, Matches
from tracec.tools.scoreboard.trial import Board, Figures, Trial, mean, ratio, read, with_mean
from tracec.tools.terminal import read_file

COLUMN = "anomaly"
# Verdicts are given after each batch of this many rows, and the latest so many are kept.
VERDICT_ROWS, MOST_VERDICTS = 48, 50


class SeriesResult(NamedTuple):
    """Of one series."""

    incidents: Matches
    alerts: Matches
    judged_alerts: Matches
    average_precision: float | None
    nab: float


def boards(trial: Trial) -> Iterator[Board]:
    measured = partial(measure, trial.settings)
    sets = {
        listing.parent.name: list(trial.map(measured, _series(listing)))
        for listing in trial.files("labelled/*/test-starts.tsv")
    }
    every = [outcome for outcomes in sets.values() for outcome in outcomes]
    for title, field, note in (
        ("incidents", "incidents", "Each counts in the block in which it opened."),
        ("alerts", "alerts", "As they were sent."),
        ("alerts with verdicts", "judged_alerts", "Each alert's label is given as a verdict."),
    ):
        rows = {name: figures([getattr(o, field) for o in each]) for name, each in sets.items()}
        pooled = figures([getattr(outcome, field) for outcome in every])
        yield Board(f"Labelled sets: {title}", note, with_mean(rows) | {"pooled": pooled})
    rows = {name: {"AP": mean(o.average_precision for o in each)} for name, each in sets.items()}
    yield Board("Labelled sets: scores", "The mean of the series.", with_mean(rows))
    if nab := sets.get("nab"):
        score = nab_score(sum(o.nab for o in nab), sum(o.incidents.events for o in nab))
        yield Board("NAB", "By its standard profile.", {"incidents": {"score": score}})


def servers(trial: Trial) -> Iterator[Board]:
    paths = trial.files("asd/*.csv")
    results: list[LabelResult] = list(trial.map(partial(_server, trial.settings), paths))
    row = {
        "AP": mean(each.average_precision for each in results),
        "events": sum(each.events for each in results),
        "found": sum(each.events_found for each in results),
        "alerted": sum(each.events_alerted for each in results),
    }
    yield Board("Application Server Dataset", f"Found is p ≤ {USUAL_GATE}.", {"all servers": row})


def measure(settings: Settings, series: tuple[Path, float]) -> SeriesResult:
    path, test_start = series
    data = read([path], settings, labels=COLUMN)
    times, marks = map(np.array, zip(*sorted(data.labels(COLUMN).items()), strict=True))
    subject, decoded = FeedUnderTest(path.name, data.settings), data.decoded()
    replay, tested = subject.replay(decoded), Labels(times, marks, test_start)
    opened = [each.at.timestamp() for each in replay.incidents if each.state == "opened"]
    judged = with_verdicts(subject, decoded, Labels(times, marks)) if replay.alerts else []
    return SeriesResult(
        incidents=tested.match((at - 1, at) for at in opened),
        alerts=tested.match(map(_span, replay.alerts)),
        judged_alerts=tested.match(map(_span, judged)),
        average_precision=tested.average_precision(map(_span, replay.windows), replay.run.score),
        nab=tested.nab(opened),
    )


def with_verdicts(subject: FeedUnderTest, records: list[Decoded], labels: Labels) -> list[Alert]:
    """The alerts, if each incident that alerted is judged by the labels once it has resolved."""
    feed = Feed(subject.name, subject.settings)
    alerts: list[Alert] = []
    verdicts: dict[str, Verdict] = {}
    for start in range(0, len(records), VERDICT_ROWS):
        messages = feed.push(records[start : start + VERDICT_ROWS])
        alerts += (each for each in messages if isinstance(each, Alert))
        for over in (m for m in messages if isinstance(m, Incident) and m.state == "resolved"):
            spans = [_span(alert) for alert in alerts if alert.incident == over.id]
            if any(map(labels.covers, spans)):
                verdicts[over.id] = Verdict(
                    incident=over.id,
                    word="real" if any(map(labels.meets, spans)) else "harmless",
                    feed=over.feed,
                    kind=over.kind,
                    streams=tuple(over.streams),
                    extent=over.extent,
                )
                latest = tuple(verdicts.values())[-MOST_VERDICTS:]
                feed.judge.policy = replace(feed.judge.policy, verdicts=latest)
    return alerts + [each for each in feed.finish() if isinstance(each, Alert)]


def figures(series: list[Matches]) -> Figures:
    total = Matches(*map(sum, zip(*series, strict=True)))
    return total._asdict() | {
        "precision": ratio(total.found, total.found + total.false),
        "F1": ratio(2 * total.found, sum(total)),
    }


def nab_score(raw: float, events: int) -> float | None:
    """0 for a detector that says nothing, and 100 for one that marks each event's first row."""
    return ratio(100 * (raw + events), 2 * events)


def _series(listing: Path) -> Iterator[tuple[Path, float]]:
    for line in filter(str.strip, read_file(listing).decode("utf-8-sig", "replace").splitlines()):
        name, _, start = line.partition("\t")
        try:
            yield listing.with_name(name), datetime.fromisoformat(start).timestamp()
        except ValueError:
            raise InputError(f"{listing}: {line!r} is not a file name, a tab and a time") from None


def _server(settings: Settings, path: Path) -> LabelResult:
    data = read([path], settings, labels=COLUMN)
    replay = FeedUnderTest(path.name, data.settings).replay(data.decoded())
    return against_labels(replay.run, data.labels(COLUMN), data.shape, USUAL_GATE)


def _span(message: Alert | Window) -> Interval:
    return message.start.timestamp(), message.end.timestamp()
