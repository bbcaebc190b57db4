"""HTTP to a receiver: bounded in time, and with no secret in any error.

A webhook's path is often its password, and an answer may quote the request. So errors name the
host, the status and a bare code such as Slack's `invalid_blocks`, and nothing else.
"""

import base64
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException, responses
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote, urlsplit, urlunsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from kafka.errors import KafkaTimeoutError

from tracec.consumer.kafka.workarounds import within
from tracec.consumer.service.secrets import read_headers
from tracec.schemas.errors import SettingsError

_MOST_BYTES = 4 << 20
_CODE, _CODE_BYTES = re.compile(rb"[a-z]+(?:_[a-z]+)+"), 64


class DeliveryError(Exception):
    """A request failed. `status` is None if there was no answer."""

    def __init__(
        self, cause: str, *, status: int | None = None, seen: bool = True, wait: float = 0
    ) -> None:
        super().__init__(cause)
        self.status = status
        # Whether the receiver may have looked at the message, which could then be the cause.
        self.seen = seen
        # Seconds for which the receiver asks to be left alone.
        self.wait = wait

    @property
    def refused(self) -> bool:
        """The receiver works, and objects to this message."""
        return self.status in (400, 413, 422)


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would carry the headers to another host, and turn a POST into a GET."""

    def redirect_request(self, *_: Any) -> None:
        return None


class Endpoint:
    def __init__(
        self, url: str, *, setting: str, header_files: Mapping[str, str], timeout: float
    ) -> None:
        try:
            self._parts = parts = urlsplit(url.strip())
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
            self.host = parts.netloc.rpartition("@")[2].encode("idna").decode()
        except ValueError:
            valid = False
        if not valid or not re.fullmatch(r"[\w.:%\[\]-]+", self.host):
            raise SettingsError(f"{setting} takes an address that begins http:// or https://")
        self.checksum = zlib.crc32(url.encode(errors="replace"))
        self._setting, self._header_files, self._timeout = setting, header_files, timeout
        self._opener = build_opener(_NoRedirects)
        self._headers()

    def request(
        self, path: str = "", body: bytes | None = None, headers: Mapping[str, str] | None = None
    ) -> bytes:
        """POST a body, or GET with none. `path` is added to the address."""
        parts = self._parts
        path = parts.path.rstrip("/").removesuffix(path) + path if path else parts.path
        tail = (
            quote(each, "%/:?&=@+,;~[]!$'()*", errors="replace") for each in (path, parts.query)
        )
        url = urlunsplit((parts.scheme, self.host, *tail, ""))
        try:
            request = Request(url, body, {**self._headers(), **(headers or {})})
            # A socket's timeout starts again with each byte.
            return within(self._timeout, "page", self._exchange, request)
        except SettingsError as error:
            raise DeliveryError(str(error), seen=False) from None
        except URLError as error:
            raise DeliveryError(f"cannot reach {self.host}: {error.reason}", seen=False) from None
        except (KafkaTimeoutError, TimeoutError):
            raise DeliveryError(f"no answer from {self.host} in {self._timeout:g} s") from None
        except (OSError, HTTPException, ValueError) as error:
            raise DeliveryError(f"{self.host} broke off ({type(error).__name__})") from None

    def _exchange(self, request: Request) -> bytes:
        try:
            return _body(self._opener.open(request, timeout=self._timeout), _MOST_BYTES)
        except HTTPError as error:
            status, asked = error.code, error.headers.get("Retry-After", "")
            cause = f"{self.host} answered {status} {responses.get(status, '')}".rstrip()
            code = _body(error, _CODE_BYTES).strip()
            sent = repr((request.full_url, request.headers)).encode()
            if _CODE.fullmatch(code) and code not in sent:
                cause += f": {code.decode()}"
            wait = float(asked) if asked.isdecimal() else 0
            raise DeliveryError(cause, status=status, seen=status != 429, wait=wait) from None

    def _headers(self) -> dict[str, str]:
        """The files are read each time, so a secret can be changed without a restart."""
        headers = {"Content-Type": "application/json", "User-Agent": "tracec"}
        if self._parts.username is not None:
            pair = f"{unquote(self._parts.username)}:{unquote(self._parts.password or '')}"
            token = base64.b64encode(pair.encode(errors="replace")).decode()
            headers["Authorization"] = f"Basic {token}"
        return headers | read_headers(self._header_files, f"{self._setting}_header_files")


def _body(response: Any, most: int) -> bytes:
    """The status has said what became of the message, whatever becomes of the rest."""
    with response, suppress(OSError, HTTPException):
        return bytes(response.read(most))
    return b""
