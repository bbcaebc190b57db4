"""Schemas from a registry with Confluent's HTTP API."""

import ssl
import time
from base64 import b64encode
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import Request, urlopen

import msgspec
from msgspec import Struct

from tracec.core.reading.formats.confluent import NO_REGISTRY, Decoder, SchemaId, avro_decoder
from tracec.core.reading.formats.sample import UnreadableError
from tracec.schemas.errors import SettingsError, TracecError
from tracec.schemas.ingest import IngestSettings

_TIMEOUT = 10
_LARGEST_ANSWER = 8 << 20
_MOST_REFERENCES = 100
_MOST_CACHED = 1000
# So that a run of records with an unknown schema is not a run of requests.
_REFUSAL_SECONDS = 10
# The API's codes for a subject, a version and a schema that it does not have.
_NOT_FOUND = (40401, 40402, 40403)
# And for one that this user may not read, though others may be open to it.
_DENIED = 40301


class RegistryAwayError(TracecError):
    """The registry gave no verdict, so the record must be read again later."""


class _Reference(Struct, frozen=True):
    subject: str
    version: int


class _Schema(Struct, rename="camel"):
    schema: str
    schema_type: str = "AVRO"
    references: list[_Reference] | None = None


class _Failure(Struct):
    error_code: int = 0


class Registry:
    def __init__(self, settings: IngestSettings) -> None:
        self._decoders: dict[SchemaId, Decoder] = {}
        self._refusals: dict[SchemaId, tuple[float, str]] = {}
        self._url, self._authorization = _address(settings) if settings.registry else ("", None)
        try:
            secure = self._url.startswith("https")
            cafile = settings.registry_ca_file
            self._tls = ssl.create_default_context(cafile=cafile) if secure else None
        except OSError as error:
            raise SettingsError(f"cannot load ingest.registry_ca_file: {error.strerror}") from None

    def decoder(self, schema: SchemaId) -> Decoder:
        """Raises UnreadableError if the schema is unknown or no use, and RegistryAwayError."""
        if found := self._decoders.get(schema):
            return found
        if not self._url:
            raise UnreadableError("bad_json", NO_REGISTRY)
        until, detail = self._refusals.get(schema, (0.0, ""))
        if time.monotonic() < until:
            raise UnreadableError("bad_json", detail)
        for cache in (self._decoders, self._refusals):
            if len(cache) > _MOST_CACHED:
                cache.clear()
        try:
            found = self._decoders[schema] = self._fetch(schema)
        except UnreadableError as error:
            detail = f"schema {schema}: {error.detail}"
            self._refusals[schema] = time.monotonic() + _REFUSAL_SECONDS, detail
            raise UnreadableError("bad_json", detail) from None
        return found

    def _fetch(self, schema: SchemaId) -> Decoder:
        if isinstance(schema, int) and schema >= 1 << 31:
            raise UnreadableError("bad_json", "no schema has such an id")
        found = self._get(f"schemas/{'ids' if isinstance(schema, int) else 'guids'}/{schema}")
        if found.schema_type == "JSON":
            raise UnreadableError("bad_json", "it is a JSON Schema, and the record is not JSON")
        if found.schema_type != "AVRO":
            kind = found.schema_type[:20]
            raise UnreadableError("bad_json", f"it is {kind!r}; tracec reads Avro and JSON Schema")
        return avro_decoder(found.schema, self._referenced(found, set()))

    def _referenced(self, schema: _Schema, seen: set[_Reference]) -> list[str]:
        texts = []
        for each in schema.references or ():
            if each not in seen and len(seen) < _MOST_REFERENCES:
                seen.add(each)
                found = self._get(f"subjects/{quote(each.subject, '')}/versions/{each.version}")
                texts += [*self._referenced(found, seen), found.schema]
        return texts

    def _get(self, path: str) -> _Schema:
        request = Request(f"{self._url}/{path}")
        if self._authorization:
            request.add_unredirected_header("Authorization", self._authorization)
        try:
            try:
                with urlopen(request, timeout=_TIMEOUT, context=self._tls) as response:
                    return msgspec.json.decode(response.read(_LARGEST_ANSWER), type=_Schema)
            except HTTPError as error:
                with error:
                    self._require_no_verdict(error, path)
                cause = f"it answers HTTP {error.code}"
        except (OSError, HTTPException) as error:
            cause = str(getattr(error, "reason", error))[:200]
        except ValueError:
            cause = "its answer is not a schema"
        raise RegistryAwayError(f"cannot use the schema registry at {self._url}: {cause}")

    def _require_no_verdict(self, error: HTTPError, path: str) -> None:
        if error.code == 403 and _code_of(error) == _DENIED:
            raise UnreadableError(
                "bad_json", "the registry does not let this user read its subject"
            )
        if error.code in (401, 403):
            raise SettingsError(
                f"the schema registry at {self._url} refuses us (HTTP {error.code}); "
                "check ingest.registry_username and ingest.registry_password"
            )
        if error.code == 404:
            # Any other 404 is a proxy's or a wrong URL's, but that older registries lack GUIDs.
            code = _code_of(error)
            if code in _NOT_FOUND or (code and path.startswith("schemas/guids")):
                raise UnreadableError("bad_json", "the registry does not have it")


def _code_of(error: HTTPError) -> int:
    """The API's own code, or 0 if the answer is someone else's."""
    try:
        return msgspec.json.decode(error.read(_LARGEST_ANSWER), type=_Failure).error_code
    except ValueError:
        return 0


def _address(settings: IngestSettings) -> tuple[str, str | None]:
    """The URL, fit for a log, and the Authorization header."""
    try:
        url = urlsplit(settings.registry or "")
        if url.scheme not in ("http", "https") or not url.hostname or url.port == 0:
            raise ValueError
    except ValueError:
        raise SettingsError("ingest.registry takes a URL such as http://HOST:8081") from None
    user = settings.registry_username or unquote(url.username or "")
    password = settings.registry_password or unquote(url.password or "")
    if settings.registry_password_file:
        try:
            password = Path(settings.registry_password_file).read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")
            raise SettingsError(f"cannot read ingest.registry_password_file: {cause}") from None
    header = "Basic " + b64encode(f"{user}:{password}".encode()).decode() if user else None
    return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path.rstrip('/')}", header
