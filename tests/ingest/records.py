"""Records for the tests of ingest, and a reader that needs no Kafka."""

import io
import json
from types import SimpleNamespace

import fastavro
from google.protobuf.json_format import ParseDict
from msgspec.structs import replace
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsServiceRequest,
)

from tracec.consumer.ingest import store
from tracec.core.reading.formats.confluent import avro_decoder
from tracec.core.reading.pipeline import Pipeline
from tracec.schemas import Settings
from tracec.schemas.ingest import IngestSettings

T = 1_797_724_800
# When Kafka says that a record came.
ARRIVED = T + 7.5
KILN = {
    "type": "record",
    "name": "Kiln",
    "fields": [
        {"name": "timestamp", "type": "long"},
        {"name": "temp_c", "type": "double"},
        {"name": "flow", "type": "double"},
    ],
}


def as_bytes(value):
    if isinstance(value, bytes | None):
        return value
    return (value if isinstance(value, str) else json.dumps(value)).encode()


def record(value, key=None, offset=0):
    return SimpleNamespace(
        topic="source",
        partition=0,
        offset=offset,
        timestamp=1000 * ARRIVED,
        headers=[],
        key=as_bytes(key),
        value=as_bytes(value),
    )


def pipeline(schema=KILN, **settings):
    decoder = avro_decoder(json.dumps(schema))
    return Pipeline(IngestSettings(**settings), lambda _: decoder)


def reader(**settings):
    return pipeline(**settings).reader


def rows(value, key=None, **settings):
    """The feed, time and values of each row of a record that must be sound."""
    outcome = pipeline(**settings).record(record(value, key))
    assert outcome.reject is None
    return outcome.rows


def fault(value, key=None, **settings):
    (found,) = reader(**settings).read(record(value, key)).faults
    return f"{found.reason}: {found.detail}"


def avro(datum, schema=KILN):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, schema, datum)
    return b"\0\0\0\0\1" + body.getvalue()


def attributes(given):
    return [{"key": key, "value": {"stringValue": value}} for key, value in given.items()]


def otlp(metrics, resource):
    scopes = [{"scope": {"name": "test"}, "metrics": metrics}]
    resource = {"attributes": attributes(resource)}
    return {"resourceMetrics": [{"resource": resource, "scopeMetrics": scopes}]}


def as_protobuf(document):
    return ParseDict(document, ExportMetricsServiceRequest()).SerializeToString()


class Topic(dict):
    """The ingest topic once it is compacted."""

    def restart(self, roster, **changed):
        """Commit the roster, and give it as the next process would load it."""
        settings = Settings(ingest=replace(roster.settings, **changed))
        for each in store.changes(settings, roster):
            assert len(each.value or b"") < 1_000_000
            self[each.key] = each.value
        return store.opened(settings, {key: value for key, value in self.items() if value})
