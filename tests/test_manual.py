"""What the manual names is in the product."""

import re
from inspect import getsource

import typer.main

from tests.support import ROOT
from tracec.core.alerts import thresholds
from tracec.core.live import gravity, limits, states
from tracec.tools.cli import build
from tracec.tools.config import catalogue, load_settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text("utf-8") for page in PAGES)


def test_the_method_gives_each_constant_of_gravity_with_its_value():
    rows = re.findall(r"^\| `([A-Z_]+)` \| ([\d.]+) \|", TEXT, re.MULTILINE)
    constants = {
        name: value
        for module in (gravity, limits, states, thresholds)
        for name, value in vars(module).items()
        if re.search(rf"^([A-Z_]+, )*{name}(, [A-Z_]+)* = [\d.]+", getsource(module), re.MULTILINE)
        and not name.startswith("_")
    }
    assert {name: float(value) for name, value in rows} == constants


def test_commands_have_the_flags_that_the_manual_gives_them():
    root = typer.main.get_command(build())
    for line in re.findall(r"(?:^|`)tracec ([^`#\n]+)", TEXT.replace("\\\n", ""), re.MULTILINE):
        command, words = root, line.split()
        while words and words[0] in getattr(command, "commands", {}):
            command = command.commands[words.pop(0)]
        flags = {flag for each in command.params for flag in each.opts + each.secondary_opts}
        if command is not root:
            assert set(re.findall(r"--\w[\w-]*", line)) <= flags, line


def test_settings_and_source_files_that_the_manual_names_exist():
    sections = "|".join({path.split(".")[0] for path in catalogue()})
    assert set(re.findall(rf"`((?:{sections})\.\w+)[` ]", TEXT)) <= set(catalogue())
    paths = re.findall(r"`((?:core|consumer|schemas|tools|deploy|examples|tests)/[\w./-]*)`", TEXT)
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_examples_of_settings_load(tmp_path):
    for block in re.findall(r"```toml\n(?!\[\[segment)(.*?)```", TEXT, re.DOTALL):
        (tmp_path / "tracec.toml").write_text(block)
        load_settings(tmp_path / "tracec.toml", {}, {})
