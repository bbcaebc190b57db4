"""The shape of the code, and the names that every later release must keep."""

import ast
import doctest
import importlib
import inspect
import re
import sys

import msgspec
import pytest
import typer.main

import tracec.core
import tracec.schemas
from tests.support import ROOT, anchors_of
from tracec.consumer.run.feed_metrics import SERIES
from tracec.consumer.run.metrics import RunMetrics
from tracec.tools.cli import build
from tracec.tools.config import catalogue

LAYERS = ("schemas", "core", "consumer", "tools")
# The parts of the core. Each may import only from those before it.
CORE = (
    *("arrays", "values", "names", "rejects", "scores", "times", "config", "reading", "rows"),
    "tables",
    *(
        "paper",
        "jit",
        "live",
        "alerts",
        "paging",
        "state",
        "judge",
        "feed",
        "frames",
        "detector",
        "__init__",
    ),
)
OUTSIDE = {
    "schemas": {"msgspec"},
    "core": {
        "fastavro",
        "google",
        "holidays",
        "llvmlite",
        "msgspec",
        "numba",
        "numpy",
        "opentelemetry",
        "pandas",
    },
}
# The core has no I/O and no clock.
IMPURE = {"io", "logging", "os", "pathlib", "random", "socket", "subprocess", "threading", "time"}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for top, *rest in (name.split(".") for name in imports(path)):
            if top == "tracec":
                assert LAYERS.index(rest[0]) <= LAYERS.index(layer), path
            elif layer in OUTSIDE and path.name not in ("compiler.py", "code_cache.py"):
                assert top in (sys.stdlib_module_names - IMPURE) | OUTSIDE[layer], path


def test_imports_run_one_way_within_the_core():
    for path in (ROOT / "core").rglob("*.py"):
        own = path.relative_to(ROOT / "core").parts[0].removesuffix(".py")
        used = {n.split(".")[2] for n in imports(path) if n.startswith("tracec.core.")}
        assert [each for each in used if CORE.index(each) > CORE.index(own)] == [], path


def test_the_examples_in_docstrings_run():
    paths = [
        p for layer in LAYERS for p in (ROOT / layer).rglob("*.py") if ">>>" in p.read_text("utf-8")
    ]
    names = [".".join(("tracec", *path.relative_to(ROOT).with_suffix("").parts)) for path in paths]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < len(results)


def _flags(command, words):
    for parameter in command.params:
        if parameter.opts[0].startswith("-"):
            yield from (f"{words} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(inner, f"{words} {name}")


def public_names():
    for module in (tracec.schemas, tracec.core):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            value = getattr(module, name)
            if isinstance(value, type) and issubclass(value, msgspec.Struct):
                yield from (f"{name}.{field}" for field in value.__struct_fields__)
    for name in ("__init__", "push", "finish", "snapshot", "restore", "to_frame"):
        parameters = inspect.signature(getattr(tracec.core.Detector, name)).parameters
        yield from (f"Detector.{name}({each})" for each in parameters)
    yield from _flags(typer.main.get_command(build()), "tracec")
    yield from (f"setting {path}" for path in catalogue())
    yield from (
        f"metric {f.name}" for f in RunMetrics(0).registry.collect() if f.name.startswith("tracec")
    )


def test_public_names_are_all_listed_and_none_is_gone():
    """Add lines to the list for what is new. Never take one out: programs depend on it."""
    assert set(public_names()) == set((ROOT / "tests/stored/public.txt").read_text().splitlines())


def test_every_metric_is_in_the_manual():
    page = (ROOT / "docs/metrics.md").read_text("utf-8")
    names = [name.split()[1] for name in public_names() if name.startswith("metric ")]
    assert len(names) > len(SERIES)
    assert [name for name in names if f"`{name}" not in page] == []


def test_links_in_the_manual_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                assert anchor in anchors_of(path)


def test_the_manuals_python_example_runs(capsys):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL
    )
    assert blocks
    scope = {}
    for code in blocks:
        exec(code, scope)
        assert "flow" in capsys.readouterr().out
