"""The portal's CKAN API, used politely: a pause between requests, and growing ones on failure."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, unquote, urlsplit

import msgspec

from tracec.consumer.service.http import HttpClient, HttpError, Response
from tracec.schemas.errors import InputError
from tracec.schemas.sources import PortalSettings
from tracec.tools.terminal import note, progress

DEMAND = "8f2fe0af-871c-488d-8bad-960426f24601"
ROLLING = "7a12172a-939c-404c-b581-a6128b74f588"
FREQUENCY = "cb1cc925-ecd8-4406-b021-3a3f368196e1"

MOST_BYTES = 1 << 30
LONGEST_WAIT = 120.0
_TRANSIENT = (408, 425, 429, 500, 502, 503, 504)

T = TypeVar("T")


class Resource(msgspec.Struct):
    url: str | None = None
    last_modified: str | None = None
    # Its title, which outlasts the changes in how files are named.
    name: str | None = None

    @property
    def version(self) -> tuple[str, str | None]:
        """Not the whole address, whose host or signature can change while the file does not."""
        return self.file_name, self.last_modified

    @property
    def file_name(self) -> str:
        return unquote(urlsplit(self.url or "").path).rpartition("/")[2]


class _Package(msgspec.Struct):
    resources: list[Resource]


class _Answer(msgspec.Struct):
    result: _Package


class Portal:
    def __init__(self, settings: PortalSettings) -> None:
        self._settings, self._client = settings, HttpClient(settings.timeout)
        self._next_request = 0.0

    def resources(self, dataset: str) -> list[Resource]:
        def read(response: Response) -> list[Resource]:
            try:
                return msgspec.json.decode(response.read(1 << 24), type=_Answer).result.resources
            except msgspec.DecodeError:
                raise HttpError("the answer is not a CKAN list of files", "broken") from None

        return self._get(f"{self._settings.url.rstrip('/')}/package_show?id={dataset}", read)

    def download(self, resource: Resource, target: Path) -> None:
        """Write the file whole, or leave the target as it was."""
        partial = target.with_name(f".{target.name}.{os.getpid()}.part")

        def read(response: Response) -> None:
            with partial.open("wb") as file, progress(target.name, response.length) as advance:
                while block := response.read(1 << 16):
                    if not file.tell() and block.lstrip().startswith(b"<"):
                        raise HttpError("the answer is a web page, not data", "broken")
                    if file.write(block) and file.tell() > MOST_BYTES:
                        raise InputError(f"{resource.file_name} is over {MOST_BYTES:,} bytes")
                    advance(file.tell())
                if not file.tell():
                    raise HttpError("it broke off after 0 bytes", "broken")
            partial.replace(target)

        try:
            self._get(resource.url or "", read)
        finally:
            partial.unlink(missing_ok=True)

    def _get(self, url: str, read: Callable[[Response], T]) -> T:
        settings = self._settings
        # The list of files is someone else's, and must not send us to read a local one.
        if not url.lower().startswith(("http://", "https://")):
            raise InputError(f"{url!r} is not an http or https address")
        # The query can hold a signature.
        shown = url.partition("?")[0]
        for attempt in range(settings.retries + 1):
            time.sleep(max(self._next_request - time.monotonic(), 0))
            wait = settings.pause * 2 ** min(attempt + 1, 20)
            try:
                with self._client.request(quote(url, "%/:?&=@+,;~[]"), follow=True) as response:
                    if response.ok:
                        result = read(response)
                        self._next_request = time.monotonic() + settings.pause
                        return result
                cause, wait = f"HTTP {response.status}", max(wait, response.retry_after or 0)
                if response.status not in _TRANSIENT:
                    break
            except (HttpError, OSError) as error:
                cause = str(error)
            wait = min(wait, LONGEST_WAIT)
            self._next_request = time.monotonic() + wait
            if attempt < settings.retries:
                note(f"{shown}: {cause}; trying again in {wait:g} s")
        raise InputError(f"cannot get {shown}: {cause}; if the portal has moved, set --portal-url")
