"""Prometheus's HTTP API, with retries, and with no secret in any error.

The address may hold a password, and a proxy's answer may quote the request. So an error names the
host and the status, and quotes only what comes in the API's own envelope.
"""

import re
import ssl
from collections.abc import Callable
from http.client import responses
from typing import Any, Generic, Literal, NamedTuple, Self, TypeVar
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit
from urllib.request import getproxies, proxy_bypass

import msgspec
import urllib3
from msgspec import Struct
from urllib3 import exceptions

from tracec.consumer.service.secrets import read_headers
from tracec.schemas.errors import InputError, SettingsError
from tracec.schemas.prometheus import PrometheusSettings

Data = TypeVar("Data")

# Proxies refuse one that is much longer.
_LONGEST_URL = 4000
_PASSING = frozenset({429, 500, 502, 503, 504})
# What is left on an address that was copied from the browser or from a script.
_PAGE = re.compile(r"(/graph|/query|/api/v1(/query(_range)?)?)?/*$")
# How Prometheus and its kin refuse a query for its size.
_TOO_MUCH = re.compile(r"too many|too large|exceed|limit|timed out|timeout", re.IGNORECASE)
_SIGN_IN = "; give a token or password in prometheus.header_files"
_ADVICE = {401: _SIGN_IN, 403: _SIGN_IN, 404: "; give the address that /api/v1 is under"}


class PrometheusError(InputError):
    """A request failed.

    away: it may work later. heavy: it may work for a shorter span. refused: it will not work.
    """

    def __init__(
        self, cause: str, kind: Literal["away", "heavy", "refused"], status: int | None = None
    ) -> None:
        super().__init__(cause)
        self.kind, self.status = kind, status


class Answer(NamedTuple, Generic[Data]):
    data: Data
    warnings: list[str]


class _Envelope(Struct):
    status: Literal["success", "error"]
    data: msgspec.Raw = msgspec.Raw(b"null")
    error: str = ""
    warnings: list[str] | None = None


class _Retry(urllib3.Retry):
    def increment(self, *arguments: Any, **options: Any) -> Self:
        # A query that is too slow would only load the server again.
        if isinstance(error := options.get("error"), exceptions.ReadTimeoutError):
            raise error
        return super().increment(*arguments, **options)


class Api:
    def __init__(self, settings: PrometheusSettings, tick: Callable[[], None]) -> None:
        """`tick` is called before each request."""
        self._settings, self._tick = settings, tick
        try:
            parts = urlsplit((settings.url or "").strip())
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        # With a slash in a password, part of that would pass for the host.
        if not valid or "@" in parts.path + parts.query + parts.fragment:
            raise SettingsError("--prometheus takes an address such as http://HOST:9090")
        self.host = parts.netloc.rpartition("@")[2]
        path = quote(_PAGE.sub("", parts.path, count=1), "%/:", errors="replace")
        self._base = f"{parts.scheme}://{self.host}{path}/api/v1/"
        self._parameters = dict(parse_qsl(parts.query))
        self._password = unquote(parts.password or "")
        login = f"{unquote(parts.username)}:{self._password}" if parts.username else None
        self._usual = urllib3.make_headers(
            accept_encoding="gzip",
            user_agent="tracec",
            basic_auth=login,
            basic_auth_encoding="utf-8",
        )
        self._pool = _pool(settings, None if proxy_bypass(self.host) else parts.scheme)
        self._headers()

    def get(self, path: str, kind: type[Data], **parameters: object) -> Answer[Data]:
        """Raises PrometheusError."""
        self._tick()
        headers = self._headers()
        query = urlencode(self._parameters | parameters, errors="replace")
        method, url, body = "GET", f"{self._base}{path}?{query}", None
        if len(url) > _LONGEST_URL:
            method, url, body = "POST", f"{self._base}{path}?{urlencode(self._parameters)}", query
            headers["Content-Type"] = "application/x-www-form-urlencoded"
        try:
            # A redirect would carry the headers to another host.
            response = self._pool.request(method, url, body, headers=headers, redirect=False)
        except exceptions.HTTPError as error:
            raise self._failure(getattr(error, "reason", None) or error) from None
        try:
            envelope = msgspec.json.decode(response.data, type=_Envelope)
            if response.status == 200 and envelope.status == "success":
                warnings = [self._quoted(each, headers) for each in envelope.warnings or ()]
                return Answer(msgspec.json.decode(envelope.data, type=kind), warnings)
            said = self._quoted(envelope.error, headers)
        except (ValueError, RecursionError):
            said = ""
        raise self._refusal(response.status, said)

    def stranger(self) -> PrometheusError:
        cause = f"what answers at {self.host} is not Prometheus's API; check the address"
        return PrometheusError(cause, "refused")

    def _headers(self) -> urllib3.HTTPHeaderDict:
        """The files are read each time, so a token can be changed without a restart."""
        headers = urllib3.HTTPHeaderDict(self._usual)
        headers.update(read_headers(self._settings.header_files, "prometheus.header_files"))
        return headers

    def _quoted(self, text: str, headers: urllib3.HTTPHeaderDict) -> str:
        names = {"authorization", *self._settings.header_files}
        # The last word, since a token may be quoted without its "Bearer".
        secrets = [word for name in names for word in headers.get(name, "").split()[-1:]]
        for secret in (*secrets, self._password, *self._parameters.values()):
            text = text.replace(secret, "***") if len(secret) > 3 else text
        return text[:500]

    def _failure(self, error: BaseException) -> PrometheusError:
        who = f"Prometheus at {self.host}"
        if isinstance(error, exceptions.ReadTimeoutError):
            cause = f"no answer from {who} in {self._settings.timeout:g} s (prometheus.timeout)"
            return PrometheusError(cause, "heavy")
        inner = error.__cause__ or next(iter(error.args), None)
        if isinstance(inner, ssl.SSLCertVerificationError):
            cause = f"cannot trust {who}: {inner.verify_message}; see prometheus.ca_file"
            return PrometheusError(cause, "refused")
        why = getattr(inner, "strerror", None) or type(error).__name__
        return PrometheusError(f"cannot reach {who}: {why}", "away")

    def _refusal(self, status: int, said: str) -> PrometheusError:
        cause = f"Prometheus at {self.host} answered {status} {responses.get(status, '')}".rstrip()
        if said:
            cause += f": {said}"
        elif status < 300:
            return self.stranger()
        elif status < 400:
            cause += "; redirects are not followed, so give the address that it leads to"
        cause += _ADVICE.get(status, "")
        if status == 504 or (status in (400, 422, 500, 503) and _is_for_size(said)):
            return PrometheusError(cause, "heavy")
        return PrometheusError(cause, "away" if status in _PASSING else "refused", status)


def _is_for_size(said: str) -> bool:
    return bool(_TOO_MUCH.search(said)) and "parse error" not in said


def _pool(settings: PrometheusSettings, scheme: str | None) -> urllib3.PoolManager:
    """It goes through the environment's proxy for `scheme`, if there is one."""
    retries = _Retry(
        total=settings.retries,
        allowed_methods=None,
        status_forcelist=_PASSING,
        backoff_factor=0.5,
        backoff_max=10,
        retry_after_max=60,
        raise_on_status=False,
    )
    options: dict[str, Any] = {"retries": retries, "timeout": settings.timeout}
    if settings.ca_file:
        try:
            options["ssl_context"] = ssl.create_default_context(cafile=settings.ca_file)
        except (OSError, ValueError):
            raise SettingsError("prometheus.ca_file is not a readable file of PEM text") from None
    if not (proxy := getproxies().get(scheme or "")):
        return urllib3.PoolManager(**options)
    try:
        address = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
        login = urllib3.make_headers(proxy_basic_auth=address.auth and unquote(address.auth))
        return urllib3.ProxyManager(address.url, proxy_headers=login, **options)
    except exceptions.HTTPError:
        raise SettingsError(f"{scheme}_proxy is not the address of an HTTP proxy") from None
