"""Starting a broker by whatever means this machine has."""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from tracec.schemas.errors import TracecError
from tracec.tools.broker import jars
from tracec.tools.broker.jvm import HOST, PROPERTIES, START_SECONDS, JvmBroker, free_port


class Broker(NamedTuple):
    address: str
    # Raises TracecError, with the cause, once it has died.
    require_running: Callable[[], None]


def docker_answers() -> bool:
    if not find_spec("testcontainers") or not shutil.which("docker"):
        return False
    try:
        return not subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode
    except subprocess.TimeoutExpired:
        return False


def available() -> bool:
    return jars.available() or docker_answers()


@contextmanager
def local_broker() -> Iterator[str]:
    """The address of a broker whose data goes with it."""
    with running_broker() as broker:
        yield broker.address


@contextmanager
def running_broker(
    port: int = 0, folder: Path | None = None, for_agents: bool = False
) -> Iterator[Broker]:
    """Run Apache Kafka on loopback. With no folder, its data goes with it.

    Agents such as Telegraf expect a topic to be made when they first write to it.
    """
    properties = {"auto.create.topics.enable": str(for_agents).lower()}
    with ExitStack() as stack:
        if not folder and docker_answers():
            port = port or free_port()
            stack.enter_context(_container(port, properties))
            yield Broker(f"{HOST}:{port}", lambda: None)
            return
        if not (folder or jars.available()):
            raise TracecError(
                "a local Kafka needs Java 17 and Maven, or Docker and `pip install testcontainers`"
            )
        home = folder and _usable(folder)
        home = home or Path(stack.enter_context(TemporaryDirectory(prefix="tracec-kafka-")))
        broker = JvmBroker(home, port, properties, tied=bool(folder))
        stack.callback(broker.stop, gently=bool(folder))
        broker.start()
        yield Broker(broker.bootstrap, broker.require_running)


def _usable(folder: Path) -> Path:
    if not jars.available():
        raise TracecError("a local Kafka that keeps its data needs Java 17 and Maven")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "server.properties").exists() and (folder / "data").exists():
            raise TracecError(f"{folder} has other data in it; give Kafka a folder of its own")
        (folder / "server.properties").touch()
    except OSError as error:
        raise TracecError(f"cannot keep Kafka's data in {folder}: {error.strerror}") from None
    return folder


def _container(port: int, properties: dict[str, str]) -> Any:
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    settings = PROPERTIES | {
        "listeners": "PLAINTEXT://:9092,CONTROLLER://:9093,SELF://:9094",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{port},SELF://localhost:9094",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SELF:PLAINTEXT",
        "inter.broker.listener.name": "SELF",
        "controller.quorum.voters": "1@localhost:9093",
        "heap.opts": "-Xmx512m",
        **properties,
    }
    container = DockerContainer(f"apache/kafka:{jars.KAFKA_VERSION}")
    for name, value in settings.items():
        container.with_env("KAFKA_" + name.upper().replace(".", "_"), value)
    # Docker takes (address, port) here; a bare port would be published on every interface.
    container.ports["9092/tcp"] = (HOST, port)
    started = LogMessageWaitStrategy("Kafka Server started").with_startup_timeout(START_SECONDS)
    return container.waiting_for(started)
