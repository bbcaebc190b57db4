"""Programs that are measured, each as a process of its own."""

import json
import os
import re
import subprocess
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from tracec.consumer.service.http import HttpClient
from tracec.schemas.errors import TracecError
from tracec.tools.children import STOP_SECONDS, spawn, stop_all

PATIENCE = 600


def _environment(variables: Mapping[str, str] | None) -> dict[str, str]:
    """The user's own settings stay out of it."""
    own = {k: v for k, v in os.environ.items() if not k.startswith("TRACEC_")}
    return own | dict(variables or {})


def complete(*command: object, env: Mapping[str, str] | None = None) -> bytes:
    """Run a command to its end, and give its standard output."""
    done = subprocess.run(list(map(str, command)), env=_environment(env), capture_output=True)
    if done.returncode:
        raise TracecError(done.stderr.decode(errors="replace").strip())
    return done.stdout


class Replica:
    """A process that runs until it is closed, and what its log has said."""

    def __init__(self, command: Sequence[str], variables: Mapping[str, str]) -> None:
        self.is_assigned = False
        # The partitions that it has restored, and still has.
        self.held: frozenset[int] = frozenset()
        self._url = self._last_line = ""
        self._process = spawn(command, env=_environment(variables))
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def _read_log(self) -> None:
        assert self._process.stdout
        with self._process.stdout as log:
            for line in log:
                self._last_line = line.strip()
                event = json.loads(line) if line.startswith("{") else {}
                self._url = event.get("url", self._url)
                if event.get("event") == "assigned":
                    self.is_assigned = True
                    self.held = self.held.intersection(event.get("partitions", ()))
                elif event.get("event") == "restored":
                    self.held |= {event["partition"]}

    def require_running(self) -> None:
        if not self._reader.is_alive():
            raise TracecError(f"the process under test has ended: {self._last_line}")

    def metric(self, name: str) -> float:
        with HttpClient(timeout=60).request(self._url) as response:
            page = response.read().decode()
        return sum(map(float, re.findall(rf"^{name}(?:{{.*}})? (\S+)$", page, re.MULTILINE)))

    def cpu_seconds(self) -> float:
        user, system = self._stat()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def resident_bytes(self) -> int:
        return int(self._stat()[21]) * os.sysconf("SC_PAGE_SIZE")

    def _stat(self) -> list[str]:
        """Linux's figures after the process's name. Asking the process would add to them."""
        try:
            return Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        except OSError as error:
            raise TracecError(f"measuring a process needs Linux's /proc: {error}") from None

    def close(self, grace: float = STOP_SECONDS) -> None:
        stop_all([self._process], grace)
