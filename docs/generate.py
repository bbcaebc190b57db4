"""Write the parts of the manual that come from the code. `make generate` runs this."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import msgspec
from prometheus_client import CollectorRegistry

from tracec.consumer.console.metrics import ConsoleMetrics
from tracec.consumer.ingest.metrics import IngestMetrics
from tracec.consumer.notify.metrics import NotifyMetrics
from tracec.consumer.run.metrics import RunMetrics
from tracec.schemas import Alert, Incident, Reject, Settings, Window
from tracec.schemas.connection import TopicSettings
from tracec.schemas.messages import MESSAGE_VERSION
from tracec.schemas.rows import DATE_COLUMN, FORECAST_COLUMN, PERIOD_COLUMN, TIME_COLUMN
from tracec.tools.config import catalogue
from tracec.tools.neso.polling import PortalPoller

DOCS = Path(__file__).parent
MARK = "<!-- `make generate` writes what follows. -->\n"
OUTPUTS = {"windows": Window, "alerts": Alert, "incidents": Incident, "rejects": Reject}

ROW = {
    "description": "Readings at one time, of any of a feed's streams. Each is a number, a number "
    "as a string, a boolean or null; other members are ignored.",
    "type": "object",
    "properties": {
        DATE_COLUMN: {"type": "string"},
        PERIOD_COLUMN: {"type": ["integer", "string"]},
        FORECAST_COLUMN: {"type": "string"},
        TIME_COLUMN: {"type": ["string", "number"], "description": "RFC 3339, or an epoch."},
    },
    "anyOf": [{"required": [DATE_COLUMN, PERIOD_COLUMN]}, {"required": [TIME_COLUMN]}],
}


def asyncapi() -> dict[str, Any]:
    references, schemas = msgspec.json.schema_components(
        OUTPUTS.values(), ref_template="#/components/schemas/{name}"
    )
    payloads = {"rows": ROW} | dict(zip(OUTPUTS, references, strict=True))
    key = {"kafka": {"key": {"type": "string", "description": "The feed's name, in UTF-8."}}}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "tracec",
            "version": str(MESSAGE_VERSION),
            "description": "Subscribers must set isolation.level=read_committed.",
        },
        "defaultContentType": "application/json",
        "channels": {
            name: {
                "address": getattr(TopicSettings(), name),
                "messages": {name[:-1]: {"payload": payload, "bindings": key}},
            }
            for name, payload in payloads.items()
        },
        "operations": {
            name: {
                "action": "send" if name in OUTPUTS else "receive",
                "channel": {"$ref": f"#/channels/{name}"},
            }
            for name in payloads
        },
        "components": {"schemas": schemas},
    }


def settings_table() -> list[str]:
    lines = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for path, setting in catalogue().items():
        unset = setting.default is None or setting.default == {}
        default = "" if unset else f"`{json.dumps(setting.default)}`"
        lines.append(f"| `{path}` | {default} | {setting.description} |")
    return lines


def _metrics(registry: CollectorRegistry) -> Iterator[tuple[str, list[str], str]]:
    """Each one's name, labels and help. The client has no public way to list unused labels."""
    for collector in registry._collector_to_names:
        for family in collector.collect():
            if family.name.startswith("tracec"):
                labels = getattr(collector, "_labelnames", None) or getattr(
                    family, "_labelnames", []
                )
                name = family.name + "_total" * (family.type == "counter")
                yield name, list(labels), family.documentation


def metrics_tables() -> list[str]:
    run = list(_metrics(RunMetrics(0).registry))
    # By heading: the label that all of its metrics have, and those metrics.
    sections = {
        "Of a feed": ("feed", [each for each in run if "feed" in each[1]]),
        "Of `run`": ("", [each for each in run if "feed" not in each[1]]),
        "Of `ingest`": ("", _metrics(IngestMetrics().of_a_source().registry)),
        "Of `notify`": ("receiver", _metrics(NotifyMetrics([]).registry)),
        "Of `console`": ("", _metrics(ConsoleMetrics(MagicMock()).registry)),
        "Of `follow`": ("", _metrics(PortalPoller(Settings(), "", MagicMock()).registry)),
    }
    lines = []
    for heading, (shared, metrics) in sections.items():
        lines += ["", f"## {heading}", ""]
        lines += [f"Each has the label `{shared}`.", ""] if shared else []
        lines += ["| Metric | Meaning |", "|---|---|"]
        for name, labels, meaning in metrics:
            others = ",".join(label for label in labels if label != shared)
            lines.append(f"| `{name}{others and '{' + others + '}'}` | {meaning} |")
    return lines[1:]


def files() -> dict[Path, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    documents = {
        f"{n[:-1]}.schema.json": dialect | msgspec.json.schema(k) for n, k in OUTPUTS.items()
    }
    documents |= {"row.schema.json": dialect | ROW, "asyncapi.json": asyncapi()}
    found = {
        DOCS / "contract" / name: json.dumps(d, indent=1) + "\n" for name, d in documents.items()
    }
    for name, table in (("settings.md", settings_table()), ("metrics.md", metrics_tables())):
        prose = (DOCS / name).read_text("utf-8").partition(MARK)[0]
        found[DOCS / name] = prose + MARK + "\n" + "\n".join(table) + "\n"
    return found


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
