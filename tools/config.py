"""Gathering settings: a flag beats a TRACEC_* variable, which beats the file."""

import csv
import difflib
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from tracec.schemas.errors import SettingsError
from tracec.schemas.section import Section
from tracec.schemas.settings import Settings

# Lists whose items hold commas. Their flag repeats, and their variable has one item or is JSON.
REPEATED = {"prometheus.queries"}
_SHORT_VARIABLES = {"TRACEC_BOOTSTRAP": "kafka.bootstrap"}
# Ours but not settings, and what Kubernetes injects for a Service whose name starts with tracec.
_OTHER_VARIABLES = re.compile(
    r"TRACEC_(CONFIG|DATA|CACHE|TEST_\w+|(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT_\d+_\w+))"
)


class Setting(NamedTuple):
    """One leaf of Settings."""

    path: str
    annotation: Any
    description: str
    default: Any

    @property
    def variable(self) -> str:
        return "TRACEC_" + self.path.upper().replace(".", "_")

    @property
    def kinds(self) -> set[Any]:
        """The plain types it may hold, such as {tuple, NoneType}."""
        return set(_kinds(self.annotation))


def _kinds(annotation: Any) -> Iterator[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        yield from _kinds(arguments[0])
    elif origin in (None, tuple, dict, typing.Literal):
        yield origin or annotation
    else:
        for argument in arguments:
            yield from _kinds(argument)


def _leaves(section: Section, prefix: str) -> Iterator[Setting]:
    for field in msgspec.structs.fields(section):
        default = getattr(section, field.name)
        if isinstance(default, Section):
            yield from _leaves(default, f"{field.name}.")
        else:
            description = field.type.__metadata__[-1].description
            yield Setting(prefix + field.name, field.type, description, default)


@cache
def catalogue() -> dict[str, Setting]:
    """Every setting, by its dotted path."""
    return {setting.path: setting for setting in _leaves(Settings(), "")}


def load_settings(
    file: Path | None,
    environment: Mapping[str, str],
    flags: Mapping[str, tuple[str, Any]],
    base: Settings | None = None,
) -> Settings:
    """Merge the three sources. `flags` maps a setting's path to its flag and value.

    What none of them sets comes from `base`, or is the default.
    """
    if file is None and environment.get("TRACEC_CONFIG"):
        file = Path(environment["TRACEC_CONFIG"])
    given = _from_file(file) if file else {}
    given |= _from_environment(environment)
    given |= {path: _from_text(path, value, flag) for path, (flag, value) in flags.items()}
    tree: dict[str, Any] = msgspec.to_builtins(base or Settings())
    if "topics.alerts" in given:
        # Named after the alerts, unless it is given too.
        tree["topics"]["incidents"] = ""
    for path, value in given.items():
        section, _, name = path.rpartition(".")
        (tree[section] if section else tree)[name] = value
    try:
        settings = msgspec.convert(tree, Settings)
    except msgspec.ValidationError as error:
        raise SettingsError(f"bad settings: {error}") from None
    for mute in settings.mutes:
        if mute.end <= mute.start:
            raise SettingsError(f"mutes: the one that starts at {mute.start} must end after that")
    if settings.feeds:
        # Here, since it loads NumPy.
        from tracec.core.config.shape import check_settings

        check_settings(settings)
    return settings


def read_toml(file: Path) -> dict[str, Any]:
    try:
        data = file.read_bytes()
        wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {file}: {error.strerror}") from None
    except UnicodeError:
        raise SettingsError(f"{file} is not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingsError(f"{file} is not valid TOML: {error}") from None


def _from_file(file: Path) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in read_toml(file).items():
        if isinstance(value, dict) and key in Settings.__struct_fields__ and key not in catalogue():
            flat |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            flat[key] = value
    for path in flat:
        if path not in catalogue():
            known = [*catalogue(), *Settings.__struct_fields__]
            raise SettingsError(f"{file}: unknown setting {path!r}{_nearest(path, known)}")
    if isinstance(flat.get("feed.stream"), list):
        raise SettingsError(f"{file}: feed.stream is a table; did you mean feed.streams?")
    if isinstance(days := flat.get("feed.holidays"), list):
        flat["feed.holidays"] = msgspec.to_builtins(days)
    if isinstance(mutes := flat.get("mutes"), list):
        flat["mutes"] = [_with_offsets(mute, flat.get("feed.timezone")) for mute in mutes]
    return {path: _checked(path, value, f"{file}: {path}", True) for path, value in flat.items()}


def _with_offsets(mute: Any, zone: Any) -> Any:
    """A mute's TOML dates, and its times with no offset, are in the file's feed.timezone."""
    from tracec.core.config.shape import check_timezone
    from tracec.core.times.calendar import zone_of

    check_timezone(zone := zone if isinstance(zone, str) else "UTC", "feed.timezone")
    for key in ("start", "end") if isinstance(mute, dict) else ():
        if isinstance(when := mute.get(key), date):
            moment = when if isinstance(when, datetime) else datetime.combine(when, time())
            mute[key] = moment.replace(tzinfo=moment.tzinfo or zone_of(zone)).isoformat()
    return mute


def _from_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    paths = {setting.variable: path for path, setting in catalogue().items()} | _SHORT_VARIABLES
    given = {}
    for name, text in sorted(environment.items()):
        other = _OTHER_VARIABLES.fullmatch(name) or ("_PORT" in name and text.startswith("tcp://"))
        if not name.startswith("TRACEC_") or not text or other:
            continue
        if name not in paths:
            raise SettingsError(f"unknown variable {name}{_nearest(name, list(paths))}")
        given[paths[name]] = _from_text(paths[name], text, name)
    return given


def _from_text(path: str, value: Any, origin: str) -> Any:
    kinds = catalogue()[path].kinds
    if isinstance(value, str) and (dict in kinds or path in ("mutes", "verdicts", "notify.routes")):
        try:
            value = msgspec.json.decode(value)
        except msgspec.DecodeError:
            form = 'object, like {"name": "value"}' if dict in kinds else "list of objects"
            raise SettingsError(f"{origin} takes a JSON {form}") from None
    elif isinstance(value, str) and path in REPEATED:
        try:
            value = msgspec.json.decode(value, type=list[str])
        except msgspec.DecodeError:
            value = [value]
    elif isinstance(value, str) and tuple in kinds:
        # As in CSV, quotes keep a name with a comma whole.
        try:
            [cells] = csv.reader([value.replace("\n", " ")], skipinitialspace=True)
        except csv.Error as error:
            raise SettingsError(f"{origin}: {error}") from None
        value = [cell.strip() for cell in cells or [""]]
    return _checked(path, value, origin, False)


def _checked(path: str, value: Any, origin: str, strict: bool) -> Any:
    setting = catalogue()[path]
    try:
        return msgspec.convert(value, setting.annotation, strict=strict)
    except msgspec.ValidationError as error:
        raise SettingsError(f"{origin}: {error}. {setting.description}") from None


def _nearest(name: str, known: list[str]) -> str:
    same_ending = [path for path in known if path.endswith("." + name.rpartition(".")[2])]
    close = same_ending or difflib.get_close_matches(name, known, n=1)
    return f"; did you mean {close[0]}?" if close else ""
