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
    f"<artifactId>{{}}</artifactId><version>{KAFKA_VERSION}</version></dependency>"
)
_POM = (
    "<project><modelVersion>4.0.0</modelVersion><groupId>tracec</groupId>"
    "<artifactId>broker</artifactId><version>1</version><packaging>pom</packaging><dependencies>"
    f"{_DEPENDENCY.format('kafka_2.13')}{_DEPENDENCY.format('kafka-tools')}"
    "</dependencies></project>"
)
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"


def _folder() -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tracec"
    return Path(os.environ.get("TRACEC_CACHE") or usual).absolute() / f"kafka-{KAFKA_VERSION}"


def available() -> bool:
    return bool(shutil.which("java")) and (_folder().is_dir() or bool(shutil.which("mvn")))


def classpath() -> str:
    folder = _folder()
    if not folder.is_dir():
        note(f"fetching Apache Kafka {KAFKA_VERSION} through Maven (once, about 55 MB)")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            Path(work, "pom.xml").write_text(_POM)
            command = ["mvn", "--batch-mode", "--quiet", _COPY, "-DoutputDirectory=jars"]
            done = subprocess.run(command, cwd=work, capture_output=True, text=True)
            if done.returncode:
                cause = (done.stdout + done.stderr).strip().partition("\n")[0][:400]
                raise TracecError(f"Maven could not fetch Apache Kafka: {cause}")
            # Renamed whole, so that a fetch cut short leaves no half-filled cache.
            if not folder.is_dir():
                Path(work, "jars").rename(folder)
    return str(folder / "*")
