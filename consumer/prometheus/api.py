"""Prometheus's HTTP API, with retries, and with no secret in any error.

The address may hold a password, and a proxy's answer may quote the request. So an error names the
host and the status, and quotes only what comes in the API's own envelope.
"""

import math
import re
import ssl
import time
from collections.abc import Callable
from http.client import responses
from typing import Any, Generic, Literal, NamedTuple, TypeVar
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
_PASSING = frozenset({429, 500, 502, 503})
# What is left on an address that was copied from the browser or from a script.
_PAGE = re.compile(r"(/graph|/query|/api/v1(/query(_range)?)?)?/*$")
# How Prometheus and its kin refuse a query for its size, and say that one of their stores is away.
_TOO_MUCH = re.compile(
    r"too (many|large|big)|larger than|not enough memory|\b(exceed\w*|limit|timed out|timeout)\b",
    re.IGNORECASE,
)
_STORE_AWAY = re.compile(r"rpc error|unavailable|connection refused|no stores", re.IGNORECASE)
# Thanos and VictoriaMetrics then fail, where they would answer with what their other stores have.
_WHOLE_ANSWERS = {"partial_response": "false", "deny_partial_response": "1"}
# Any other warning is a store's, and so a part of the answer is missing.
_HARMLESS = re.compile(r"PromQL (info|warning)")
# Thanos says this both when its stores are away and of a time before their oldest data.
_NO_STORE, _LONG_AGO = "No StoreAPIs matched", 86_400
_SIGN_IN = "give a token or password in prometheus.header_files"
# The first that matches the status and the body.
_ADVICE = {
    r"no org id": "it needs a tenant, so give X-Scope-OrgID in prometheus.header_files",
    r"^40[03].*(Missing Authentication Token|security token|Signature|Credential' parameter)": (
        "Amazon's Prometheus takes only signed requests, so go through aws-sigv4-proxy"
    ),
    r"exact metric name|exact matcher on __name__|matchtype for the __name__": (
        "Google's Prometheus needs a query for each metric, with its exact name"
    ),
    r"^40[13]": _SIGN_IN,
    r"^404": "give the address that /api/v1 is under",
    r"^3": "redirects are not followed, so give the address that it leads to",
}


class PrometheusError(InputError):
    """A request failed.

    away: it may work later. heavy: it may work for a shorter span. refused: it will not work.
    """

    def __init__(
        self, cause: str, kind: Literal["away", "heavy", "refused"], status: int | None = None
    ) -> None:
        super().__init__(cause)
        self.kind, self.status = kind, status
        # The seconds that the server asks to be left alone for.
        self.pause: float | None = None


class Answer(NamedTuple, Generic[Data]):
    data: Data
    warnings: list[str]


class _Envelope(Struct):
    status: Literal["success", "error"]
    data: msgspec.Raw = msgspec.Raw(b"null")
    error: str = ""
    warnings: list[str] | None = None
    partial: bool = msgspec.field(name="isPartial", default=False)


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
        self._takes_parts = self._parameters.get("partial_response") == "true"
        self._whole = {} if self._takes_parts else _WHOLE_ANSWERS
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
        """Raises PrometheusError. What is too heavy is not sent again: it would only add load."""
        for attempt in range(self._settings.retries):
            try:
                return self._get(path, kind, parameters)
            except PrometheusError as error:
                if error.kind != "away":
                    raise
                time.sleep(min(2**attempt / 2, 10) if error.pause is None else error.pause)
        return self._get(path, kind, parameters)

    def _get(self, path: str, kind: type[Data], parameters: dict[str, object]) -> Answer[Data]:
        self._tick()
        headers = self._headers()
        query = urlencode(self._whole | self._parameters | parameters, errors="replace")
        method, url, body = "GET", f"{self._base}{path}?{query}", None
        if len(url) > _LONGEST_URL:
            method, url, body = "POST", f"{self._base}{path}?{urlencode(self._parameters)}", query
            headers["Content-Type"] = "application/x-www-form-urlencoded"
        try:
            # A redirect would carry the headers to another host.
            response = self._pool.request(method, url, body, headers=headers, redirect=False)
        except exceptions.HTTPError as error:
            raise self._failure(error) from None
        try:
            envelope = msgspec.json.decode(response.data, type=_Envelope)
            if response.status == 200 and envelope.status == "success":
                warnings = [self._quoted(each, headers) for each in envelope.warnings or ()]
                if path.startswith("query") and not self._takes_parts:
                    self._require_whole(envelope.partial, warnings, parameters)
                return Answer(msgspec.json.decode(envelope.data, type=kind), warnings)
            said = self._quoted(envelope.error, headers)
        except (ValueError, RecursionError):
            said = ""
        text = response.data[:2000].decode(errors="replace")
        if response.status == 400 and self._whole and "partial_response" in text:
            # A server that refuses what it does not know.
            self._whole = {}
            return self._get(path, kind, parameters)
        refusal = self._refusal(response.status, said, text)
        if (pause := response.headers.get("Retry-After", "")).isdecimal():
            refusal.pause = min(float(pause), 60)
        raise refusal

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

    def _require_whole(self, is_partial: bool, warnings: list[str], asked: dict[str, Any]) -> None:
        causes = [each for each in warnings if not _HARMLESS.match(each)]
        if asked.get("end", asked.get("time", math.inf)) < time.time() - _LONG_AGO:
            causes = [each for each in causes if _NO_STORE not in each]
        if is_partial or causes:
            cause = f"Prometheus at {self.host} gave a partial answer"
            advice = "to use such answers, end its address in ?partial_response=true"
            raise PrometheusError(f"{': '.join([cause, *causes[:1]])}; {advice}", "away")

    def _refusal(self, status: int, said: str, body: str) -> PrometheusError:
        """`said` is what may be quoted of the body."""
        if status < 300 and not said:
            return self.stranger()
        cause = f"Prometheus at {self.host} answered {status} {responses.get(status, '')}".rstrip()
        cause += f": {said}" if said else ""
        for pattern, advice in _ADVICE.items():
            if re.search(pattern, f"{status} {body}", re.DOTALL):
                return PrometheusError(f"{cause}; {advice}", "refused", status)
        is_run = status in (400, 422, 500, 503) and "parse error" not in body
        if status in (413, 504) or (is_run and _TOO_MUCH.search(body)):
            return PrometheusError(cause, "heavy")
        may_pass = status in _PASSING or (is_run and _STORE_AWAY.search(said))
        return PrometheusError(cause, "away" if may_pass else "refused", status)


def _pool(settings: PrometheusSettings, scheme: str | None) -> urllib3.PoolManager:
    """It goes through the environment's proxy for `scheme`, if there is one."""
    options: dict[str, Any] = {"retries": False, "timeout": settings.timeout}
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
