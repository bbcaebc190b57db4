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
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.deploy.stack import WARM_ROWS, Pump
from tests.notify.receivers import Hook
from tests.support import ROOT, fetched, unavailable, until
from tracec.consumer.kafka import topics
from tracec.tools.broker.jvm import free_port

pytestmark = pytest.mark.deploy
# The kernel is loaded by llvmlite alone. Numba is imported only to compile it.
COMPILERS = """
import sys
from tracec.core.judge import warm_up
warm_up()
print(*{"llvmlite", "numba"} & set(sys.modules))
"""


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


@pytest.mark.timeout(900)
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
        installed = set(os.listdir(packages))
        assert not {"pip", "pytest", "pyarrow", "sklearn", "river", "torch"} & installed
        assert {"fastavro", "opentelemetry"} <= installed
        rig.set(metrics_host="127.0.0.1")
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

        assert buildah(*inside, "python3", "-c", COMPILERS) == "llvmlite"

        def command(*words, **variables):
            more = (f"--env={name}={value}" for name, value in variables.items())
            return ["buildah", *store, *inside[:-2], *more, *inside[-2:], *words]

        def is_healthy(port):
            check = command(*image["Healthcheck"]["Test"][1:], TRACEC_METRICS_PORT=port)
            return subprocess.run(check, capture_output=True).returncode == 0

        assert not is_healthy(free_port())
        source, pump = f"{rig.name}.source", Pump(rig, "pump")
        rig.create()
        topics.create(rig.admin, rig.settings, [source], 1)
        rig.send_all([*pump.rows(WARM_ROWS), *pump.rows(12, tripped=True)], source)
        with ExitStack() as stack:
            hook, ports, console = stack.enter_context(closing(Hook())), [], free_port()
            for words in (
                ["ingest", "--source", source],
                image["Cmd"],
                ["notify", "--webhook", hook.url],
                ["console", "--port", str(console)],
            ):
                ports.append(free_port())
                line = command(*image["Entrypoint"], *words, TRACEC_METRICS_PORT=ports[-1])
                running = subprocess.Popen(line, stdin=subprocess.DEVNULL)
                stack.callback(running.wait, 60)
                stack.callback(running.send_signal, signal.SIGTERM)
            assert until(lambda: hook.taken, 120)[0].body["streams"][0] == "flow"
            until(lambda: all(map(is_healthy, ports)))
            until(lambda: "flow" in fetched(f"http://127.0.0.1:{console}/"))
    finally:
        shutil.rmtree(tmp_path / "store", ignore_errors=True)
