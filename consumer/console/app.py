"""The web application: its templates' tools, the checks on each request, and its errors."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import structlog
from flask import Flask, Response, abort, g, render_template, request
from markupsafe import Markup
from werkzeug.exceptions import HTTPException

from tracec.consumer.console import drawing
from tracec.consumer.console.actions import MUTE_HOURS, actions
from tracec.consumer.console.listing import FeedFormat, lasted
from tracec.consumer.console.ranges import PRESETS, stamp
from tracec.consumer.console.site import Site, link, site
from tracec.consumer.console.views import SOON, pages
from tracec.consumer.display import assets, calibration, charts, words
from tracec.consumer.display.text import JINJA_OPTIONS
from tracec.core.alerts.sentences import local_time
from tracec.core.alerts.summary import quantities
from tracec.core.times.calendar import instant
from tracec.schemas.errors import SettingsError, TracecError

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
_ASSETS = Path(__file__).with_name("static")

log = structlog.get_logger()


def create_app(served: Site) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.extensions["tracec"] = served
    app.register_blueprint(pages)
    app.register_blueprint(actions)
    own = {path.name: path.read_text("utf-8") for path in _ASSETS.iterdir()}
    _serve(app, "style.css", "text/css", assets.style() + own["style.css"])
    _serve(app, "script.js", "text/javascript", assets.script() + own["console.js"])
    _serve(app, "icon.svg", "image/svg+xml", own["icon.svg"])
    app.before_request(_check)
    app.after_request(_finish)
    app.register_error_handler(Exception, _error_page)
    app.jinja_options = JINJA_OPTIONS
    app.jinja_env.globals.update(
        link=link,
        refresh=lambda: SOON if served.is_starting else g.get("refresh"),
        site=served,
        words=words,
        mute_hours=MUTE_HOURS,
        length=lambda start, end=None: lasted(start, end or datetime.now(UTC)),
        now=lambda: datetime.now(UTC),
        when=_when,
        stamp=stamp,
        instant=instant,
        presets=PRESETS,
        local_of=partial(FeedFormat.of, served.settings),
        calibration=calibration,
        spark=partial(drawing.spark, served.fleet),
        quantities=quantities,
        draw=charts,
    )
    return app


def _serve(app: Flask, name: str, kind: str, text: str) -> None:
    """A browser keeps it, and asks each time whether it has changed."""

    def asset() -> Response:
        response = Response(text, mimetype=kind, headers={"Cache-Control": "no-cache"})
        response.add_etag()
        response.make_conditional(request)
        return response

    app.add_url_rule(f"/{name}", name, asset)


def _when(time: datetime) -> Markup:
    """charts.js writes it again in the reader's zone."""
    return Markup('<time datetime="{}">{}</time>').format(stamp(time), local_time(time, "UTC"))


def _check() -> Response | None:
    access = site().access
    if not access.knows_host(request):
        # Nothing of the console's own, since another site may be reading this.
        return Response(access.advice_on_host, 403, mimetype="text/plain")
    if request.environ.get("REQUEST_URI", "").partition("?")[0] == request.script_root != "":
        # Links are relative, so the prefix needs its slash. So is this: a proxy may speak https.
        query = request.query_string.decode("latin-1")
        folder = f"./{request.script_root.rpartition('/')[2]}/?{query}".removesuffix("?")
        return Response(status=308, headers={"Location": folder})
    g.user = access.user(request)
    if request.method != "POST" or request.endpoint is None:
        return None
    if not access.is_same_origin(request):
        abort(403, "This was sent by another site. Behind a proxy, set console.url.")
    if request.endpoint == "actions.sign_in":
        return None
    if not g.user:
        abort(403, "The console is read-only here, without a token or a trusted proxy's header.")
    if not access.has_form_key(request):
        abort(403, "That page is out of date. Load it again, and press the button there.")
    return None


def _finish(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    # Other pages may have a form half filled in, so their script decides.
    if g.get("refresh") and response.status_code == 404:
        response.headers["Refresh"] = str(g.refresh)
    return response


def _error_page(error: Exception) -> tuple[str, int]:
    if isinstance(error, HTTPException):
        status, title, cause = error.code or 500, error.name, error.description
    elif isinstance(error, SettingsError):
        status, title, cause = 400, "That did not go through", str(error)
    elif isinstance(error, TracecError):
        log.warning("an order failed", cause=str(error))
        status, title = 503, "That may not have gone through"
        cause = "Kafka did not confirm it. Go back, and try again in a minute; twice does no harm."
        return render_template("error.html", title=title, cause=cause, detail=error), status
    else:
        log.error("a page failed", path=request.full_path, exc_info=error)
        status, title, cause = 500, "This page failed", "The console's log has the cause."
    return render_template("error.html", title=title, cause=cause), status
