"""What the buttons do. `app.py` has checked who asks, and from where."""

import glob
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

MUTE_HOURS = {1: "1 hour", 4: "4 hours", 24: "1 day", 168: "1 week"}
SIGNED_IN = timedelta(days=30)

actions = Blueprint("actions", __name__)
log = structlog.get_logger()


@contextmanager
def _ordering() -> Iterator[Control]:
    """The next page shows what was ordered within this."""
    with commanding(site().settings) as (_, control):
        yield control
        note_orders(site().fleet, control)


def _back() -> Response:
    """To the page that had the button. No request can choose an address outside the console."""
    page, _, query = request.form.get("back", "").partition("?")
    safe = page in ("./", "./incident", "./feed") and query.isascii() and query.isprintable()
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
            # With none to take back, asking for this one's gives the error that says so.
            judged = [each.id for each in incidents if each.id in control.verdicts]
            orders.take_back(control, judged or [incident.id])
        else:
            orders.give_verdicts(control, incidents, "real" if word == "real" else "harmless")
    log.info("verdict", word=word, incident=incident.id, incidents=len(incidents), user=g.user)
    return _back()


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
        name = orders.add_mute(control, wanted)
    log.info("mute", id=name, feed=feed, stream=stream, hours=hours, user=g.user)
    return _back()


@actions.post("/unmute")
def unmute() -> Response:
    name = request.values.get("id", "")
    with _ordering() as control:
        orders.lift_mute(control, name, datetime.now(UTC).replace(microsecond=0))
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
