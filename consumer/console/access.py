"""Who may read the pages, and who may press their buttons."""

import hmac
import secrets
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import SplitResult, urlsplit

from flask import Request

from tracec.consumer.service.secrets import read_secret
from tracec.schemas.console import ConsoleSettings
from tracec.schemas.errors import SettingsError

COOKIE = "tracec_console"
SHORTEST_TOKEN = 16
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


def _address(text: str | None) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _split(url: str) -> SplitResult:
    try:
        return urlsplit(url)
    except ValueError:
        return urlsplit("")


def is_loopback(host: str | None) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))


def _token_of(settings: ConsoleSettings) -> str | None:
    token = settings.token
    if settings.token_file is not None:
        if token is not None:
            raise SettingsError("set console.token or console.token_file, not both")
        token = read_secret(settings.token_file, "console.token_file")
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise SettingsError(
            f"the console's token needs {SHORTEST_TOKEN} characters or more, or it could be "
            "guessed; `openssl rand -hex 16` makes one"
        )
    return token


class Access:
    def __init__(self, settings: ConsoleSettings, linked: str | None = None) -> None:
        """`linked` is the address that pages link to."""
        self._settings, self._token = settings, _token_of(settings)
        self.url = _split(settings.url or linked or "")
        if settings.url is not None and not (self.url.hostname and self.url.scheme[:4] == "http"):
            raise SettingsError("console.url takes an address such as https://example.org/tracec")
        try:
            self._proxies = [ip_network(each, strict=False) for each in settings.trusted_proxies]
        except ValueError as error:
            raise SettingsError(f"console.trusted_proxies: {error}") from None
        # From the token if there is one, so that a restart or another replica signs nobody out.
        key = (self._token or secrets.token_hex()).encode(errors="replace")
        self.cookie, self.form_key = (hmac.digest(key, use, "sha256").hex() for use in (b"c", b"f"))

    @property
    def has_token(self) -> bool:
        return self._token is not None

    def is_token(self, given: str) -> bool:
        return self._token is not None and _same(given.strip(), self._token)

    def knows_host(self, request: Request) -> bool:
        """Another site can point a name of its own at this address, and then read as if at home."""
        host = _split(f"//{request.host}").hostname
        if _address(host) or (host and host in ("localhost", self.url.hostname)):
            return True
        # A browser can send this header too, and one on this machine comes from loopback.
        proxied = self._is_from_proxy(request) and not is_loopback(request.remote_addr)
        forwarded = _split(f"//{request.headers.get('X-Forwarded-Host', '')}").hostname
        if proxied and forwarded and forwarded == self.url.hostname:
            return True
        return not (is_loopback(self._settings.host) or self._settings.url)

    @property
    def advice_on_host(self) -> str:
        if not self._settings.url:
            return "The console does not know this host name. If it is yours, set console.url.\n"
        return (
            "This host name is not that of console.url. A proxy must pass on the browser's Host, "
            "or be in console.trusted_proxies and send it as X-Forwarded-Host.\n"
        )

    @property
    def header_fault(self) -> str | None:
        """The web server drops such headers, since they could pass for those with hyphens."""
        if "_" not in (header := self._settings.user_header or ""):
            return None
        return (
            f"The header {header} never arrives, because of its underscore. Have the proxy send "
            f"{header.replace('_', '-')}, and name that in console.user_header."
        )

    def _is_from_proxy(self, request: Request) -> bool:
        peer = _address(request.remote_addr)
        return peer is not None and any(peer in network for network in self._proxies)

    def user(self, request: Request) -> str | None:
        """Who is asking, if that is someone who may act."""
        header = self._settings.user_header
        if header and self._is_from_proxy(request) and (name := request.headers.get(header)):
            return name
        if self._has_bearer(request) or (self.has_token and self.is_signed_in(request)):
            return "token"
        # A proxy on this machine makes everyone's requests come from loopback.
        local = is_loopback(self._settings.host) and is_loopback(
            _split(f"//{request.host}").hostname
        )
        proxied = any(name in request.headers for name in _PROXY_HEADERS)
        return "local" if local and not (proxied or header or self.has_token) else None

    def is_signed_in(self, request: Request) -> bool:
        return _same(request.cookies.get(COOKIE, ""), self.cookie)

    def is_same_origin(self, request: Request) -> bool:
        """By what the browser says of the page that sent it. Other clients say nothing."""
        if site := request.headers.get("Sec-Fetch-Site"):
            return site in ("same-origin", "none")
        if (origin := request.headers.get("Origin")) is None:
            return True
        ours = {request.host, self.url.netloc} - {""}
        return _split(origin).netloc in ours

    def has_form_key(self, request: Request) -> bool:
        """No other site can read it from our pages, or add a header to a browser's request."""
        return _same(request.form.get("key", ""), self.form_key) or self._has_bearer(request)

    def _has_bearer(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self.is_token(given)
