"""Stopping in good order."""

import signal
import threading
from collections.abc import Callable


def stop_on_signal() -> threading.Event:
    """An event that SIGTERM, SIGHUP or Ctrl-C sets. A second Ctrl-C interrupts at once."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # The code that was interrupted may hold the event's lock, so another thread sets it.
        if not stop.is_set():
            threading.Thread(target=stop.set, daemon=True).start()

    _handle_with(handle)
    return stop


def interrupt_on_signal() -> None:
    """Make those signals raise KeyboardInterrupt, so that whatever was started is cleaned up."""
    _handle_with(signal.default_int_handler)


def _handle_with(handler: Callable[..., object]) -> None:
    # SIGINT too: a job that a script starts in the background is born ignoring it.
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
    # But nohup is to be obeyed.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, handler)
