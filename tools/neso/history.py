"""Downloading years of demand and months of frequency into a folder that is also the cache."""

import re
from collections.abc import Collection, Iterator
from hashlib import file_digest
from pathlib import Path

import msgspec

from tracec.schemas.errors import InputError
from tracec.tools.neso import ATTRIBUTION
from tracec.tools.neso.portal import DEMAND, FREQUENCY, Portal, Resource
from tracec.tools.terminal import note, write_file

# SHA-256 of the files that the paper used.
PAPER_CHECKSUMS = {
    "2019": "0084d546dcdba0af21b7414f1a1b0ab308a9de8460884aa8e550fd0e858b38da",
    "2020": "7121b6fbf317862febe364f6b702184836b174327bf503ac143de1191f61f141",
}
_LICENCE = f"These files are under the NESO Open Data Licence.\n{ATTRIBUTION}\n"
_DEMAND_FILE = re.compile(r"demanddata(?:update)?[ _-]?(\d{4})\.csv", re.IGNORECASE)
_DEMAND_TITLE = re.compile(r"\s*historic demand data[ _-]*(\d{4})\s*", re.IGNORECASE)
_FREQUENCY_FILE = re.compile(r"f(?:new)?[ _-]*(\d{4})[ _-]+(\d\d?)\.(?:csv|zip)", re.IGNORECASE)


def _listed(portal: Portal, dataset: str) -> dict[str, Resource]:
    """A dataset's files, by YYYY or YYYY-MM."""
    found = {}
    for resource in portal.resources(dataset):
        # The current year's file has been demanddata.csv, with its year in the title alone.
        titled = _DEMAND_TITLE.fullmatch(resource.name or "")
        if year := titled or _DEMAND_FILE.fullmatch(resource.file_name):
            found[year[1]] = resource
        elif month := _FREQUENCY_FILE.fullmatch(resource.file_name):
            found[f"{month[1]}-{int(month[2]):02}"] = resource
    return found


def fetch(
    portal: Portal, wanted: list[str], folder: Path, refresh: bool, implied: Collection[str] = ()
) -> Iterator[Path]:
    """Give each file once it is in the folder. A year is demand, and a month is frequency.

    Those that are only `implied` are passed over if they come after the portal's last.
    """
    index = folder / ".versions.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}") from None
    try:
        versions = msgspec.json.decode(index.read_bytes(), type=dict[str, Resource])
    except (OSError, ValueError):
        versions = {}
    write_file(folder / "LICENCE.txt", _LICENCE.encode())
    for dataset, stem, length in ((DEMAND, "demanddata", 4), (FREQUENCY, "frequency", 7)):
        names = [name for name in wanted if len(name) == length]
        cached = {n: _target(folder, stem, n, versions[n]) for n in names if n in versions}
        cached = {name: path for name, path in cached.items() if path.exists() and not refresh}
        try:
            listed = _listed(portal, dataset) if names else {}
        except InputError as error:
            if len(cached) < len(names):
                raise
            note(f"{error}; using the copies already here")
            listed = versions
        if unborn := [name for name in names if name in implied and listed and name > max(listed)]:
            note(f"the portal has no {stem} file after {max(listed)} yet")
            names = [name for name in names if name not in unborn]
        if missing := [name for name in names if name not in listed]:
            have = f"it has {min(listed)} to {max(listed)}" if listed else "it lists none"
            raise InputError(f"the portal has no {stem} file for {', '.join(missing)}; {have}")
        for name in names:
            target = _target(folder, stem, name, listed[name])
            if name not in cached or versions[name].version != listed[name].version:
                portal.download(listed[name], target)
                versions[name] = listed[name]
                write_file(index, msgspec.json.encode(versions))
            _compare_with_paper(name, target)
            yield target


def _target(folder: Path, stem: str, name: str, resource: Resource) -> Path:
    suffix = "zip" if resource.file_name.lower().endswith(".zip") else "csv"
    return folder / f"{stem}_{name}.{suffix}"


def _compare_with_paper(name: str, path: Path) -> None:
    if name in PAPER_CHECKSUMS:
        with path.open("rb") as file:
            if file_digest(file, "sha256").hexdigest() != PAPER_CHECKSUMS[name]:
                note(f"warning: {path.name} is not the version that the paper used; NESO revises")
