"""`tracec retire`."""

import time

from tracec.schemas.errors import SnapshotError
from tracec.schemas.settings import Settings
from tracec.schemas.store import RetireOrder
from tracec.tools import options
from tracec.tools.options import argument, switch
from tracec.tools.terminal import note


@options.with_settings(options.KAFKA)
def command(
    settings: Settings,
    feeds: list[str] = argument("FEED...", "Feeds, hosts, or patterns of them."),
    dry_run: bool = switch("--dry-run", "Only name the feeds."),
) -> None:
    """Forget feeds that are gone for good, and resolve their incidents. Replicas may be running."""
    from tracec.consumer.ingest.store import feed_names
    from tracec.consumer.kafka import topics
    from tracec.consumer.notify import reconcile
    from tracec.consumer.run.control import commanding
    from tracec.consumer.run.incident_topic import publish
    from tracec.consumer.run.state.contents import stored_names, stored_partitions
    from tracec.consumer.run.state.editor import open_incidents
    from tracec.consumer.run.state.records import seal
    from tracec.core.config.names import covers
    from tracec.core.times.calendar import instant

    with commanding(settings) as (admin, control):
        # Before the state, so that an incident which opens meanwhile is not taken for a lost one.
        told = reconcile.last_told(admin, settings, lambda f: any(covers(g, f) for g in feeds))
        if told is None:
            note(reconcile.UNREADABLE)
        firing = {name: each for name, each in (told or {}).items() if each.state != "resolved"}
        stored = stored_names(admin, settings) | feed_names(admin, settings)
        names = _meant(feeds, stored | {each.feed for each in firing.values()})
        if not dry_run:
            firing = {name: each for name, each in firing.items() if each.feed in names}
            # `run` resolves those that it knows, once the feed has taken its last rows.
            held = (contents for _, contents in stored_partitions(settings)) if firing else ()
            lost = reconcile.resolves(firing, open_incidents(held), instant(int(time.time())))
            rows = {settings.topics.rows: topics.require_matching(admin, settings)}
            ends = topics.offsets(admin, settings, topics.partitions_of(rows))
            order = seal(RetireOrder(list(ends.values()), time.time()))
            orders = [(f"retire/{name}".encode(), order) for name in sorted(names & stored)]
            control.write([*control.spent(time.time()), *orders])
            publish(settings, lost)
    for name in sorted(names):
        note(f"{'would retire' if dry_run else 'retiring'} feed {name!r}")


def _meant(arguments: list[str], known: set[str]) -> set[str]:
    from tracec.core.config.names import covers, wholes_of

    names = set()
    for given in arguments:
        # What has been learned cannot be had back, so a name is never also read as a pattern.
        named = {name for name in known if given in wholes_of(name)}
        if not (found := named or {name for name in known if covers(given, name)}):
            raise SnapshotError(f"no feed matches {given!r}; `tracec snapshot list` names them")
        names |= found
    return names
