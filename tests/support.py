"""Helpers that every folder of tests shares."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
TRACEC = [sys.executable, "-m", "tracec.tools"]


def unavailable(reason):
    """Skip for want of data or a program; in CI, where all must be there, fail."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def tracec(*arguments, status=0, env=None, stdin=None, timeout=300):
    """Run the command as a user would, and require that exit status and no traceback."""
    done = subprocess.run(
        [*TRACEC, *map(str, arguments)],
        env=os.environ | (env or {}),
        input=stdin or "",
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
