"""`tracec verdict`."""

from enum import StrEnum
from typing import Annotated

import msgspec
import typer

from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings
from tracec.schemas.store import VerdictOrder
from tracec.tools import options
from tracec.tools.terminal import note


class Word(StrEnum):
    HARMLESS = "harmless"
    REAL = "real"


@options.with_settings(options.KAFKA)
def command(
    settings: Settings,
    incident: Annotated[
        str | None, typer.Argument(metavar="INCIDENT", help="Its id, as its page gives it.")
    ] = None,
    word: Annotated[
        Word | None,
        typer.Argument(
            metavar="harmless|real",
            help="harmless closes it and makes its like routine; real keeps its like alerting.",
        ),
    ] = None,
    listing: Annotated[
        bool, typer.Option("--list", help="Print the verdicts in force as JSON Lines.")
    ] = False,
    undo: Annotated[
        bool, typer.Option("--take-back", help="Withdraw the verdict on INCIDENT.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="With harmless: close a page whose incident expired.")
    ] = False,
) -> None:
    """Say whether an incident deserved a page, so that tracec learns. Replicas may be running."""
    from tracec.consumer.run import incident_topic, orders
    from tracec.consumer.run.control import commanding

    if listing + undo + (word is not None) != 1 or listing != (incident is None):
        raise typer.BadParameter(
            "give one of: INCIDENT harmless; INCIDENT real; INCIDENT --take-back; --list"
        )
    with commanding(settings) as (admin, control):
        if incident is None:
            for verdict in settings.verdicts:
                print(msgspec.json.encode(msgspec.to_builtins(verdict) | {"given": None}).decode())
            for order in control.verdicts_in_force().values():
                _print(order)
        elif undo:
            orders.take_back(control, [incident])
            note(f"the verdict on {incident} has been taken back")
        elif message := incident_topic.latest_message(admin, settings, incident):
            harmless = word is Word.HARMLESS
            given = orders.give_verdicts(control, [message], "harmless" if harmless else "real")
            _print(given[incident])
            if harmless and message.state != "resolved":
                by_run = incident_topic.see_closed(admin, settings, message)
                note("it is closed" if by_run else "`run` did not close it, so this command has")
        elif force and word is Word.HARMLESS:
            incident_topic.publish_closed(settings, incident_topic.stand_in(incident))
            note("its page is closed; with its messages gone, nothing is learned from it")
        else:
            raise SettingsError(
                f"{settings.topics.incidents} holds no incident {incident!r}; if its messages "
                "have expired while its page still fires, `harmless --force` closes the page"
            )


def _print(order: VerdictOrder) -> None:
    from tracec.core.times.calendar import rfc3339

    fields = msgspec.to_builtins(order.verdict) | {"given": rfc3339(int(order.given))}
    print(msgspec.json.encode(fields).decode())
