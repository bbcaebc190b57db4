"""Flags that stand for settings, shared between commands."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from tracec.schemas.errors import InputError
from tracec.schemas.settings import Settings
from tracec.tools.config import REPEATED, catalogue, load_settings

Command = Callable[..., None]

# Each table maps a flag to its setting.
FEED = {
    "--streams": "feed.streams",
    "--period": "feed.period",
    "--timezone": "feed.timezone",
}
DETECTOR = FEED | {
    "--profile": "profile",
    "--window": "feed.window",
    "--seasonality": "feed.seasonality",
    "--fit-until": "feed.fit_until",
    "--holidays": "feed.holidays",
    "--once-in": "alerts.once_in",
    "--gate": "alerts.gate",
    "--budget": "alerts.budget",
    "--every-incident": "alerts.every_incident",
}
INPUT = {
    "--" + path.removeprefix("input.").replace("_", "-"): path
    for path in catalogue()
    if path.startswith("input.")
}
PROMETHEUS = {
    "--prometheus": "prometheus.url",
    "--query": "prometheus.queries",
    "--history": "prometheus.history",
    "--step": "prometheus.step",
}
SERIES = {
    "--feed-by": "ingest.feed",
    "--time-field": "ingest.time_field",
    "--tags": "ingest.tags",
    "--registry": "ingest.registry",
    "--include": "ingest.include",
    "--exclude": "ingest.exclude",
    "--keep": "ingest.keep",
    "--drop-tags": "ingest.drop_tags",
}
SOURCES = PROMETHEUS | SERIES | INPUT
PAGES = {"--pages-per-week": "notify.pages_per_week"}
KAFKA = {"--bootstrap": "kafka.bootstrap", "--create-topics": "topics.create"}
GROUP = {"--group": "consumer.group"}
PORTAL = {"--portal-url": "portal.url"}
METRICS = {"--metrics-port": "metrics.port", "--metrics-host": "metrics.host"}

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="CSV, JSON, xlsx or Parquet files; - is standard input."
    ),
]
FilesOrPrometheus = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE",
        help="CSV, JSON, xlsx, Parquet, or records that ingest reads; - is standard input. "
        "Or none, with --prometheus.",
    ),
]
FrequencyFiles = Annotated[
    list[Path] | None,
    typer.Option("--frequency", metavar="FILE", help="A frequency file to join. Repeatable."),
]
FeedName = Annotated[str, typer.Option("--feed", metavar="NAME", help="The feed's name.")]
FileFeed = Annotated[
    str | None,
    typer.Option(
        "--feed",
        metavar="NAME",
        help="The feed's name: gb, or a loaded state's. Of several, the one to take.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, even on a terminal.")]

Events = Annotated[
    Path | None,
    typer.Option(metavar="FILE.toml", help="Segments and events. Unset: the paper's, and years."),
]
Top = Annotated[int, typer.Option(min=0, help="Top windows to list for each segment.")]
Ablation = Annotated[bool, typer.Option("--ablation", help="Try every subset of the channels.")]
Baselines = Annotated[bool, typer.Option("--baselines", help="Compare with other detectors.")]
Faults = Annotated[
    str | None,
    typer.Option(metavar="SEED|FILE", help="Write faults into the rows, and count those found."),
]
FaultRuns = Annotated[int, typer.Option(min=1, help="Runs of faults to make from a seed.")]
Labels = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="A column that marks anomalous rows with 1.")
]


def with_settings(
    *tables: Mapping[str, str],
    base: Callable[[dict[str, Any]], Settings | None] | None = None,
    defaults: Settings | None = None,
) -> Callable[[Command], Command]:
    """Give a command --config and the tables' flags, merged into its `settings` argument.

    `defaults` are the command's own, which its help shows. `base` looks at the command's
    arguments, and may give settings to use in their place. A command with the argument `variables`
    gets the environment variables that would tell another process what its flags say.
    """
    paths = {flag: path for table in tables for flag, path in table.items()}
    arguments = {flag: "setting_" + path.replace(".", "_") for flag, path in paths.items()}

    def decorate(command: Command) -> Command:
        own = inspect.signature(command, eval_str=True).parameters

        @functools.wraps(command)
        def run(config: Path | None, **given: Any) -> None:
            values = {flag: given.pop(argument) for flag, argument in arguments.items()}
            flags = {paths[flag]: (flag, v) for flag, v in values.items() if v is not None}
            start = (base(given) if base else None) or defaults
            settings = load_settings(config, os.environ, flags, start)
            if "variables" in own:
                given["variables"] = _variables(config, flags)
            try:
                return command(settings=settings, **given)
            except MemoryError:
                if not given.get("files"):
                    raise
            # Out here, what filled the memory has been let go.
            raise InputError(
                "there is not enough memory for these files, which take about 250 bytes a row for "
                "five streams; give them in parts, joined by `score --save-state` and --load-state"
            )

        config = typer.Option("--config", metavar="FILE.toml", help="A settings file.")
        parameters = [
            *(
                parameter
                for name, parameter in own.items()
                if name not in ("settings", "variables")
            ),
            _parameter("config", Annotated[Path | None, config]),
            *(
                _parameter(arguments[flag], _annotation(flag, path, defaults))
                for flag, path in paths.items()
            ),
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _variables(config: Path | None, flags: Mapping[str, tuple[str, Any]]) -> dict[str, str]:
    return ({"TRACEC_CONFIG": str(config)} if config else {}) | {
        catalogue()[path].variable: v if isinstance(v, str) else msgspec.json.encode(v).decode()
        for path, (_, v) in flags.items()
    }


def _parameter(name: str, annotation: Any) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=None, annotation=annotation)


def _annotation(flag: str, path: str, defaults: Settings | None) -> Any:
    setting = catalogue()[path]
    if bool in setting.kinds:
        switch = typer.Option(f"{flag}/--no-{flag[2:]}", help=setting.description)
        return Annotated[bool | None, switch]
    if path in REPEATED:
        repeated = typer.Option(flag, metavar="EXPR", help=f"{setting.description} Repeatable.")
        return Annotated[list[str] | None, repeated]
    value = attrgetter(path)(defaults) if defaults else setting.default
    default = "" if value in (None, ()) else f" [default: {value}]"
    metavar = "A,B" if tuple in setting.kinds else path.rpartition(".")[2].upper()
    return Annotated[
        str | None, typer.Option(flag, metavar=metavar, help=setting.description + default)
    ]
