"""tracec's commands as child processes, which share one log and stop together."""

import ctypes
import json
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import structlog

_PR_SET_PDEATHSIG = 1
# Seconds for a command to end its transaction and leave its group.
_STOP_SECONDS = 30


class Command(NamedTuple):
    # What the log calls it.
    name: str
    arguments: list[str]


def end_with_parent() -> Callable[[], object] | None:
    """A `preexec_fn` with which Linux kills the child once the thread that started it has gone."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def run_together(
    commands: list[Command],
    environment: Mapping[str, str],
    stop: threading.Event,
    checks: Sequence[Callable[[], None]] = (),
) -> bool:
    """Run until `stop` is set or one of them ends, and then stop all. True if `stop` was why.

    `checks` are called often, and an error from one stops all too.
    """
    children: dict[str, subprocess.Popen[str]] = {}
    relays: list[threading.Thread] = []
    try:
        # All before any thread, which `preexec_fn` is not safe beside.
        for name, arguments in commands:
            children[name] = _start(arguments, environment)
        for pair in children.items():
            relays.append(threading.Thread(target=_relay, args=pair, daemon=True))
            relays[-1].start()
        ended: list[str] = []
        while not ended and not stop.wait(0.2):
            for check in checks:
                check()
            ended = [name for name, child in children.items() if child.poll() is not None]
    finally:
        _stop(list(children.values()))
    for relay in relays:
        relay.join()
    # A service manager signals the children too, and they may be the first to end.
    if stop.is_set():
        return True
    status = children[ended[0]].returncode
    structlog.get_logger().error("one has ended, so all stop", command=ended[0], status=status)
    return False


def _start(arguments: list[str], environment: Mapping[str, str]) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-m", "tracec.tools", *arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="backslashreplace",
        # Or Ctrl-C would reach it twice: from the terminal, and from here.
        start_new_session=True,
        preexec_fn=end_with_parent(),
    )


def _stop(children: list[subprocess.Popen[str]]) -> None:
    try:
        for child in children:
            child.terminate()
        with suppress(subprocess.TimeoutExpired):
            for child in children:
                child.wait(_STOP_SECONDS)
    finally:
        for child in children:
            child.kill()
            child.wait()


def _relay(name: str, child: subprocess.Popen[str]) -> None:
    """Log each of a child's lines again, with its name."""
    log = structlog.get_logger().bind(command=name)
    for line in child.stdout or ():
        try:
            entry = json.loads(line)
            write, event = getattr(log, entry.pop("level")), entry.pop("event")
        except (ValueError, KeyError, TypeError, AttributeError):
            write, event, entry = log.warning, line.rstrip().removeprefix("tracec: "), {}
        # With nobody left to read the log, the pipe must still be drained.
        with suppress(OSError):
            write(event, **entry)
