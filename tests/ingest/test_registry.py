"""The registry's client, against a local stand-in."""

import json

import pytest

from tests.ingest.records import KILN, T, avro
from tests.ingest.registry import stand_in
from tracec.consumer.ingest.registry import Registry, RegistryAwayError
from tracec.core.reading.formats.sample import UnreadableError
from tracec.schemas.errors import SettingsError
from tracec.schemas.ingest import IngestSettings

DATUM = {"timestamp": T, "temp_c": 1, "flow": 2}


@pytest.fixture
def server():
    with stand_in() as server:
        outer = {"type": "record", "name": "Outer", "fields": [{"name": "k", "type": "Kiln"}]}
        reference = {"name": "Kiln", "subject": "a/b", "version": 1}
        server.schemas += [
            {"id": 1, "guid": "", "subject": "a/b", "schema": json.dumps(KILN)},
            {
                "id": 2,
                "guid": "",
                "subject": "",
                "schema": json.dumps(outer),
                "references": [reference],
            },
            {"id": 3, "guid": "", "subject": "", "schema": "", "schemaType": "PROTOBUF"},
        ]
        yield server


def test_a_schema_is_fetched_once_with_those_that_it_names(server):
    registry = Registry(IngestSettings(registry=server.url + "/"))
    registry.decoder(2)
    server.failing = 503
    assert registry.decoder(2)(avro(DATUM)[5:]) == {"k": DATUM}


def test_only_the_registrys_verdict_makes_a_reject(server):
    registry = Registry(IngestSettings(registry=server.url))
    for schema, why in ((3, "PROTOBUF"), (9, "does not have it"), (1 << 31, "no schema has")):
        with pytest.raises(UnreadableError) as raised:
            registry.decoder(schema)
        assert why in raised.value.detail
    for server.failing in (404, 429, 500, 200):
        with pytest.raises(RegistryAwayError):
            registry.decoder(1)


def test_a_password_is_sent_and_never_shown(server, tmp_path):
    server.authorization = "Basic dTpzM2NyM3Q="
    (tmp_path / "password").write_text("s3cr3t\n")
    in_url = IngestSettings(registry=server.url.replace("//", "//u:s3cr3t@"))
    in_file = IngestSettings(
        registry=server.url, registry_username="u", registry_password_file=f"{tmp_path}/password"
    )
    for settings in (in_url, in_file):
        assert Registry(settings).decoder(1)(avro(DATUM)[5:]) == DATUM
    server.authorization = "another"
    with pytest.raises(SettingsError, match="refuses us") as raised:
        Registry(in_url).decoder(1)
    assert "s3cr3t" not in f"{raised.value} {in_url}"
    with pytest.raises(SettingsError, match="takes a URL"):
        Registry(IngestSettings(registry="registry:8081"))


def test_a_subject_that_is_denied_costs_only_its_own_records(server):
    registry, server.denied = Registry(IngestSettings(registry=server.url)), {""}
    with pytest.raises(UnreadableError) as raised:
        registry.decoder(2)
    assert raised.value.detail == "schema 2: the registry does not let this user read its subject"
    assert registry.decoder(1)(avro(DATUM)[5:]) == DATUM
    server.failing = 403
    with pytest.raises(SettingsError, match="refuses us"):
        registry.decoder(3)
