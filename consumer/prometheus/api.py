"""Prometheus's HTTP API, with retries, and with no secret in any error.

The address may hold a password, and a proxy's answer may quote the request. So an error names the
host and the status, and quotes only what comes in the API's own envelope.
"""

import math
import re
import time
from collections.abc import Callable
from http.client import responses
from typing import Any, Generic, Literal, NamedTuple, TypeVar
from urllib.parse import parse_qsl, quote, urlencode

import msgspec
from msgspec import Struct

from tracec.consumer.service import http
from tracec.consumer.service.secrets import read_headers
from tracec.schemas.errors import InputError, SettingsError
from tracec.schemas.prometheus import PrometheusSettings

Data = TypeVar("Data")
_Kind = Literal["unavailable", "too_large", "refused"]

# A longer query is sent by POST, since proxies refuse long URLs.
_LONGEST_URL = 4000
_GZIP = {"Accept-Encoding": "gzip"}
_TRANSIENT = frozenset({429, 500, 502, 503})
# What is left on an address that was copied from the browser or from a script.
_PAGE = re.compile(r"(/graph|/query|/api/v1(/query(_range)?)?)?/*$")
# How these servers refuse a query for its size, and say that one of their stores is down.
_TOO_MUCH = re.compile(
    r"too (many|large|big)|larger than|not enough memory|\b(exceed\w*|limit|timed out|timeout)\b",
    re.IGNORECASE,
)
_STORE_DOWN = re.compile(r"rpc error|unavailable|connection refused|no stores", re.IGNORECASE)
# With these, Thanos and VictoriaMetrics fail when a store is down, and give no partial answer.
_WHOLE_ANSWERS = {"partial_response": "false", "deny_partial_response": "1"}
# Any other warning is a store's, and so a part of the answer is missing.
_HARMLESS = re.compile(r"PromQL (info|warning)")
# Thanos says this both when its stores are down and of a time before their oldest data.
_NO_STORE, _LONG_AGO = "No StoreAPIs matched", 86_400
# By a pattern for the status and the body. The first that matches is given.
_ADVICE = {
    r"no org id": "it needs a tenant, so give X-Scope-OrgID in prometheus.header_files",
    r"^40[03].*(Missing Authentication Token|security token|Signature|Credential' parameter)": (
        "Amazon's Prometheus takes only signed requests, so go through aws-sigv4-proxy"
    ),
    r"exact metric name|exact matcher on __name__|matchtype for the __name__": (
        "Google's Prometheus needs a query for each metric, with its exact name"
    ),
    r"^40[13]": "give a token or password in prometheus.header_files",
    r"^404": "give the address that /api/v1 is under",
    r"^3": "redirects are not followed, so give the address that it leads to",
}


class PrometheusError(InputError):
    """A request failed.

    unavailable: it may work later. too_large: it may work for a shorter range. refused: it won't.
    """

    def __init__(self, cause: str, kind: _Kind, status: int | None = None) -> None:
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
        complaint = "--prometheus takes an address such as http://HOST:9090"
        parts = http.parse_address(settings.url or "", complaint)
        # If a password holds a slash, its first part would be taken for the host.
        if "@" in parts.path + parts.query + parts.fragment:
            raise SettingsError(complaint)
        self.host = http.host_of(parts)
        path = quote(_PAGE.sub("", parts.path, count=1), "%/:", errors="replace")
        self._base = f"{parts.scheme}://{self.host}{path}/api/v1/"
        self._parameters = dict(parse_qsl(parts.query))
        self._allows_partial = self._parameters.get("partial_response") == "true"
        self._whole = {} if self._allows_partial else _WHOLE_ANSWERS
        user, self._password = http.login_of(parts)
        self._login = http.basic_auth(user, self._password) if user else {}
        tls = None
        if settings.ca_file or parts.scheme == "https":
            tls = http.trusting(settings.ca_file, "prometheus.ca_file")
            # Only a private authority's certificates may name their host by the common name alone.
            tls.hostname_checks_common_name = bool(settings.ca_file)
        self._client = http.HttpClient(settings.timeout, tls, server=parts)
        self._headers()

    def get(self, path: str, kind: type[Data], **parameters: object) -> Answer[Data]:
        """Raises PrometheusError. A query that is too large is not retried: it would add load."""
        for attempt in range(self._settings.retries):
            try:
                return self._get(path, kind, parameters)
            except PrometheusError as error:
                if error.kind != "unavailable":
                    raise
                time.sleep(min(2**attempt / 2, 10) if error.pause is None else error.pause)
        return self._get(path, kind, parameters)

    def _get(self, path: str, kind: type[Data], parameters: dict[str, object]) -> Answer[Data]:
        self._tick()
        headers, form = self._headers(), {}
        query = urlencode(self._whole | self._parameters | parameters, errors="replace")
        url, body = f"{self._base}{path}?{query}", None
        if len(url) > _LONGEST_URL:
            url, body = f"{self._base}{path}?{urlencode(self._parameters)}", query.encode()
            form = {"Content-Type": "application/x-www-form-urlencoded"}
        try:
            with self._client.request(
                url, _GZIP, self._login, headers, form, body=body
            ) as response:
                data = response.read()
        except http.HttpError as error:
            raise self._failure(error) from None
        try:
            envelope = msgspec.json.decode(data, type=_Envelope)
            if response.status == 200 and envelope.status == "success":
                warnings = [self._quoted(each, headers) for each in envelope.warnings or ()]
                if path.startswith("query") and not self._allows_partial:
                    self._require_whole(envelope.partial, warnings, parameters)
                return Answer(msgspec.json.decode(envelope.data, type=kind), warnings)
            said = self._quoted(envelope.error, headers)
        except (ValueError, RecursionError):
            said = ""
        text = data[:2000].decode(errors="replace")
        if response.status == 400 and self._whole and "partial_response" in text:
            # This server refuses parameters that it does not know.
            self._whole = {}
            return self._get(path, kind, parameters)
        refusal = self._refusal(response.status, said, text)
        refusal.pause = response.retry_after and min(response.retry_after, 60)
        raise refusal

    def wrong_server(self) -> PrometheusError:
        cause = f"what answers at {self.host} is not Prometheus's API; check the address"
        return PrometheusError(cause, "refused")

    def _headers(self) -> dict[str, str]:
        """The files are read each time, so a token can be changed without a restart."""
        return read_headers(self._settings.header_files, "prometheus.header_files")

    def _quoted(self, text: str, headers: dict[str, str]) -> str:
        """The server's own words, with every secret masked."""
        # The last word, since a token may be quoted without its "Bearer".
        secrets = [value.split()[-1] for value in (*self._login.values(), *headers.values())]
        for secret in (*secrets, self._password, *self._parameters.values()):
            text = text.replace(secret, "***") if len(secret) > 3 else text
        return text[:500]

    def _failure(self, error: http.HttpError) -> PrometheusError:
        who = f"Prometheus at {self.host}"
        if error.kind == "timeout":
            cause = f"no answer from {who} in {self._settings.timeout:g} s (prometheus.timeout)"
            return PrometheusError(cause, "too_large")
        if error.kind == "untrusted":
            cause = f"cannot trust {who}: {error}; see prometheus.ca_file"
            return PrometheusError(cause, "refused")
        return PrometheusError(f"cannot reach {who}: {error}", "unavailable")

    def _require_whole(self, is_partial: bool, warnings: list[str], asked: dict[str, Any]) -> None:
        causes = [each for each in warnings if not _HARMLESS.match(each)]
        if asked.get("end", asked.get("time", math.inf)) < time.time() - _LONG_AGO:
            causes = [each for each in causes if _NO_STORE not in each]
        if is_partial or causes:
            cause = f"Prometheus at {self.host} gave a partial answer"
            advice = "to use such answers, end its address in ?partial_response=true"
            raise PrometheusError(f"{': '.join([cause, *causes[:1]])}; {advice}", "unavailable")

    def _refusal(self, status: int, said: str, body: str) -> PrometheusError:
        """`said` is what may be quoted of the body."""
        if status < 300 and not said:
            return self.wrong_server()
        cause = f"Prometheus at {self.host} answered {status} {responses.get(status, '')}".rstrip()
        cause += f": {said}" if said else ""
        for pattern, advice in _ADVICE.items():
            if re.search(pattern, f"{status} {body}", re.DOTALL):
                return PrometheusError(f"{cause}; {advice}", "refused", status)
        is_run = status in (400, 422, 500, 503) and "parse error" not in body
        if status in (413, 504) or (is_run and _TOO_MUCH.search(body)):
            return PrometheusError(cause, "too_large")
        may_pass = status in _TRANSIENT or (is_run and _STORE_DOWN.search(said))
        return PrometheusError(cause, "unavailable" if may_pass else "refused", status)
