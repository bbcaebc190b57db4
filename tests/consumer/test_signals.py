"""A signal stops a service, whichever thread it reaches and whatever that thread is doing."""

import subprocess
import sys

import pytest

from tests.support import PATIENCE

START = """
import signal, sys, threading, time, traceback
from tracec.consumer.service.workers import run_together
from tracec.tools.signals import stop_on_signal

stop = stop_on_signal()
"""
TO_A_WORKER = """
def main_is_waiting():
    stack = traceback.extract_stack(sys._current_frames()[threading.main_thread().ident])
    return [frame.name for frame in stack[1:4]] == ["run_together", "wait", "wait"]

def work():
    while not main_is_waiting():
        time.sleep(0.01)
    signal.pthread_kill(threading.get_ident(), signal.SIGTERM)
    stop.wait()

run_together([work], stop)
"""
# As it is for a moment in each `stop.wait`.
WHILE_THE_EVENT_IS_LOCKED = """
with stop._cond:
    signal.raise_signal(signal.SIGTERM)
stop.wait()
"""


@pytest.mark.parametrize("case", [TO_A_WORKER, WHILE_THE_EVENT_IS_LOCKED], ids=["worker", "locked"])
def test_a_signal_is_never_lost(case):
    done = subprocess.run([sys.executable, "-c", START + case], timeout=PATIENCE)
    assert done.returncode == 0
