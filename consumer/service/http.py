"""The HTTP client that every part of tracec uses.

It obeys `http_proxy`, `https_proxy` and `no_proxy`, and leaves retries to its callers. An address
or a header may hold a secret, so its errors quote neither.
"""

import logging
import ssl
from base64 import b64encode
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Literal
from urllib.parse import SplitResult, unquote, urljoin, urlsplit
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3 import exceptions

from tracec.schemas.errors import SettingsError

_MOST_REDIRECTS = 10
_USER_AGENT = {"User-Agent": "tracec"}
_NOT_SENT = (exceptions.ConnectTimeoutError, exceptions.ProxyError, exceptions.SSLError)

# It logs the path of each request, and a webhook's path is often its password.
logging.getLogger("urllib3").setLevel(logging.CRITICAL)


class HttpError(Exception):
    """There was no whole answer. `unreachable` and `untrusted` are failures to connect."""

    def __init__(
        self, cause: str, kind: Literal["unreachable", "untrusted", "timeout", "broken"]
    ) -> None:
        super().__init__(cause)
        self.kind = kind


class Response:
    def __init__(self, raw: urllib3.BaseHTTPResponse) -> None:
        self._raw, self.status, self.length = raw, raw.status, raw.length_remaining
        asked = raw.headers.get("Retry-After", "")
        # The seconds for which the server asks to be left alone.
        self.retry_after = float(asked) if asked.isdecimal() else None

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def read(self, most: int | None = None) -> bytes:
        """The next bytes of the body, or none at its end. Raises HttpError."""
        with _as_http_error():
            return self._raw.read(most)


class HttpClient:
    """`timeout` bounds each wait on the socket. With no `tls`, the system's certificates count.

    Each request has a connection of its own, so that none finds a stale one. A client that is
    given the `server` of all its requests keeps its connection open instead.
    """

    def __init__(
        self, timeout: float, tls: ssl.SSLContext | None = None, server: SplitResult | None = None
    ) -> None:
        self._timeout, self._tls = timeout, tls
        self._kept = self._pool_for(server) if server else None

    @contextmanager
    def request(
        self, url: str, *headers: Mapping[str, str], body: bytes | None = None, follow: bool = False
    ) -> Iterator[Response]:
        """POST a body, or GET with none. Later headers override earlier ones. Raises HttpError.

        With `follow`, a redirect is followed, without the headers: it may lead to another host.
        """
        sent = urllib3.HTTPHeaderDict(_USER_AGENT)
        for each in headers:
            sent.update(each)
        method = "GET" if body is None else "POST"
        with ExitStack() as stack:
            for _ in range(1 + _MOST_REDIRECTS):
                with _as_http_error():
                    pool = self._kept or stack.enter_context(self._pool_for(urlsplit(url)))
                    raw = pool.request(
                        method, url, body, headers=sent, redirect=False, preload_content=False
                    )
                    stack.callback(raw.close)
                    if not (follow and (location := raw.get_redirect_location())):
                        break
                    url, sent = urljoin(url, location), urllib3.HTTPHeaderDict(_USER_AGENT)
            yield Response(raw)

    def _pool_for(self, url: SplitResult) -> urllib3.PoolManager:
        tls = self._tls or (ssl.create_default_context() if url.scheme == "https" else None)
        options: dict[str, Any] = {"retries": False, "timeout": self._timeout, "ssl_context": tls}
        proxy = getproxies().get(url.scheme)
        if not proxy or proxy_bypass(host_of(url)):
            return urllib3.PoolManager(**options)
        try:
            address = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
            login = urllib3.make_headers(proxy_basic_auth=address.auth and unquote(address.auth))
            return urllib3.ProxyManager(address.url, proxy_headers=login, **options)
        except exceptions.HTTPError:
            raise SettingsError(f"{url.scheme}_proxy is not the address of an HTTP proxy") from None


@contextmanager
def _as_http_error() -> Iterator[None]:
    """urllib3's own messages quote the address, so only the socket's error is repeated."""
    try:
        yield
    except (exceptions.HTTPError, ValueError) as error:
        inner: BaseException = error
        while not isinstance(inner, OSError) and (deeper := _wrapped_by(inner)):
            inner = deeper
        cause = type(inner).__name__
        if isinstance(inner, ssl.SSLCertVerificationError):
            cause = f"certificate verify failed: {inner.verify_message}"
            raise HttpError(cause, "untrusted") from None
        if isinstance(inner, OSError):
            cause = inner.strerror or str(inner)[:200]
        if isinstance(error, exceptions.ReadTimeoutError):
            raise HttpError(cause, "timeout") from None
        # It blames a proxy for any connection that is reset, even after the request was sent.
        if isinstance(error, _NOT_SENT) and not isinstance(inner, ConnectionResetError):
            raise HttpError(cause, "unreachable") from None
        raise HttpError(f"the connection broke off ({cause})", "broken") from None


def _wrapped_by(error: BaseException) -> BaseException | None:
    return next((e for e in (error.__cause__, *error.args) if isinstance(e, BaseException)), None)


def parse_address(url: str, complaint: str) -> SplitResult:
    """An http or https address. Raises SettingsError with `complaint` for anything else."""
    with suppress(ValueError):
        parts = urlsplit(url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    raise SettingsError(complaint)


def host_of(url: SplitResult) -> str:
    """With its port, and without the user and password."""
    return url.netloc.rpartition("@")[2]


def login_of(url: SplitResult) -> tuple[str, str]:
    return unquote(url.username or ""), unquote(url.password or "")


def basic_auth(user: str, password: str) -> dict[str, str]:
    pair = f"{user}:{password}".encode(errors="replace")
    return {"Authorization": f"Basic {b64encode(pair).decode()}"}


def trusting(ca_file: str | None, setting: str) -> ssl.SSLContext:
    """A context that trusts the file's certificates, or with no file the system's."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not a file's name")
        raise SettingsError(f"cannot load {setting}: {cause}") from None
