"""Child processes: starting and stopping them, and running tracec's commands under one log."""

import ctypes
import json
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

import structlog

TRACEC = (sys.executable, "-m", "tracec.tools")
_PR_SET_PDEATHSIG = 1
# Seconds for a command to end its transaction and leave its group.
STOP_SECONDS = 30

Child = subprocess.Popen[str]


def spawn(
    command: Sequence[str], output: IO[bytes] | None = None, tied: bool = False, **options: Any
) -> Child:
    """Start a process. All that it prints goes to `output`, or else to its `stdout` pipe.

    On Linux, one that is `tied` is killed once the thread that started it has gone. Start those
    before any other thread, since `preexec_fn` is not safe beside one.
    """
    if tied and sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output or subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="backslashreplace",
        # Ctrl-C then reaches only this process, which stops its children in order.
        start_new_session=True,
        **options,
    )


def stop_all(children: Collection[Child], grace: float = STOP_SECONDS) -> None:
    """Ask them to end, and kill those that have not after `grace` seconds. 0 kills at once."""
    try:
        if grace:
            for child in children:
                child.terminate()
            with suppress(subprocess.TimeoutExpired):
                for child in children:
                    child.wait(grace)
    finally:
        for child in children:
            child.kill()
            child.wait()


def run_together(
    commands: list[list[str]],
    environment: Mapping[str, str],
    stop: threading.Event,
    check: Callable[[], None] | None = None,
) -> bool:
    """Run until `stop` is set or one of them ends, and then stop all. True if `stop` was why.

    `check` is called often, and an error from it stops all too.
    """
    children: dict[str, Child] = {}
    try:
        for words in commands:
            children[words[0]] = spawn([*TRACEC, *words], tied=True, env=environment)
        relays = [threading.Thread(target=_relay, args=e, daemon=True) for e in children.items()]
        for relay in relays:
            relay.start()
        ended: list[str] = []
        while not ended and not stop.wait(0.2):
            if check:
                check()
            ended = [name for name, child in children.items() if child.poll() is not None]
    finally:
        stop_all(children.values())
    for relay in relays:
        relay.join()
    # A service manager signals the children too, and they may be the first to end.
    if stop.is_set():
        return True
    status = children[ended[0]].returncode
    structlog.get_logger().error("one has ended, so all stop", command=ended[0], status=status)
    return False


def _relay(name: str, child: Child) -> None:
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
