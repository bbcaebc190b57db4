"""Apache Kafka's jars, fetched once through Maven and cached."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tracec.schemas.errors import TracecError
from tracec.tools.terminal import note

# The newest line that the client is tested against.
KAFKA_VERSION = "4.3.2"

_DEPENDENCY = (
    "<dependency><groupId>org.apache.kafka</groupId>"
    "<artifactId>{}</artifactId><version>{{version}}</version></dependency>"
)
_POM = (
    "<project><modelVersion>4.0.0</modelVersion><groupId>tracec</groupId>"
    "<artifactId>broker</artifactId><version>1</version><packaging>pom</packaging><dependencies>"
    f"{_DEPENDENCY.format('kafka_2.13')}{_DEPENDENCY.format('kafka-tools')}"
    "</dependencies></project>"
)
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"


def _folder(version: str) -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tracec"
    return Path(os.environ.get("TRACEC_CACHE") or usual).absolute() / f"kafka-{version}"


def available(version: str = KAFKA_VERSION) -> bool:
    return bool(shutil.which("java")) and (_folder(version).is_dir() or bool(shutil.which("mvn")))


def classpath(version: str = KAFKA_VERSION) -> str:
    folder = _folder(version)
    if not folder.is_dir():
        note(f"fetching Apache Kafka {version} through Maven (once, about 55 MB)")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            Path(work, "pom.xml").write_text(_POM.format(version=version))
            command = ["mvn", "--batch-mode", "--quiet", _COPY, "-DoutputDirectory=jars"]
            done = subprocess.run(command, cwd=work, capture_output=True, text=True)
            if done.returncode:
                cause = (done.stdout + done.stderr).strip().partition("\n")[0][:400]
                raise TracecError(f"Maven could not fetch Apache Kafka: {cause}")
            # Renamed whole, so that a fetch cut short leaves no half-filled cache.
            try:
                Path(work, "jars").rename(folder)
            except OSError:
                # Unless another process got there first.
                if not folder.is_dir():
                    raise
    return str(folder / "*")
