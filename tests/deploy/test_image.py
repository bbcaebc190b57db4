"""The Dockerfile, built by buildah on a base image made from this machine's own Python."""

import json
import os
import re
import shutil
import signal
import ssl
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.feeds import grid_rows
from tests.support import ROOT, unavailable
from tracec.tools.broker.jvm import free_port

pytestmark = pytest.mark.deploy


def make_base(root):
    """Python with its standard library, a shell, the libraries they link, and pip's trust."""

    def copy(path, to=None):
        target = root / str(to or path).lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, target)

    python, library = Path(sys.executable).resolve(), Path(sysconfig.get_path("stdlib"))
    unwanted = shutil.ignore_patterns("site-packages", "test", "config-*", "*.opt-?.pyc")
    shutil.copytree(library, root / library.relative_to("/"), ignore=unwanted)
    linked = subprocess.run(
        ["ldd", python, "/bin/sh", *library.glob("lib-dynload/*.so")],
        capture_output=True,
        text=True,
    )
    # The official image has these too, and wheels count on them.
    wanted = r"=> (/\S*/lib(?:stdc\+\+|gcc_s|pthread|dl|rt|util|m|z)\.so\.\d)$"
    known = subprocess.check_output(["/sbin/ldconfig", "-p"], text=True)
    paths = re.findall(r"(/\S+) \(0x", linked.stdout) + re.findall(wanted, known, re.MULTILINE)
    for path in {python, "/bin/sh", *paths, *Path("/usr/share/python-wheels").glob("*")}:
        copy(path)
    copy(ssl.get_default_verify_paths().cafile, "/etc/trusted.pem")
    (root / "usr/local/bin").mkdir(parents=True, exist_ok=True)
    if not (root / "usr/local/bin/python3").exists():
        (root / "usr/local/bin/python3").symlink_to(python)
    (root / "tmp").mkdir()


def test_the_image_builds_and_runs_unprivileged_with_nowhere_to_write(call, rig, tmp_path):
    if os.geteuid():
        unavailable("buildah's chroot isolation needs root")
    store = ["--storage-driver=vfs", f"--root={tmp_path}/store", f"--runroot={tmp_path}/run"]

    def buildah(*arguments):
        return call("buildah", *store, *arguments).strip()

    try:
        base = buildah("from", "scratch")
        make_base(Path(buildah("mount", base)))
        buildah("config", "--env=PATH=/usr/local/bin:/bin", "--env=PIP_CERT=/etc/trusted.pem", base)
        buildah("commit", "--rm", base, "localhost/base")
        options = [
            "--isolation=chroot",
            "--format=docker",
            "--pull-never",
            "--build-arg=BASE=localhost/base",
        ]
        buildah("build", *options, "--file=deploy/Dockerfile", "--tag=localhost/tracec", ROOT)
        image = json.loads(buildah("inspect", "--type=image", "localhost/tracec"))["Docker"][
            "config"
        ]
        assert "TRACEC_METRICS_HOST=0.0.0.0" in image["Env"]

        container = buildah("from", "--pull-never", "localhost/tracec")
        files = Path(buildah("mount", container))
        (packages,) = files.glob("opt/tracec/lib/*/site-packages")
        assert not {"pip", "pytest", "scipy", "sklearn", "river", "torch"} & set(
            os.listdir(packages)
        )
        rig.set(metrics_host="127.0.0.1", metrics_port=free_port())
        inside = [
            "run",
            "--isolation=chroot",
            *(f"--env={k}={v}" for k, v in rig.env.items()),
            container,
            "--",
        ]
        who = (
            "import os; folders = ['/tmp', *(each for each, *_ in os.walk('/opt'))];"
            "print(os.getuid(), [each for each in folders if os.access(each, os.W_OK)])"
        )
        assert buildah(*inside, "python3", "-c", who) == "10001 []"

        check = ["buildah", *store, *inside, *image["Healthcheck"]["Test"][1:]]
        assert subprocess.run(check, capture_output=True).returncode != 0
        rig.send("gb", grid_rows()[:1000])
        running = subprocess.Popen(
            ["buildah", *store, *inside, *image["Entrypoint"], *image["Cmd"]],
            stdin=subprocess.DEVNULL,
        )
        try:
            rig.check()
            assert subprocess.run(check, capture_output=True).returncode == 0
        finally:
            running.send_signal(signal.SIGTERM)
            running.wait(60)
    finally:
        shutil.rmtree(tmp_path / "store", ignore_errors=True)
