"""What the buttons do. `app.py` has checked who asks, and from where."""

import glob
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import structlog
from flask import Blueprint, abort, g, redirect, request
from werkzeug import Response

from tracec.consumer.console.access import COOKIE
from tracec.consumer.console.following import note_orders
from tracec.consumer.console.listing import group_of
from tracec.consumer.console.site import link, site
from tracec.consumer.console.views import latest_messages, life_of
from tracec.consumer.run import orders
from tracec.consumer.run.control import Control, commanding
from tracec.schemas.policy import Mute

MUTE_HOURS = {1: "1 hour", 4: "4 hours", 24: "1 day", 168: "1 week"}
# A mute that would add less than this to one that is running is a second click.
_SAME_PRESS = timedelta(minutes=1)
SIGNED_IN = timedelta(days=30)

actions = Blueprint("actions", __name__)
log = structlog.get_logger()
_turn = threading.Lock()


@contextmanager
def _ordering() -> Iterator[Control]:
    """One at a time, so that a second click sees the first. The next page shows the order."""
    if site().followers["control"].is_cut_off:
        abort(503, "Kafka does not answer, so nothing was changed. Try again when it is back.")
    with _turn, commanding(site().settings) as (_, control):
        yield control
        note_orders(site().fleet, control)


def _back() -> Response:
    """To the page that had the button. No request can choose an address outside the console."""
    page, _, query = request.form.get("back", "").partition("?")
    safe = (
        page in ("./", "./incident", "./feed", "./digest")
        and query.isascii()
        and query.isprintable()
    )
    return redirect(f"{page}?{query}".removesuffix("?") if safe else link(""), 303)


@actions.post("/verdict")
def verdict() -> Response:
    incident, word = life_of(request.values.get("id", "")).latest, request.form.get("word")
    if word not in ("harmless", "real", "none"):
        abort(400, "A verdict is harmless, real or none.")
    whole = "group" in request.values
    incidents = group_of(incident, latest_messages()).incidents if whole else (incident,)
    with _ordering() as control:
        if word == "none":
            if judged := [each.id for each in incidents if each.id in control.verdicts]:
                orders.take_back(control, judged)
            elif any(each.incident == incident.id for each in site().settings.verdicts):
                abort(400, "That verdict is in the settings file, and must be removed there.")
        else:
            orders.give_verdicts(control, incidents, "real" if word == "real" else "harmless")
    log.info("verdict", word=word, incident=incident.id, incidents=len(incidents), user=g.user)
    return _back()


def _alike(control: Control, mute: Mute, now: datetime) -> dict[str, Mute]:
    """The mutes that are running for the same feeds and streams."""
    return {
        name: each
        for name, each in ((name, order.mute) for name, order in control.mutes.items())
        if (each.feeds, each.streams) == (mute.feeds, mute.streams) and each.start <= now < each.end
    }


@actions.post("/mute")
def mute() -> Response:
    feed, stream = request.values.get("feed", ""), request.form.get("stream", "")
    if (hours := request.form.get("hours", 0, type=int)) not in MUTE_HOURS:
        abort(400, f"A mute's hours are one of {', '.join(map(str, MUTE_HOURS))}.")
    if not site().fleet.feeds.get(feed) and all(each.feed != feed for each in latest_messages()):
        abort(404, "There is no such feed, so the mute would match nothing.")
    now = datetime.now(UTC).replace(microsecond=0)
    patterns, end = (glob.escape(feed), glob.escape(stream) or "*"), now + timedelta(hours=hours)
    wanted = orders.new_mute(*patterns, now, end, request.form.get("reason", "").strip())
    with _ordering() as control:
        same = (n for n, m in _alike(control, wanted, now).items() if m.end > end - _SAME_PRESS)
        name = next(same, None) or orders.add_mute(control, wanted)
    log.info("mute", id=name, feed=feed, stream=stream, hours=hours, user=g.user)
    return _back()


@actions.post("/unmute")
def unmute() -> Response:
    name, now = request.values.get("id", ""), datetime.now(UTC).replace(microsecond=0)
    shown = site().fleet.orders.mutes
    with _ordering() as control:
        if order := control.mutes.get(name):
            # With those that say the same, or it would seem that nothing had happened.
            planned = [name] * (order.mute.start > now)
            for each in planned or _alike(control, order.mute, now):
                orders.lift_mute(control, each, now)
        elif name not in shown:
            abort(400, "There is no such mute. It may have been lifted already.")
    log.info("mute lifted", id=name, user=g.user)
    return _back()


@actions.post("/sign-in")
def sign_in() -> Response:
    access, response = site().access, _back()
    if not access.is_token(request.form.get("token", "")):
        log.warning("a wrong token was given", address=request.remote_addr)
        abort(403, "That is not the console's token.")
    secure = request.headers.get("Origin", "").startswith("https:")
    # With no path, it is for the folder that the browser sees, whatever a proxy has taken off.
    response.set_cookie(
        COOKIE, access.cookie, SIGNED_IN, path=None, secure=secure, httponly=True, samesite="Lax"
    )
    return response


@actions.post("/sign-out")
def sign_out() -> Response:
    response = _back()
    response.delete_cookie(COOKIE, path=None)
    return response
