"""Stopping in good order."""

import signal
import threading


def stop_on_signal() -> threading.Event:
    """An event that SIGTERM, SIGHUP or Ctrl-C sets. A second Ctrl-C interrupts at once."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop.set()

    for name in ("SIGTERM", "SIGINT", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), handle)
    return stop


def interrupt_on_signal() -> None:
    """Make SIGTERM and SIGHUP act like Ctrl-C, so that whatever was started is cleaned up."""
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
