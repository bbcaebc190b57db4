import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, unavailable


@pytest.fixture(scope="session")
def call():
    """Run a program, of the virtual environment or the system, and require that it succeeds."""

    def call(program, *arguments, **options):
        found = shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)
        if not found:
            unavailable(f"{program} is not installed")
        options = {"cwd": ROOT, "capture_output": True, "text": True} | options
        done = subprocess.run([found, *map(str, arguments)], **options)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    return call
