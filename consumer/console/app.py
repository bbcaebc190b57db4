"""The web application: its templates' tools, the checks on each request, and its errors."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import structlog
from flask import Flask, Response, abort, g, render_template, request
from markupsafe import Markup
from werkzeug.exceptions import HTTPException

from tracec.consumer.console.actions import MUTE_HOURS, actions
from tracec.consumer.console.listing import lasted
from tracec.consumer.console.site import Site, link, site
from tracec.consumer.console.views import SOON, pages
from tracec.consumer.display import charts, words
from tracec.consumer.display.text import printable
from tracec.core.alerts.sentences import local_time
from tracec.core.alerts.summary import quantities
from tracec.schemas.errors import SettingsError, TracecError

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_CHARTS = (charts.key, charts.spark, charts.stream, charts.precedent, charts.rank_counts)
_ASSETS = Path(__file__).with_name("static")

log = structlog.get_logger()


def create_app(served: Site) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.extensions["tracec"] = served
    app.register_blueprint(pages)
    app.register_blueprint(actions)
    style = charts.STYLE.read_bytes() + (_ASSETS / "style.css").read_bytes()
    icon = (_ASSETS / "icon.svg").read_bytes()
    app.add_url_rule("/style.css", "style", lambda: Response(style, mimetype="text/css"))
    app.add_url_rule("/icon.svg", "icon", lambda: Response(icon, mimetype="image/svg+xml"))
    app.before_request(_check)
    app.after_request(_finish)
    app.register_error_handler(Exception, _error_page)
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True, "finalize": _shown}
    app.jinja_env.globals.update(
        link=link,
        site=served,
        words=words,
        mute_hours=MUTE_HOURS,
        length=lambda start, end=None: lasted(start, end or datetime.now(UTC)),
        now=lambda: datetime.now(UTC),
        local_time=local_time,
        quantities=quantities,
        draw={chart.__name__: _drawn(chart) for chart in _CHARTS},
    )
    return app


def _drawn(chart: Callable[..., str]) -> Callable[..., Markup]:
    """Charts escape their own text."""
    return lambda *arguments, **options: Markup(chart(*arguments, **options))


def _shown(value: Any) -> Any:
    """Besides being escaped, text cannot hide or reorder what is around it."""
    return printable(value) if type(value) is str else value


def _check() -> Response | None:
    access = site().access
    if not access.knows_host(request):
        # Nothing of the console's own, since another site may be reading this.
        advice = "The console does not know this host name. If it is yours, set console.url.\n"
        return Response(advice, 403, mimetype="text/plain")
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
    refresh = SOON if site().is_starting else g.get("refresh")
    if refresh and request.method == "GET" and response.mimetype == "text/html":
        response.headers["Refresh"] = str(refresh)
    return response


def _error_page(error: Exception) -> tuple[str, int]:
    if isinstance(error, HTTPException):
        status, title, cause = error.code or 500, error.name, error.description
    elif isinstance(error, TracecError):
        status = 400 if isinstance(error, SettingsError) else 503
        title, cause = "That did not go through", str(error)
    else:
        log.error("a page failed", path=request.full_path, exc_info=error)
        status, title, cause = 500, "This page failed", "The console's log has the cause."
    return render_template("error.html", title=title, cause=cause), status
