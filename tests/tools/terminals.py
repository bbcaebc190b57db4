"""Running a command on a terminal."""

import os
import pty
import re
import subprocess
import threading
from contextlib import contextmanager, suppress

from tests.support import PATIENCE, TRACEC, until


class Terminal:
    """It is read all the time, since a command whose terminal is full would wait for ever."""

    def __init__(self, arguments, env):
        ours, theirs = pty.openpty()
        command, self._data = [*TRACEC, *map(str, arguments)], b""
        self.process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | env)
        os.close(theirs)
        self._reader = threading.Thread(target=self._read, args=[ours], daemon=True)
        self._reader.start()

    def _read(self, ours):
        with suppress(OSError):
            while data := os.read(ours, 65536):
                self._data += data
        os.close(ours)

    @property
    def shown(self):
        return self._data.decode(errors="replace").replace("\r\n", "\n")

    def wait_for(self, pattern):
        def found():
            assert self.process.poll() is None, self.shown
            return re.search(pattern, self.shown)

        return until(found, what=lambda: self.shown)

    def finish(self):
        """Require that it ends well, and give all that it showed."""
        assert self.process.wait(PATIENCE) == 0, self.shown
        self._reader.join(PATIENCE)
        return self.shown


@contextmanager
def on_terminal(*arguments, env):
    terminal = Terminal(arguments, env)
    try:
        yield terminal
    finally:
        terminal.process.terminate()
        terminal.process.wait(PATIENCE)
