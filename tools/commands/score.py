"""`tracec score`."""

import gc
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from msgspec.structs import replace

from tracec.schemas.messages import Alert, Incident, Reject, Window
from tracec.schemas.policy import USUAL_GATE
from tracec.schemas.settings import DEFAULT_FEED, FeedSettings, Settings
from tracec.tools import options
from tracec.tools.terminal import Printer, note, note_rejects, read_file, summary, write_file

# Output starts early, and is never all in memory at once.
BATCH_ROWS = 4000

# The state is needed for the settings and again for the feed, and a pipe can be read only once.
_read_once = cache(read_file)


def _stored_settings(arguments: dict[str, Any]) -> Settings | None:
    """What is not set follows the loaded state, and is not inferred anew from the files."""
    from tracec.core.shape import settings_for
    from tracec.core.snapshots import unseal

    if not arguments["load_state"]:
        return None
    state = unseal(_read_once(arguments["load_state"]))
    if (policy := state.policy) is None:
        # Format 1 stored the default gate as if it had been chosen.
        gate = None if state.alerts.gate == USUAL_GATE else state.alerts.gate
        return settings_for(state.shape, Settings(alerts=replace(state.alerts, gate=gate)))
    holidays = (*policy.regions, *map(str, policy.holidays))
    feed = FeedSettings(stream=policy.streams, units=policy.units, holidays=holidays)
    return settings_for(state.shape, Settings(feed=feed, alerts=policy.alerts, mutes=policy.mutes))


@options.with_settings(options.DETECTOR, options.INPUT, base=_stored_settings)
def command(
    files: options.Files,
    settings: Settings,
    feed: Annotated[
        str | None,
        typer.Option("--feed", metavar="NAME", help="The feed's name: gb, or the loaded state's."),
    ] = None,
    frequency: options.FrequencyFiles = None,
    alerts: Annotated[bool, typer.Option("--alerts", help="Print alerts alone.")] = False,
    incidents: Annotated[
        bool, typer.Option("--incidents", help="Print incidents alone, or beside --alerts.")
    ] = False,
    as_json: options.Json = False,
    load_state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Carry on from this snapshot.")
    ] = None,
    save_state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a snapshot at the end.")
    ] = None,
) -> None:
    """Score files with no broker: the same messages as the consumer gives."""
    # Rows make no cycles, and the collector would walk all of them again and again.
    gc.disable()
    from tracec.core.feed import Feed
    from tracec.core.snapshots import unseal
    from tracec.tools.files.dataset import Dataset

    state = unseal(_read_once(load_state)) if load_state else None
    data = Dataset(files, settings, note, frequency)
    name = feed if feed is not None else state.feed if state else DEFAULT_FEED
    detector = Feed(name, data.settings, state)
    show, rows = Printer(data.shape.timezone, as_json), data.decoded()
    rejects: list[Reject] = []
    last: Window | None = None
    kinds = (Alert,) * alerts + (Incident,) * incidents or (Window, Alert, Reject)
    for start in range(0, len(rows), BATCH_ROWS):
        messages = detector.push(rows[start : start + BATCH_ROWS])
        if start + BATCH_ROWS >= len(rows) and not save_state:
            messages += detector.finish()
        rejects += (message for message in messages if type(message) is Reject)
        last = next((m for m in reversed(messages) if type(m) is Window), last)
        show([message for message in messages if type(message) in kinds])
    if save_state:
        write_file(save_state, detector.snapshot())
    note_rejects(rejects)
    gate = settings.alerts.gate
    if gate and last and last.profile == "live" and 1 / (last.prior + 1) > gate:
        note(f"no window could alert yet: p ≤ {gate:g} needs a longer past, so give it more rows")
    note(summary(detector.status()))
