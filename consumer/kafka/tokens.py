"""Tokens for OAUTHBEARER, and getting them by the client credentials grant of RFC 6749."""

import re
import ssl
import threading
import time
from collections.abc import Callable
from functools import cache
from urllib.parse import quote_plus, urlencode

import msgspec
from kafka.net.sasl.oauth import AbstractTokenProvider

from tracec.consumer.service import http
from tracec.schemas.errors import ClusterError, SettingsError

# For an issuer that does not say how long its tokens last.
_USUAL_SECONDS = 60
_RETRY_SECONDS = 5
_HEADERS = {"Accept": "application/json", "Content-Type": "application/x-www-form-urlencoded"}
# All that is repeated of an issuer's refusal, whose other words could quote the secret.
_REFUSALS = re.compile(
    r"invalid_(request|client|grant|scope)|unauthorized_client|unsupported_grant_type"
)


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """The client asks at each connection, and again before the broker ends a session."""

    def __init__(self, source: Callable[[], str], extensions: dict[str, str]) -> None:
        self._source, self._extensions = source, extensions

    def token(self) -> str:
        token = self._source().strip()
        if not re.fullmatch(r"[\w.~+/-]+=*", token, re.ASCII):
            raise SettingsError(
                "what kafka.oauth_token_file or oauth_token_url gave is no token: it must be the "
                "token alone, on one line"
            )
        return token

    def extensions(self) -> dict[str, str]:
        return self._extensions


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float | None = None


class Issuer:
    """Keeps a token for half its life, and for the rest if a new one cannot be had."""

    def __init__(self, url: str, client: str, scope: str | None, ca_file: str | None) -> None:
        self._url, self._client, self._scope = url, client, scope
        self._tls = ssl.create_default_context()
        if ca_file:
            self._tls.load_verify_locations(ca_file)
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0
        self._lock = threading.Lock()

    def token(self, secret: str, timeout: float) -> str:
        with self._lock:
            if (now := time.monotonic()) < min(self._renew_at, self._expires_at):
                return self._token
            try:
                grant = self._ask(secret, timeout)
            except ClusterError:
                if time.monotonic() >= self._expires_at:
                    raise
                self._renew_at = time.monotonic() + _RETRY_SECONDS
            else:
                life, self._token = grant.expires_in or _USUAL_SECONDS, grant.access_token
                self._renew_at, self._expires_at = now + life / 2, now + life
            return self._token

    def _ask(self, secret: str, timeout: float) -> _Grant:
        scope = {"scope": self._scope} if self._scope else {}
        form = urlencode({"grant_type": "client_credentials", **scope}).encode()
        login = http.basic_auth(quote_plus(self._client), quote_plus(secret))
        client = http.HttpClient(timeout, self._tls)
        try:
            with client.request(self._url, _HEADERS, login, body=form) as response:
                body = response.read(1 << 20)
            if response.ok:
                return msgspec.json.decode(body, type=_Grant, strict=False)
            cause = f"HTTP {response.status}"
            if found := _REFUSALS.search(body.decode(errors="replace")):
                cause += f", {found[0]}"
            if response.status in (400, 401, 403):
                raise SettingsError(
                    f"kafka.oauth_token_url refused to give a token ({cause}); check "
                    "kafka.oauth_client_id, its secret and kafka.oauth_scope"
                )
        except http.HttpError as error:
            cause = str(error)
        except (msgspec.DecodeError, UnicodeError):
            cause = "its answer holds no access_token"
        raise ClusterError(f"cannot get a token from kafka.oauth_token_url: {cause}")


# One for the process, whose many connections then share a token.
issuer_of = cache(Issuer)
