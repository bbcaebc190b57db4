"""`tracec snapshot`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import msgspec
import typer

from tracec.schemas.errors import SnapshotError
from tracec.schemas.settings import DEFAULT_FEED, Settings
from tracec.tools import options
from tracec.tools.options import JSON, argument, integer, option, switch
from tracec.tools.terminal import for_machines, json_text, note, printable, read_file, write_file

if TYPE_CHECKING:
    from tracec.consumer.run.state.store import StoredFeed

command = typer.Typer(help="Look after stored state.", no_args_is_help=True, rich_markup_mode=None)

_settings = options.with_settings(options.KAFKA, options.GROUP)
_FEED = argument("FEED", "The feed's name.", DEFAULT_FEED)
_PARTITION = integer("Where to look, if it is in several.", min=0)


def _outline(stored: "StoredFeed") -> dict[str, Any]:
    from tracec.core.times.calendar import rfc3339

    status = stored.feed.status()
    return {
        "profile": stored.feed.shape.profile,
        "rows": status.tally.received,
        "windows": status.tally.windows,
        "alerts": status.tally.alerts,
        "newest_row": None if status.newest_row is None else rfc3339(status.newest_row),
        "warmup": round(status.warmup, 2),
        "bytes": stored.snapshot_bytes + stored.journal_bytes,
    }


def _stored(
    settings: Settings, feed: str | None = None
) -> Iterator[tuple[int, str, "StoredFeed | SnapshotError"]]:
    from tracec.consumer.run.state.contents import stored_partitions

    for number, contents in stored_partitions(settings, feed):
        if contents.short:
            note(f"warning: part of the state in partition {number} is gone; a feed may lack rows")
        yield from ((number, name, stored) for name, stored in contents.feeds.items())


def _find(settings: Settings, feed: str, partition: int | None) -> tuple[int, "StoredFeed"]:
    found = [each for each in _stored(settings, feed) if each[1] == feed]
    found = [each for each in found if partition in (None, each[0])]
    if not found:
        raise _unknown(feed)
    if len(found) > 1:
        numbers = " and ".join(str(number) for number, *_ in found)
        raise SnapshotError(f"feed {feed!r} is in partitions {numbers}; choose with --partition")
    ((number, _, stored),) = found
    if isinstance(stored, SnapshotError):
        raise SnapshotError(f"feed {feed!r}: {stored}")
    return number, stored


def _unknown(feed: str) -> SnapshotError:
    return SnapshotError(f"there is no state for {feed!r}; `tracec snapshot list` names the feeds")


@command.command("list")
@_settings
def list_feeds(settings: Settings, as_json: bool = JSON) -> None:
    """List the feeds that have state. The group may be running."""
    from tracec.consumer.run.splits import CAUSE

    table, headed = not for_machines(as_json), False
    homes: dict[str, int] = {}
    for partition, name, stored in _stored(settings):
        if (first := homes.setdefault(name, partition)) != partition:
            note(f"warning: feed {name!r} is in partitions {first} and {partition}: {CAUSE}")
        line: dict[str, Any] = {"feed": name, "partition": partition}
        line |= {"error": str(stored)} if isinstance(stored, SnapshotError) else _outline(stored)
        if not table:
            print(json_text(line))
            continue
        for cells in [list(line), list(line.values())][headed:]:
            widths = (20, 9, 7, 9, 8, 6, 20, 6, 9)
            print(*(printable(cell).ljust(w) for cell, w in zip(cells, widths, strict=False)))
        headed = True


@command.command("show")
@_settings
def show(settings: Settings, feed: str = _FEED, partition: int | None = _PARTITION) -> None:
    """Print a feed's settings and totals as JSON. The group may be running."""
    partition, stored = _find(settings, feed, partition)
    details = {"settings": stored.feed.shape, "status": stored.feed.status()}
    whole = {"feed": feed, "partition": partition} | _outline(stored) | details
    print(msgspec.json.format(msgspec.json.encode(whole)).decode())


@command.command("export")
@_settings
def export(
    settings: Settings,
    out: Path = option("FILE", "The file to write.", ...),
    feed: str = _FEED,
    partition: int | None = _PARTITION,
) -> None:
    """Write a feed's state to a file. The group may be running."""
    write_file(out, _find(settings, feed, partition)[1].feed.snapshot())
    note(f"wrote feed {feed!r} to {out}")


@command.command("import")
@options.with_settings(options.DETECTOR, options.KAFKA, options.GROUP)
def import_files(
    settings: Settings,
    files: list[Path] = argument("FILE...", "Saved snapshots."),
    feed: str | None = option("NAME", "Give the feed another name."),
    replace: bool = switch("--replace", "Overwrite state that the feed already has."),
    partition: int | None = integer("Where its rows go, if not by Kafka's usual hash.", min=0),
) -> None:
    """Load snapshots from `export` or `score --save-state`. The group must be stopped."""
    from tracec.consumer.run.state.editor import editing
    from tracec.core.state.snapshots import unseal

    states = [unseal(read_file(file)) for file in files]
    by_name = {state.feed if feed is None else feed: state for state in states}
    if len(by_name) < len(states):
        raise SnapshotError("two of the files would be the same feed; import them one at a time")
    with editing(settings) as editor:
        if not replace and (taken := sorted(editor.names() & by_name.keys())):
            raise SnapshotError(f"feed {taken[0]!r} already has state; --replace overwrites it")
        placed = {name: editor.add(name, state, partition) for name, state in by_name.items()}
        bare = editor.bare()
    for warning in editor.warnings:
        note(warning)
    for name, number in placed.items():
        note(f"imported feed {name!r} into partition {number}")
    if bare:
        numbers = ", ".join(map(str, bare))
        note(f"partitions with no state: {numbers}; any feed of theirs will begin afresh")


@command.command("reset")
@_settings
def reset(
    settings: Settings,
    feeds: list[str] | None = argument("[FEED]...", "Feeds to forget.", None),
    everything: bool = switch("--all", "Forget every feed."),
    partition: int | None = integer("Forget only what this partition holds of them.", min=0),
    position: Literal["keep", "committed", "earliest", "latest"] | None = option(
        None,
        "Accept the state as it is, and read on from where it stands (keep), from the "
        "group's offsets, or from the oldest or the next row.",
    ),
) -> None:
    """Forget feeds, or move the input position. The group must be stopped."""
    from tracec.consumer.run.state.editor import editing

    if not (feeds or everything or position):
        raise typer.BadParameter("name the feeds to forget, or give --all or --position")
    if partition is not None and not feeds:
        raise typer.BadParameter("--partition goes with the names of feeds")
    with editing(settings) as editor:
        names = sorted(editor.names() if everything else set(feeds or ()))
        for name in names:
            if editor.forget(name, partition) is None:
                raise _unknown(name)
        if position or everything:
            editor.move(position or "keep")
    for warning in editor.warnings:
        note(warning)
    note(f"forgot {len(names):,} feeds; the input position is: {position or 'keep'}")
