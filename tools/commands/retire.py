"""`tracec retire`."""

import time
from typing import Annotated

import typer

from tracec.schemas.errors import SnapshotError
from tracec.schemas.settings import Settings
from tracec.schemas.store import RetireOrder
from tracec.tools import options
from tracec.tools.terminal import note


@options.with_settings(options.KAFKA)
def command(
    feeds: Annotated[list[str], typer.Argument(metavar="FEED...", help="Names, or patterns.")],
    settings: Settings,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only name the feeds.")] = False,
) -> None:
    """Forget feeds that are gone for good, and resolve their incidents. Replicas may be running."""
    from tracec.consumer.kafka import topics
    from tracec.consumer.run.control import commanding
    from tracec.consumer.run.state.contents import stored_names
    from tracec.consumer.run.state.records import seal
    from tracec.consumer.run.watermarks import ends_of
    from tracec.core.policy import matches

    with commanding(settings) as (admin, control):
        stored, names = stored_names(admin, settings), set()
        for given in feeds:
            # What has been learned cannot be had back, so a name is never also read as a pattern.
            found = {given} if given in stored else {n for n in stored if matches(n, given)}
            if not found:
                raise SnapshotError(f"no feed matches {given!r}; `tracec snapshot list` names them")
            names |= found
        if not dry_run:
            numbers = range(topics.require_matching(admin, settings).partitions)
            ends = ends_of(admin, settings, settings.topics.rows, numbers)
            order = seal(RetireOrder([ends[number] for number in numbers], time.time()))
            orders = [(f"retire/{name}".encode(), order) for name in sorted(names)]
            control.write([*control.spent(time.time()), *orders])
    for name in sorted(names):
        note(f"{'would retire' if dry_run else 'retiring'} feed {name!r}")
