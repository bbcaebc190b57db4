"""HTTP to a receiver: bounded in time, and with no secret in any error.

A webhook's path is often its password, and an answer may quote the request. So errors name the
host, the status and a bare code such as Slack's `invalid_blocks`, and nothing else.
"""

import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from http.client import responses
from urllib.parse import quote, urlunsplit

from kafka.errors import KafkaTimeoutError

from tracec.consumer.kafka.workarounds import within
from tracec.consumer.service import http
from tracec.consumer.service.secrets import read_headers
from tracec.schemas.errors import SettingsError

_MOST_BYTES = 4 << 20
_JSON = {"Content-Type": "application/json"}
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


class Endpoint:
    def __init__(
        self, url: str, *, setting: str, header_files: Mapping[str, str], timeout: float
    ) -> None:
        complaint = f"{setting} takes an address that begins http:// or https://"
        self._parts = parts = http.parse_address(url, complaint)
        self.host = ""
        with suppress(UnicodeError):
            self.host = http.host_of(parts).encode("idna").decode()
        if not re.fullmatch(r"[\w.:%\[\]-]+", self.host):
            raise SettingsError(complaint)
        self._login = {} if parts.username is None else http.basic_auth(*http.login_of(parts))
        self.checksum = zlib.crc32(url.encode(errors="replace"))
        self._setting, self._header_files, self._timeout = setting, header_files, timeout
        self._client = http.HttpClient(timeout)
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
            sent = [_JSON, self._login, self._headers(), headers or {}]
            # A socket's timeout starts again with each byte, so the whole exchange is timed too.
            return within(self._timeout, "page", self._exchange, url, sent, body)
        except SettingsError as error:
            raise DeliveryError(str(error), seen=False) from None
        except http.HttpError as error:
            if error.kind == "broken":
                raise DeliveryError(f"{self.host}: {error}") from None
            if error.kind != "timeout":
                raise DeliveryError(f"cannot reach {self.host}: {error}", seen=False) from None
        except KafkaTimeoutError:
            pass
        raise DeliveryError(f"no answer from {self.host} in {self._timeout:g} s")

    def _exchange(self, url: str, headers: list[Mapping[str, str]], body: bytes | None) -> bytes:
        answer = b""
        # The status says what became of the message, even if the rest of the answer is lost.
        with self._client.request(url, *headers, body=body) as response, suppress(http.HttpError):
            answer = response.read(_MOST_BYTES if response.ok else _CODE_BYTES)
        if response.ok:
            return answer
        status, code = response.status, answer.strip()
        cause = f"{self.host} answered {status} {responses.get(status, '')}".rstrip()
        if _CODE.fullmatch(code) and code not in repr((url, headers)).encode():
            cause += f": {code.decode()}"
        wait = response.retry_after or 0
        raise DeliveryError(cause, status=status, seen=status != 429, wait=wait)

    def _headers(self) -> dict[str, str]:
        """The files are read each time, so a secret can be changed without a restart."""
        return read_headers(self._header_files, f"{self._setting}_header_files")
