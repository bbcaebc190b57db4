import os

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


@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_it_installs_into_a_fresh_environment_and_runs_the_demo_there(
    call, sources, source, tmp_path
):
    call("python", "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env/bin"
    call(
        str(scripts / "pip"),
        "install",
        "--no-compile",
        "-c",
        ROOT / "constraints.txt",
        sources[source],
        cwd=tmp_path,
    )
    assert call(str(scripts / "tracec"), "demo", cwd=tmp_path).count(": alerted") == 5
    (packages,) = (tmp_path / "env/lib").glob("*/site-packages")
    assert not {"core", "schemas", "consumer", "tools", "tests"} & set(os.listdir(packages))
    for data in (
        "core/py.typed",
        "tools/report/style.css",
        "tools/evaluation/paper.toml",
        "consumer/display/charts.css",
        "consumer/display/uplot/LICENSE",
        "consumer/display/uplot/uPlot.iife.min.js",
        "consumer/console/static/icon.svg",
        "consumer/console/templates/base.html",
    ):
        assert (packages / "tracec" / data).exists()
