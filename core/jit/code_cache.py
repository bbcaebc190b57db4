"""Keeping the kernel's machine code on disk. With compiler.py, it is all the core's I/O.

What is read here will be run. The checksum only finds damage, so a file is also refused unless
both it and its folder can be written by nobody but this user and root.
"""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from tempfile import NamedTemporaryFile


def read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            if not _is_private(folder.stat()):
                continue
            with (folder / name).open("rb") as file:
                # Of the open file, since its name may lead elsewhere by now.
                data = file.read() if _is_private(os.fstat(file.fileno())) else b""
            if data[:32] == _checksum(name, data[32:]):
                return data[32:]
    return None


def write(name: str, code: bytes) -> bool:
    """In every folder that will do, since the user's serves each checkout. False if none did."""
    kept = False
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            if not _is_private(folder.stat()):
                continue
            with NamedTemporaryFile(dir=folder, prefix=f"{name}.", delete=False) as file:
                file.write(_checksum(name, code) + code)
            # An image is built by root and run by another user.
            os.chmod(file.name, 0o644)
            os.replace(file.name, folder / name)
            kept = True
    return kept


def _folders() -> Iterator[Path]:
    yield Path(__file__).parent / "__pycache__"
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield Path(os.environ.get("TRACEC_CACHE") or Path(cache, "tracec"))


def _checksum(name: str, code: bytes) -> bytes:
    return sha256(name.encode() + code).digest()


def _is_private(found: os.stat_result) -> bool:
    if sys.platform == "win32":
        # Its modes say nothing. Its access lists keep others out of a user's own folders.
        return True
    if found.st_uid not in (0, os.geteuid()) or found.st_mode & stat.S_IWOTH:
        return False
    return not found.st_mode & stat.S_IWGRP or _is_own_group(found.st_gid)


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of one, and let that group write to new folders."""
    import grp
    import pwd

    with suppress(KeyError):
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
        # Some platforms run every container's user in root's group.
        return 0 != number == user.pw_gid and group.gr_name == user.pw_name and not group.gr_mem
    return False
