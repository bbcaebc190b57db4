"""One KRaft node on the local JVM."""

import socket
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from tracec.schemas.errors import TracecError
from tracec.tools.broker import jars
from tracec.tools.children import Child, spawn, stop_all

HOST = "127.0.0.1"
START_SECONDS = 120

# One node, small and quick to start.
PROPERTIES = {
    "node.id": "1",
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.backoff.ms": "500",
    "log.cleaner.dedupe.buffer.size": str(16 << 20),
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "1000",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
}


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
        return port


class JvmBroker:
    """It keeps its data in `folder`, so it can be stopped and started again.

    One that is `tied` ends with the thread that started it, even if that is killed.
    """

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        properties: Mapping[str, str] | None = None,
        more_listeners: Sequence[str] = (),
        format_options: Sequence[str] = (),
        version: str = jars.KAFKA_VERSION,
        tied: bool = False,
    ) -> None:
        folder, self._tied = folder.absolute(), tied
        self.port = port or free_port()
        self.bootstrap = f"{HOST}:{self.port}"
        self.process: Child | None = None
        self._folder, self._config = folder, folder / "server.properties"
        self._java = ["java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        self._java += ["-Djava.net.preferIPv4Stack=true", "-cp", jars.classpath(version)]
        controller = f"{HOST}:{free_port()}"
        listeners = ",".join([f"PLAINTEXT://{self.bootstrap}", *more_listeners])
        settings = PROPERTIES | {
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "controller.quorum.voters": f"1@{controller}",
            # Relative, since Kafka would misread a comma or an accent in the folder's name.
            "log.dirs": "data",
            **(properties or {}),
        }
        self._config.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        if (folder / "data/meta.properties").exists():
            return
        command = ["kafka.tools.StorageTool", "format", "--cluster-id=tracec", *format_options]
        if self._spawn(*command, "--config", self._config.name).wait():
            raise self._failure("could not be set up (it needs Java 17 or later)")

    def start(self) -> None:
        """Return once it takes connections."""
        try:
            socket.create_server((HOST, self.port)).close()
        except OSError as error:
            raise TracecError(f"cannot listen on {self.bootstrap}: {error.strerror}") from None
        self.process = self._spawn("kafka.Kafka", self._config.name)
        deadline = time.monotonic() + START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex((HOST, self.port)) == 0:
                    return
            time.sleep(0.1)
        self.stop()
        raise self._failure("did not start")

    def require_running(self) -> None:
        if self.process and (status := self.process.poll()) is not None:
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            raise self._failure(f"{how}; the end of {self._folder / 'broker.log'}")

    def stop(self, gently: bool = False) -> None:
        if self.process:
            stop_all([self.process], START_SECONDS * gently)
            self.process = None

    def _spawn(self, *arguments: str) -> Child:
        with (self._folder / "broker.log").open("ab") as log:
            return spawn([*self._java, *arguments], log, self._tied, cwd=self._folder)

    def _failure(self, what: str) -> TracecError:
        lines = (self._folder / "broker.log").read_text(errors="replace").splitlines()
        said = [line for line in lines if not line.startswith(("\t", "SLF4J"))]
        return TracecError(f"the local Kafka {what}: {' '.join(said[-3:])[:500]}")
