"""A metric as Prometheus names it, whether it came from there, from Telegraf or in OTLP."""

import re
from functools import lru_cache
from typing import NamedTuple

from tracec.core.config import stock
from tracec.core.reading.formats.sample import MetricType, RawSample
from tracec.core.reading.formats.scalars import number_of

# With metric_version = 2, Telegraf puts the metrics of a scrape under one of these.
_MEASUREMENTS = ("prometheus", "prometheus_remote_write")
# With metric_version = 1, a metric is the measurement, and has one of these fields.
_FIELDS = frozenset({"counter", "gauge", "value", "sum"})
_SCRAPED = re.compile(r"https?://.*(metrics|prometheus)")
# A summary has no more quantiles than this.
_MOST_QUANTILES = 6

_UNITS = {
    "d": "days",
    "h": "hours",
    "min": "minutes",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "By": "bytes",
    "KiBy": "kibibytes",
    "MiBy": "mebibytes",
    "GiBy": "gibibytes",
    "KBy": "kilobytes",
    "MBy": "megabytes",
    "GBy": "gigabytes",
    "m": "meters",
    "V": "volts",
    "A": "amperes",
    "J": "joules",
    "W": "watts",
    "g": "grams",
    "Cel": "celsius",
    "Hz": "hertz",
    "%": "percent",
    "1": "",
}
_PER = {"s": "second", "m": "minute", "h": "hour", "d": "day", "w": "week", "y": "year"}


class Metric(NamedTuple):
    name: str
    type: MetricType
    # For a bucket or a quantile that is a field and not a label: `le` or `quantile`, and its value.
    part: tuple[tuple[str, str], ...] = ()


def is_scraped(sample: RawSample) -> bool:
    """Whether Telegraf read it from a Prometheus exporter."""
    if sample.name in _MEASUREMENTS:
        return True
    fields = sample.fields
    if _FIELDS.isdisjoint(fields) or (len(fields) > 1 and not {"sum", "count"} <= fields.keys()):
        return False
    url = dict(sample.tags).get("url", "")
    return bool(_SCRAPED.match(url) or (url and ("counter" in fields or "gauge" in fields)))


def is_telegrafs(sample: RawSample) -> bool:
    """Whether it is of Telegraf's host inputs, and came as Prometheus's or in OTLP."""
    is_input = sample.name.partition("_")[0] in stock.INPUTS
    return bool(sample.type and is_input and any(name == "host" for name, _ in sample.tags))


def metrics_of(sample: RawSample, field: str) -> list[Metric]:
    """What one field of a sample is. A histogram's count is its last bucket too."""
    if is_telegrafs(sample):
        return [Metric(sample.name.replace("_", ".", 1), "untyped")]
    if not sample.type and sample.name in _MEASUREMENTS:
        return [Metric(field, "untyped")]
    kind = sample.type or _telegrafs_type(sample)
    name = _from_otlp(sample.name, sample.point.unit, kind) if sample.point else sample.name
    if field in ("value", "counter", "gauge"):
        is_unmarked = kind == "counter" and not name.endswith(("_total", "_sum", "_count"))
        return [Metric(f"{name}_total" if is_unmarked else name, kind)]
    if field == "count" and kind == "histogram":
        return [Metric(f"{name}_count", kind), Metric(f"{name}_bucket", kind, (("le", "+Inf"),))]
    if field in ("count", "sum"):
        return [Metric(f"{name}_{field}", kind)]
    if kind == "histogram":
        return [Metric(f"{name}_bucket", kind, (("le", field),))]
    return [Metric(name, kind, (("quantile", field),))]


@lru_cache(1024)
def sanitized(name: str) -> str:
    """
    >>> sanitized("http.response.status_code")
    'http_response_status_code'
    """
    return re.sub(r"[^\w:]+", "_", name)


def _telegrafs_type(sample: RawSample) -> MetricType:
    fields = sample.fields
    if "sum" not in fields:
        return "counter" if "counter" in fields else "gauge" if "gauge" in fields else "untyped"
    bounds = [number_of(name) for name in fields.keys() - {"sum", "count"}]
    is_summary = len(bounds) <= _MOST_QUANTILES and all(n is not None and n <= 1 for n in bounds)
    return "summary" if is_summary else "histogram"


def _from_otlp(name: str, unit: str, kind: MetricType) -> str:
    """By OpenTelemetry's rules for Prometheus, except that `_total` is added later.

    >>> _from_otlp("http.server.request.duration", "s", "histogram")
    'http_server_request_duration_seconds'
    """
    words = [word for word in sanitized(name).split("_") if word]
    if kind == "counter" and words[-1:] == ["total"]:
        words.pop()
    main, _, per = re.sub(r"\{[^}]*\}", "", unit[:100]).partition("/")
    main = "ratio" if unit == "1" and kind == "gauge" else sanitized(_UNITS.get(main, main))
    if main and main not in words:
        words.append(main)
    if per and (per := sanitized(_PER.get(per, per))) not in words:
        words += ["per", per]
    return "_".join(words)
