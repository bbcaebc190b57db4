import os
from zipfile import ZipFile

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.deploy


@pytest.fixture(scope="module")
def sources(call, tmp_path_factory):
    """What the last commit gives."""
    folder = tmp_path_factory.mktemp("dist")
    call("git", "clone", "--quiet", ROOT, folder / "clone")
    call("python", "-m", "build", "--outdir", folder, folder / "clone")
    return {
        "wheel": next(folder.glob("*.whl")),
        "sdist": next(folder.glob("*.tar.gz")),
        "git": f"git+{(folder / 'clone').as_uri()}",
    }


def pip_install(call, scripts, *arguments):
    constraints = "-c", ROOT / "constraints.txt"
    call(str(scripts / "pip"), "install", "--no-compile", *constraints, *arguments, cwd=scripts)


@pytest.fixture(scope="module")
def scripts(call, sources, tmp_path_factory):
    """Those of a fresh environment into which the wheel has been installed."""
    folder = tmp_path_factory.mktemp("env")
    call("python", "-m", "venv", folder)
    pip_install(call, folder / "bin", sources["wheel"])
    return folder / "bin"


@pytest.mark.parametrize("source", ["sdist", "git"])
def test_each_source_installs_the_wheels_code_dependencies_and_command(
    call, sources, scripts, source, tmp_path
):
    pip_install(call, scripts, "--no-deps", "--target", tmp_path, sources[source])
    with ZipFile(sources["wheel"]) as wheel:
        expected = {n: wheel.read(n) for n in wheel.namelist() if not n.endswith("/RECORD")}
    assert [name for name in expected if (tmp_path / name).read_bytes() != expected[name]] == []
    installed = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()}
    assert {name for name in installed - set(expected) if ".dist-info/" not in name} == {
        "bin/tracec"
    }


def test_it_runs_the_demo_in_a_fresh_environment(call, scripts, tmp_path):
    assert call(str(scripts / "tracec"), "demo", cwd=tmp_path).count(": alerted") == 5
    (packages,) = scripts.parent.glob("lib/*/site-packages")
    assert not {"core", "schemas", "consumer", "tools", "tests"} & set(os.listdir(packages))
    for data in (
        "core/py.typed",
        "tools/report/style.css",
        "tools/report/templates/page.html",
        "tools/evaluation/paper.toml",
        "consumer/display/charts.css",
        "consumer/display/uplot/LICENSE",
        "consumer/display/uplot/uPlot.iife.min.js",
        "consumer/console/static/icon.svg",
        "consumer/console/templates/base.html",
    ):
        assert (packages / "tracec" / data).exists()
