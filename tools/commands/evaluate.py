"""`tracec evaluate`."""

from typing import Annotated

import msgspec
import typer

from tracec.schemas.settings import Settings
from tracec.tools import options
from tracec.tools.terminal import note


@options.with_settings(options.DETECTOR, options.INPUT)
def command(
    files: options.Files,
    settings: Settings,
    frequency: options.FrequencyFiles = None,
    events: options.Events = None,
    top: options.Top = 5,
    ablation: options.Ablation = False,
    baselines: options.Baselines = False,
    faults: options.Faults = None,
    fault_runs: options.FaultRuns = 8,
    labels: options.Labels = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
) -> None:
    """Back-test on files: rank counts, alerts and known events."""
    from tracec.tools.evaluation.backtest import Request, evaluate
    from tracec.tools.evaluation.tables import as_text, tables
    from tracec.tools.files.dataset import Dataset

    data = Dataset(files, settings, note, frequency, labels)
    whole, *_ = evaluate(
        data, Request(events, top, ablation, baselines, faults, fault_runs, labels)
    )
    if as_json:
        print(msgspec.json.encode(whole).decode())
    else:
        print(*map(as_text, tables(whole)), sep="\n")
