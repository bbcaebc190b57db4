"""`tracec score`."""

import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from tracec.schemas.errors import InputError
from tracec.schemas.messages import Alert, Incident, Output, Reject, Window
from tracec.schemas.policy import USUAL_GATE
from tracec.schemas.settings import DEFAULT_FEED, FeedSettings, Settings
from tracec.tools import options
from tracec.tools.options import JSON, DataSource, option, switch
from tracec.tools.terminal import Printer, note, note_rejects, read_file, summary, write_file

if TYPE_CHECKING:
    from tracec.core.feed import Feed
    from tracec.tools.files.dataset import Dataset

# Output starts early, and is never all in memory at once.
BATCH_ROWS = 4000

# The state is needed for the settings and again for the feed, and a pipe can be read only once.
_read_once = cache(read_file)


def _stored_settings(arguments: dict[str, Any]) -> Settings | None:
    """What is not set follows the loaded state, and is not inferred anew from the files."""
    from tracec.core.config.shape import settings_for
    from tracec.core.state.snapshots import unseal

    if not arguments["load_state"]:
        return None
    state = unseal(_read_once(arguments["load_state"]))
    if (policy := state.policy) is None:
        # Format 1 stored the default gate as if it had been chosen.
        gate = None if state.alerts.gate == USUAL_GATE else state.alerts.gate
        return settings_for(state.shape, Settings(alerts=replace(state.alerts, gate=gate)))
    holidays = None if policy.regions is None else (*policy.regions, *map(str, policy.holidays))
    feed = FeedSettings(stream=policy.streams, units=policy.units, holidays=holidays)
    was = Settings(feed=feed, alerts=policy.alerts, mutes=policy.mutes, verdicts=policy.verdicts)
    return settings_for(state.shape, was)


@options.with_settings(options.DETECTOR, options.SOURCES, options.PAGES, base=_stored_settings)
def command(
    settings: Settings,
    source: DataSource,
    alerts: bool = switch("--alerts", "Print alerts alone."),
    incidents: bool = switch("--incidents", "Print incidents alone, or beside --alerts."),
    pages: bool = switch("--pages", "Print the groups that notify would send, at the end."),
    as_json: bool = JSON,
    load_state: Path | None = option("FILE", "Carry on from this snapshot."),
    save_state: Path | None = option("FILE", "Write a snapshot at the end."),
) -> None:
    """Score files or Prometheus with no broker: the same messages as the consumer gives."""
    from tracec.core.config.shape import shape_of
    from tracec.core.feed import Feed
    from tracec.core.paging.routes import routes_of
    from tracec.core.state.snapshots import unseal
    from tracec.core.values import listed

    if pages:
        routes_of(settings.notify)
    state = unseal(_read_once(load_state)) if load_state else None
    source.feed = state.feed if state and source.feed is None else source.feed
    found, name = source.read(settings), DEFAULT_FEED if source.feed is None else source.feed
    if save_state and len(found) > 1:
        raise InputError(
            f"a snapshot holds one feed, and these are {len(found):,}; choose with --feed"
        )
    if not (source.files or alerts or incidents or pages or as_json) and sys.stdout.isatty():
        # Weeks of windows would scroll them away.
        alerts = True
        note("showing alerts; --incidents shows all that was unusual, and --json every window")
    kinds = (Alert,) * alerts + (Incident,) * incidents or (Window, Alert, Reject) * (not pages)
    timezone = shape_of(found[0].run_settings).timezone
    show = Printer(lambda _: timezone, as_json)
    sent, published, usual = Counter[str](), list[Incident](), {}
    for data in found:
        detector = Feed(data.feed or name, data.run_settings, state)
        for messages in _scored(detector, data, save_state):
            show([message for message in messages if type(message) in kinds])
            if pages:
                published += (message for message in messages if type(message) is Incident)
        sent[detector.name], usual[detector.name] = detector.tally.alerts, detector.status().usual
    if len(found) > 1:
        most = listed([f"{name} ({count:,})" for name, count in (+sent).most_common()], 5)
        note(f"{len(found):,} feeds, {sent.total():,} alerts" + f": {most}" * bool(most))
    if pages:
        _show_pages(published, usual, settings, show)
    found[0].log.repeat_warnings(note)


def _show_pages(
    incidents: list[Incident], usual: dict[str, dict[str, float]], settings: Settings, show: Printer
) -> None:
    from tracec.core.paging.backtest import backtest

    paging = backtest(incidents, usual, settings.notify)
    show(paging.messages)
    held = sum(map(len, paging.held.values()))
    note(f"{len(paging.pages):,} pages" + f"; {held:,} other alerts go to a digest" * bool(held))


def _scored(feed: "Feed", data: "Dataset", save_state: Path | None) -> Iterator[list[Output]]:
    """A feed's messages, a batch at a time. After the last come its state and its notes."""
    reasons, first_rejects, last = Counter[str](), dict[str, Reject](), None
    # A feed whose state is saved goes on later, so its last window stays open.
    for batch in chain(data.batches(BATCH_ROWS), [] if save_state else [None]):
        messages = feed.finish() if batch is None else feed.push(batch)
        for message in messages:
            if type(message) is Window:
                last = message
            elif type(message) is Reject:
                reasons[message.reason] += 1
                first_rejects.setdefault(message.reason, message)
        yield messages
    note_rejects(list(first_rejects.values()))
    data.log.refused(reasons, len(data))
    if save_state:
        write_file(save_state, feed.snapshot())
    gate = data.run_settings.alerts.gate
    if gate and last and last.profile == "live" and 1 / (last.prior + 1) > gate:
        note(f"no window could alert yet: p ≤ {gate:g} needs a longer past, so give it more rows")
    for text in (*feed.take_notes(), summary(feed.status())):
        note(f"{data.feed}: " * bool(data.feed) + text)
