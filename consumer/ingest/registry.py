"""Schemas from a registry with Confluent's HTTP API."""

import time
from urllib.parse import quote

import msgspec
from msgspec import Struct

from tracec.consumer.service import http
from tracec.consumer.service.secrets import read_password
from tracec.core.reading.formats.confluent import NO_REGISTRY, Decoder, SchemaId, avro_decoder
from tracec.core.reading.formats.sample import UnreadableError
from tracec.schemas.errors import SettingsError, TracecError
from tracec.schemas.ingest import IngestSettings

_TIMEOUT = 10
_LARGEST_ANSWER = 8 << 20
_MOST_REFERENCES = 100
_MOST_CACHED = 1000
# A refusal is cached for so long, or each record with an unknown schema would cost a request.
_REFUSAL_SECONDS = 10
# The API's codes for a subject, a version and a schema that it does not have.
_NOT_FOUND = (40401, 40402, 40403)
# Its code for a subject that this user may not read.
_DENIED = 40301


class RegistryAwayError(TracecError):
    """The registry is unavailable, so the record must be read again later."""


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
        self._url, self._login = _address(settings) if settings.registry else ("", {})
        tls = None
        if self._url.startswith("https"):
            tls = http.trusting(settings.registry_ca_file, "ingest.registry_ca_file")
        self._client = http.HttpClient(_TIMEOUT, tls)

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
        try:
            with self._client.request(f"{self._url}/{path}", self._login, follow=True) as response:
                body = response.read(_LARGEST_ANSWER)
            if response.ok:
                return msgspec.json.decode(body, type=_Schema)
            self._raise_if_final(response.status, _code_of(body), path)
            cause = f"it answers HTTP {response.status}"
        except http.HttpError as error:
            cause = str(error)
        except ValueError:
            cause = "its answer is not a schema"
        raise RegistryAwayError(f"cannot use the schema registry at {self._url}: {cause}")

    def _raise_if_final(self, status: int, code: int, path: str) -> None:
        """Raise if asking again would not help."""
        if (status, code) == (403, _DENIED):
            detail = "the registry does not let this user read its subject"
            raise UnreadableError("bad_json", detail)
        if status in (401, 403):
            raise SettingsError(
                f"the schema registry at {self._url} refuses us (HTTP {status}); "
                "check ingest.registry_username and ingest.registry_password"
            )
        # Any other 404 comes from a proxy or a wrong URL, except that older registries lack GUIDs.
        if status == 404 and (code in _NOT_FOUND or (code and path.startswith("schemas/guids"))):
            raise UnreadableError("bad_json", "the registry does not have it")


def _code_of(body: bytes) -> int:
    """The API's own error code, or 0 if the answer is someone else's."""
    try:
        return msgspec.json.decode(body, type=_Failure).error_code
    except ValueError:
        return 0


def _address(settings: IngestSettings) -> tuple[str, dict[str, str]]:
    """The URL, fit for a log, and the header that signs in."""
    complaint = "ingest.registry takes a URL such as http://HOST:8081"
    url = http.parse_address(settings.registry or "", complaint)
    user, password = http.login_of(url)
    user, password = settings.registry_username or user, settings.registry_password or password
    if settings.registry_password_file:
        password = read_password(settings.registry_password_file, "ingest.registry_password_file")
    login = http.basic_auth(user, password) if user else {}
    return f"{url.scheme}://{http.host_of(url)}{url.path.rstrip('/')}", login
