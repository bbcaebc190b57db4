"""`tracec verdict`."""

from typing import Literal

import msgspec
import typer

from tracec.schemas.errors import SettingsError
from tracec.schemas.settings import Settings
from tracec.schemas.store import VerdictOrder
from tracec.tools import options
from tracec.tools.options import argument, switch
from tracec.tools.terminal import json_text, note


@options.with_settings(options.KAFKA)
def command(
    settings: Settings,
    incident: str | None = argument("INCIDENT", "Its id, as its page gives it.", None),
    word: Literal["harmless", "real"] | None = argument(
        "harmless|real",
        "harmless closes it and makes its like routine; real keeps its like alerting.",
        None,
    ),
    listing: bool = switch("--list", "Print the verdicts in force as JSON Lines."),
    undo: bool = switch("--take-back", "Withdraw the verdict on INCIDENT."),
    force: bool = switch("--force", "With harmless: close a page whose incident expired."),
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
                print(json_text(msgspec.to_builtins(verdict) | {"given": None}))
            for order in control.verdicts_in_force().values():
                _print(order)
        elif word is None:
            orders.take_back(control, [incident])
            note(f"the verdict on {incident} has been taken back")
        elif message := incident_topic.latest_message(admin, settings, incident):
            given = orders.give_verdicts(control, [message], word)
            _print(given[incident])
            if word == "harmless" and message.state != "resolved":
                by_run = incident_topic.see_closed(admin, settings, message)
                note("it is closed" if by_run else "`run` did not close it, so this command has")
        elif force and word == "harmless":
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
    print(json_text(fields))
