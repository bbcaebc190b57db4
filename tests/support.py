"""Helpers that every folder of tests shares."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import urlopen

import msgspec
import pytest

from tracec.schemas import Message

ROOT = Path(__file__).parent.parent
TRACEC = [sys.executable, "-m", "tracec.tools"]
# Seconds until a wait fails. It ends with its event, so a busy machine is only slow.
PATIENCE = 300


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


def messages_in(text):
    return msgspec.json.Decoder(Message).decode_lines(text)


def scored(*arguments, **options):
    """The messages of `tracec score`."""
    return messages_in(tracec("score", *arguments, **options).stdout)


def evaluated(*arguments):
    return json.loads(tracec("evaluate", "--json", *arguments).stdout)


def fetched(url):
    with urlopen(url, timeout=PATIENCE) as response:
        return response.read().decode()


def anchors_of(page):
    """What a link to one of a Markdown page's headings may end in."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings}


def until(condition, seconds=PATIENCE, what=lambda: ""):
    """Wait for a condition, and give its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s. {what()}"
        time.sleep(0.05)
    return value
