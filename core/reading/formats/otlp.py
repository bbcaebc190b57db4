"""OpenTelemetry's metrics, in JSON and in protobuf.

A gauge or a sum gives its value. A histogram or a summary gives its `count` and `sum`, and
its buckets or quantiles in the sample's `point`.
"""

import math
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from tracec.core.reading.formats.sample import (
    MetricType,
    OtlpDetails,
    ParseOptions,
    Part,
    RawSample,
    UnreadableError,
)
from tracec.core.reading.formats.scalars import number_of, seconds_of, tags_of
from tracec.schemas.errors import SettingsError, how_to_install

# Attributes that describe a resource and do not tell it from others. Many change at a restart or
# an upgrade, and the streams would start again under new names.
_DESCRIPTIVE = re.compile(
    r"(telemetry|os|cloud|webengine|deployment|container\.image)\..*|host\.(?!name$).*"
    r"|process\.(?!executable\.name$).*|.*\.(version|uid|start_time|scheme)|container\.id"
)
# In order: a later one names a resource only if there is no earlier one.
_IDENTITIES = ("host.name", "k8s.pod.name", "service.instance.id", "host.id")
_SENDER = (
    *_IDENTITIES,
    *("container.id", "process.pid", "deployment.environment", "deployment.environment.name"),
)
_NO_RECORDED_VALUE = 1
_DELTA = (1, "AGGREGATION_TEMPORALITY_DELTA")
# An exponential histogram changes its buckets as it goes, so it is read into these powers of two.
_POWERS = range(-20, 37)


class _Attribute(Struct):
    key: str = ""
    value: dict[str, Any] | None = None


class _Buckets(Struct, rename="camel"):
    offset: Annotated[int, Meta(ge=-(2**31), lt=2**31)] = 0
    bucket_counts: list[Any] = []


class _Quantile(Struct):
    quantile: Any = 0
    value: Any = 0


class _Point(Struct, rename="camel"):
    attributes: list[_Attribute] = []
    time_unix_nano: int | str = 0
    as_double: Any = None
    as_int: Any = None
    count: Any = 0
    sum: Any = None
    flags: int = 0
    start_time_unix_nano: int | str = 0
    explicit_bounds: list[Any] = []
    bucket_counts: list[Any] = []
    scale: Annotated[int, Meta(ge=-64, le=64)] = 0
    positive: _Buckets | None = None
    quantile_values: list[_Quantile] = []


class _Points(Struct, rename="camel"):
    data_points: list[_Point] = []
    is_monotonic: bool = False
    aggregation_temporality: int | str = 0


class _OtlpMetric(Struct, rename="camel"):
    name: str = ""
    unit: str = ""
    gauge: _Points | None = None
    sum: _Points | None = None
    histogram: _Points | None = None
    exponential_histogram: _Points | None = None
    summary: _Points | None = None


class _Scope(Struct):
    metrics: list[_OtlpMetric] = []


class _Resource(Struct):
    attributes: list[_Attribute] = []


class _ResourceMetrics(Struct, rename="camel"):
    resource: _Resource | None = None
    scope_metrics: list[_Scope] = []


def matches_protobuf(data: bytes) -> bool:
    """Whether the bytes are nothing but a message's first field, repeated, each with its length."""
    at = 0
    while data[at : at + 1] == b"\n":
        length = 0
        for place, byte in enumerate(data[at + 1 : at + 6]):
            length |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                at += 2 + place
                break
        else:
            return False
        # Inside comes the resource or its metrics, which tells this from text after a blank line.
        if data[at : at + 1] not in (b"\n", b"\x12"):
            return False
        at += length
    return at == len(data) > 0


def read_protobuf(data: bytes, options: ParseOptions) -> list[Part]:
    try:
        from google.protobuf import json_format, message
        from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData
    except ImportError:
        raise SettingsError(f"to read OTLP in protobuf, {how_to_install('ingest')}") from None
    try:
        # On the wire, this is the same as the collector's ExportMetricsServiceRequest.
        document = json_format.MessageToDict(MetricsData.FromString(data))
    except (message.Error, json_format.Error, ValueError, RecursionError):
        raise UnreadableError("bad_json", "not OTLP metrics in protobuf") from None
    return read_json(document, options)


def read_json(document: dict[str, Any], options: ParseOptions) -> list[Part]:
    try:
        resources = msgspec.convert(document.get("resourceMetrics"), list[_ResourceMetrics])
    except (msgspec.ValidationError, UnicodeError) as error:
        raise UnreadableError("bad_json", f"not OTLP metrics: {str(error)[:200]}") from None
    return [part for resource in resources for part in _parts(resource, options)]


def _parts(resource: _ResourceMetrics, options: ParseOptions) -> Iterator[Part]:
    given = _values(resource.resource.attributes if resource.resource else [])
    identity, *spare = [name for name in _IDENTITIES if name in given] or [""]
    shared = {
        name: value
        for name, value in given.items()
        if name in options.tags
        or name in (identity, "k8s.pod.name")
        or not (name in spare or _DESCRIPTIVE.fullmatch(name))
    }
    sender = tags_of({name: given.get(name) for name in _SENDER})
    for metric in (metric for scope in resource.scope_metrics for metric in scope.metrics):
        single = metric.gauge or metric.sum
        points = single or metric.histogram or metric.exponential_histogram or metric.summary
        if not points:
            continue
        kind, is_delta = _type_of(metric), points.aggregation_temporality in _DELTA
        for point in points.data_points:
            if point.flags & _NO_RECORDED_VALUE:
                continue
            value = point.as_int if point.as_double is None else point.as_double
            found = {"value": value} if single else {"count": point.count, "sum": point.sum}
            fields = {name: n for name, each in found.items() if (n := number_of(each)) is not None}
            try:
                time = seconds_of(point.time_unix_nano) or None
            except UnreadableError as error:
                yield error
                continue
            start = (number_of(point.start_time_unix_nano) or 0) / 1e9 or None
            parts = {} if single else _distribution(point, fields.get("count", 0))
            tags = tags_of(shared | _values(point.attributes))
            more = OtlpDetails(metric.unit, sender, start, is_delta, parts)
            yield RawSample(metric.name, tags, fields, time, type=kind, point=more)


def _type_of(metric: _OtlpMetric) -> MetricType:
    if metric.gauge or metric.sum:
        return "counter" if metric.sum and metric.sum.is_monotonic else "gauge"
    return "summary" if metric.summary else "histogram"


def _distribution(point: _Point, count: float) -> dict[str, float]:
    if point.quantile_values:
        pairs = ((number_of(q.quantile), number_of(q.value)) for q in point.quantile_values)
        return {str(at): value for at, value in pairs if at is not None and value is not None}
    if not point.positive:
        below = accumulate(number_of(each) or 0.0 for each in point.bucket_counts)
        bounds = map(number_of, point.explicit_bounds)
        return {str(at): n for at, n in zip(bounds, below, strict=False) if at is not None}
    counts = [0.0] * (len(_POWERS) + 1)
    for index, each in enumerate(point.positive.bucket_counts, point.positive.offset + 1):
        # A bucket ends at 2 ** (index / 2 ** scale).
        power = math.ceil(math.ldexp(index, -point.scale))
        counts[max(0, min(power - _POWERS[0], len(_POWERS)))] += number_of(each) or 0.0
    # The rest are zero or negative.
    counts[0] += max(count - sum(counts), 0)
    return {str(2.0**power): n for power, n in zip(_POWERS, accumulate(counts), strict=False)}


def _values(attributes: list[_Attribute]) -> dict[str, Any]:
    return {each.key: next(iter(each.value.values())) for each in attributes if each.value}
