"""Write the parts of the manual that come from the code. `make generate` runs this."""

import json
from pathlib import Path
from typing import Any

import msgspec

from tracec.consumer.run.feed_metrics import SERIES
from tracec.schemas import Alert, Incident, Reject, Window
from tracec.schemas.connection import TopicSettings
from tracec.schemas.messages import MESSAGE_VERSION
from tracec.schemas.rows import DATE_COLUMN, FORECAST_COLUMN, PERIOD_COLUMN, TIME_COLUMN
from tracec.tools.config import catalogue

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


def metrics_table() -> list[str]:
    rows = (f"| `tracec_{s.name}` | {s.label and f'`{s.label}`'} | {s.help} |" for s in SERIES)
    return ["| Metric | Further label | Meaning |", "|---|---|---|", *rows]


def files() -> dict[Path, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    documents = {
        f"{n[:-1]}.schema.json": dialect | msgspec.json.schema(k) for n, k in OUTPUTS.items()
    }
    documents |= {"row.schema.json": dialect | ROW, "asyncapi.json": asyncapi()}
    found = {
        DOCS / "contract" / name: json.dumps(d, indent=1) + "\n" for name, d in documents.items()
    }
    for name, table in (("settings.md", settings_table()), ("metrics.md", metrics_table())):
        prose = (DOCS / name).read_text("utf-8").partition(MARK)[0]
        found[DOCS / name] = prose + MARK + "\n" + "\n".join(table) + "\n"
    return found


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
