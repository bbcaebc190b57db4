"""How commands declare their flags, and the flags that they share."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_type_hints

import msgspec
import typer

from tracec.schemas.errors import InputError
from tracec.schemas.service import MetricsSettings
from tracec.schemas.settings import Settings
from tracec.schemas.sources import InputSettings
from tracec.tools.config import REPEATED, catalogue, load_settings
from tracec.tools.terminal import note

if TYPE_CHECKING:
    from tracec.tools.files.dataset import Dataset

Command = Callable[..., None]


def named_as(section: str, *names: str) -> dict[str, str]:
    """A table of flags that are named after settings of that section.

    >>> named_as("alerts", "once_in")
    {'--once-in': 'alerts.once_in'}
    """
    return {"--" + name.replace("_", "-"): f"{section}.{name}" for name in names}


# Each table maps a flag to its setting.
FEED = named_as("feed", "streams", "period", "timezone")
ALERTS = named_as("alerts", "once_in", "gate", "budget", "every_incident")
DETECTOR = FEED | {"--profile": "profile"}
DETECTOR |= named_as("feed", "window", "seasonality", "fit_until", "holidays") | ALERTS
INPUT = named_as("input", *InputSettings.__struct_fields__)
PROMETHEUS = {"--prometheus": "prometheus.url", "--query": "prometheus.queries"}
PROMETHEUS |= named_as("prometheus", "history", "step")
SERIES = {"--feed-by": "ingest.feed"} | named_as("ingest", "time_field", "tags", "registry")
SERIES |= named_as("ingest", "include", "exclude", "keep", "drop_tags")
RECEIVERS = named_as("notify", "alertmanager", "webhook", "webhook_file", "webhook_format")
SOURCES = PROMETHEUS | SERIES | INPUT
PAGES = {"--pages-per-week": "notify.pages_per_week"}
KAFKA = {"--bootstrap": "kafka.bootstrap", "--create-topics": "topics.create"}
GROUP = {"--group": "consumer.group"}
PORTAL = {"--portal-url": "portal.url"}
METRICS = {"--metrics-port": "metrics.port", "--metrics-host": "metrics.host"}


def option(metavar: str | None, text: str, default: Any = None, *names: str) -> Any:
    """As a parameter's default, this makes it a flag with a value. It has the parameter's name."""
    return typer.Option(default, *names, metavar=metavar, help=text)


def integer(text: str, default: int | None = None, **bounds: Any) -> Any:
    """Likewise, a flag with a whole number, which may have a `min` and a `max`."""
    return typer.Option(default, help=text, **bounds)


def switch(name: str, text: str, default: bool | None = False) -> Any:
    """Likewise, a flag with no value."""
    return typer.Option(default, name, help=text)


def argument(metavar: str, text: str, default: Any = ...) -> Any:
    """Likewise, an argument. With no default it is required."""
    return typer.Argument(default, metavar=metavar, help=text)


JSON = switch("--json", "Print JSON, even on a terminal.")


def some_of(known: Sequence[str], given: str, flag: str) -> list[str]:
    """The names in a flag's value, which has commas between them."""
    names = given.split(",")
    if not set(names) <= set(known):
        raise typer.BadParameter(f"{flag} takes some of {', '.join(known)}")
    return names


class DataSource:
    """The parameters that say which rows to read. A command takes them all as `source`."""

    files: list[Path] | None = argument(
        "FILE",
        "CSV, JSON, xlsx, Parquet, or records that ingest reads; - is standard input. "
        "Or none, with --prometheus.",
        None,
    )
    feed: str | None = option(
        "NAME", "The feed's name: gb, or a loaded state's. Of several, the one to take."
    )
    frequency: list[Path] | None = option("FILE", "A frequency file to join. Repeatable.")

    def __init__(self, **given: Any) -> None:
        for name in get_type_hints(type(self)):
            setattr(self, name, given.get(name, getattr(self, name).default))

    def read(
        self, settings: Settings, labels: str | None = None, say: Callable[[str], None] = note
    ) -> list["Dataset"]:
        from tracec.tools.sources.choice import read_feeds

        return read_feeds(self.files, settings, say, self.frequency, labels, self.feed)


def with_settings(
    *tables: Mapping[str, str],
    base: Callable[[dict[str, Any]], Settings | None] | None = None,
    metrics_port: int | None = None,
) -> Callable[[Command], Command]:
    """Give a command --config and the tables' flags, merged into its `settings` parameter.

    `base` looks at the command's arguments, and may give settings in place of the defaults. A
    command with the parameter `variables` gets the environment variables that would tell another
    process what its flags say. One with `source` gets an instance of that parameter's class.
    """
    paths = {flag: path for table in tables for flag, path in table.items()}
    defaults = Settings(metrics=MetricsSettings(port=metrics_port)) if metrics_port else Settings()

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters
        source = own["source"].annotation if "source" in own else object
        shared = get_type_hints(source)

        @functools.wraps(command)
        def run(config: Path | None, **given: Any) -> None:
            values = {flag: given.pop(_name(path)) for flag, path in paths.items()}
            flags = {paths[flag]: (flag, v) for flag, v in values.items() if v is not None}
            settings = load_settings(config, os.environ, flags, (base and base(given)) or defaults)
            has_files = given.get("files")
            if shared:
                given["source"] = source(**{name: given.pop(name) for name in shared})
            if "variables" in own:
                given["variables"] = _variables(config, flags)
            try:
                return command(settings=settings, **given)
            except MemoryError:
                if not has_files:
                    raise
            # Out here, what filled the memory has been let go.
            raise InputError(
                "there is not enough memory for these files, which take about 250 bytes a row for "
                "five streams; give them in parts, joined by `score --save-state` and --load-state"
            )

        filled_in = "settings", "source", "variables"
        declared = [
            *((name, kind, getattr(source, name)) for name, kind in shared.items()),
            *((p.name, p.annotation, p.default) for p in own.values() if p.name not in filled_in),
            ("config", Path | None, option("FILE.toml", "A settings file.")),
            *((_name(path), *_flag(flag, path, defaults)) for flag, path in paths.items()),
        ]
        run.__annotations__ = {name: kind for name, kind, _ in declared}
        run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [Parameter(n, Parameter.KEYWORD_ONLY, default=d, annotation=k) for n, k, d in declared]
        )
        return run

    return decorate


def _variables(config: Path | None, flags: Mapping[str, tuple[str, Any]]) -> dict[str, str]:
    return ({"TRACEC_CONFIG": str(config)} if config else {}) | {
        catalogue()[path].variable: v if isinstance(v, str) else msgspec.json.encode(v).decode()
        for path, (_, v) in flags.items()
    }


def _name(path: str) -> str:
    return "setting_" + path.replace(".", "_")


def _flag(flag: str, path: str, defaults: Settings) -> tuple[Any, Any]:
    """The type and the default of the parameter for a setting. None is that it was not given."""
    setting, value = catalogue()[path], attrgetter(path)(defaults)
    if bool in setting.kinds:
        return bool | None, switch(f"{flag}/--no-{flag[2:]}", setting.description, None)
    if path in REPEATED:
        return list[str] | None, option("EXPR", f"{setting.description} Repeatable.", None, flag)
    default = "" if value in (None, ()) else f" [default: {value}]"
    metavar = "A,B" if tuple in setting.kinds else path.rpartition(".")[2].upper()
    return str | None, option(metavar, setting.description + default, None, flag)
