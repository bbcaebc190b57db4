"""Secrets that are kept in files. An error names the setting, and never the file or what it holds.

A file's name may be the secret itself, given by mistake.
"""

import re
from collections.abc import Mapping
from pathlib import Path

from tracec.schemas.errors import SettingsError

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_HEADER_VALUE = re.compile(r"[\t -~]+")


def read_secret(file: str, what: str) -> str:
    return read_password(file, what).strip()


def read_password(file: str, what: str) -> str:
    """Spaces may be part of it, so only the line's end is taken off."""
    try:
        data = Path(file).read_bytes()
        # Windows PowerShell writes UTF-16 when output is sent to a file.
        wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        return data.decode("utf-16" if wide else "utf-8-sig").rstrip("\r\n")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8")
        raise SettingsError(f"cannot read {what}: {cause}") from None


def read_headers(files: Mapping[str, str], setting: str) -> dict[str, str]:
    """HTTP headers, given the file that holds each one's whole value."""
    headers = {}
    for name, file in files.items():
        if not _HEADER_NAME.fullmatch(name):
            raise SettingsError(f"{setting}: a key is no header's name")
        what = f"the file of {name} in {setting}"
        headers[name] = read_secret(file, what)
        if not _HEADER_VALUE.fullmatch(headers[name]):
            raise SettingsError(f"{what} must hold one line of ASCII")
    return headers
