"""What subscribers and programs rely on."""

import json
import runpy
import subprocess
import sys

import jsonschema
import msgspec
import pytest

from tests.feeds import PROFILES, alerts, grid_rows, outputs, run, settings_of
from tests.support import ROOT
from tracec.schemas.rows import Row
from tracec.tools.synthetic import as_record


def validator(name):
    schema = json.loads((ROOT / f"docs/contract/{name}.schema.json").read_text())
    return jsonschema.Draft202012Validator(schema)


def test_the_generated_documents_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["files"]().items():
        assert path.read_text("utf-8") == text, "run `make generate`"


@pytest.mark.parametrize("profile", PROFILES)
def test_real_output_fits_the_json_schemas(profile):
    rows = [*grid_rows(160), Row(0, (1.0,) * 5)]
    rows[-9] = Row(rows[-9].time, (None, *rows[-9].values[1:]))
    messages = json.loads(msgspec.json.encode(outputs(rows, settings_of(profile))))
    names = ("window", "alert", "reject", *["incident"] * (profile == "live"))
    validators = {name: validator(name) for name in names}
    chosen = [m for m in messages if m["type"] != "window"] + messages[-100:]
    assert {message["type"] for message in chosen} == set(validators)
    for message in chosen:
        assert [n for n, each in validators.items() if each.is_valid(message)] == [message["type"]]
    validator("row").validate(json.loads(as_record(rows[0])))


def test_importing_the_schemas_loads_msgspec_and_nothing_heavier():
    script = (
        "import sys; before = set(sys.modules); import tracec.schemas;"
        "print(*{m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert set(loaded) - {"typing_extensions"} == {"tracec", "msgspec"}


def test_the_subscriber_example_prints_each_alert_once(rig):
    rig.send("gb", grid_rows(170))
    rig.start(fault=("SIGKILL", "all-sent", 1)).wait_for("fault")
    rig.consume()
    sent = alerts(run(grid_rows(170)))
    expected = [f"gb: {alert.summary}\n" for alert in sent]
    command = [
        sys.executable,
        ROOT / "examples/subscriber.py",
        rig.settings.kafka.bootstrap,
        rig.topic("alerts"),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        try:
            assert [example.stdout.readline() for _ in expected] == expected != []
            last = msgspec.structs.replace(sent[0], summary="last")
            rig.send("gb", [msgspec.json.encode(last)], rig.topic("alerts"))
            assert example.stdout.readline() == "gb: last\n"
        finally:
            example.kill()
