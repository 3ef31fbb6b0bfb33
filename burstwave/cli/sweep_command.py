"""`burstwave sweep`."""

import json
import math
from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from burstwave.cli import output
from burstwave.cli.figures import save_figure
from burstwave.cli.options import (
    AsJson,
    CsvFile,
    ParameterFile,
    PlotFile,
    Seed,
    Settings,
    StudyName,
    Threads,
    make_study,
    require_outputs,
)
from burstwave.errors import InputError, suggest
from burstwave.progress import say

if TYPE_CHECKING:
    import xarray as xr

_FORMS = "NAME=START:STOP:COUNT, NAME=START:STOP:COUNT:log or NAME=A,B,C"
_MOST_ROWS_PRINTED = 50


class Mode(StrEnum):
    SIMULATION = "simulation"
    THEORY = "theory"
    BOTH = "both"


def sweep(
    name: StudyName,
    over: Annotated[
        list[str], typer.Option(metavar="NAME=VALUES", help=f"{_FORMS}. May be repeated.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="SWEEP.nc", help="Where points are saved, and resumed from.")
    ],
    settings: Settings = None,
    params: ParameterFile = None,
    mode: Annotated[Mode, typer.Option(help="What to evaluate.")] = Mode.SIMULATION,
    trials: Annotated[int, typer.Option(metavar="N", help="Simulations of each point.")] = 1,
    seed: Seed = 1,
    threads: Threads = 1,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local processes; by default all cores are used."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Do the points that failed again.")
    ] = False,
    csv: CsvFile = None,
    plot: PlotFile = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to plot; by default the first.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Evaluate a study over a grid of parameters. The same command resumes it."""
    from burstwave import sweep as sweeps

    study = make_study(name, settings, params)
    axes = dict(map(_parse_axis, over))
    named = Counter(text.partition("=")[0].strip() for text in (*over, *(settings or [])))
    if twice := [axis for axis in axes if named[axis] > 1]:
        raise InputError(f"{twice[0]} is given twice. Name it in one --over, and in no --set.")
    require_outputs({"--out": out, "--csv": csv, "--plot": plot}, inputs=[params])
    if quantity and quantity not in study.units:
        raise InputError(f"{name} has no quantity {quantity!r}. {suggest(quantity, study.units)}")
    if plot and sum(len(values) > 1 for values in axes.values()) > 2:
        raise InputError("--plot shows one or two parameters. Leave it out, and use --csv.")
    dataset = sweeps.run(
        study,
        axes,
        mode=mode.value,
        trials=trials,
        seed=seed,
        threads=threads,
        out=out,
        workers=workers,
        scheduler=scheduler,
        retry_failed=retry_failed,
    )
    _summarise(dataset, out)
    if csv:
        sweeps.to_csv(dataset, csv)
    if plot:
        save_figure(lambda ax: sweeps.plot(dataset, quantity, ax), plot)
    (_print_json if as_json else _print_rows)(dataset)  # Last, since `| head` ends the process.


def _parse_axis(text: str) -> tuple[str, list[Any]]:
    import numpy as np

    from burstwave.studies._grid import MOST_TASKS

    name, _, values = (part.strip() for part in text.partition("="))
    malformed = InputError(f"--over {text!r} must have the form {_FORMS}.")
    if not (name and values):
        raise malformed
    if ":" not in values:
        return name, [value.strip() for value in values.split(",")]
    is_log = values.endswith(":log")
    try:
        first, last, number = values.removesuffix(":log").split(":")
        start, stop, count = float(first), float(last), int(number)
    except ValueError:
        raise malformed from None
    if not (math.isfinite(stop - start) and 1 <= count <= MOST_TASKS):
        raise InputError(f"--over {text!r} needs finite ends and a COUNT from 1 to {MOST_TASKS:,}.")
    if is_log and min(start, stop) <= 0:
        raise InputError(f"--over {text!r} is logarithmic, so both ends must be above 0.")
    # Rounded so that 0.3 is the same point, with the same seed, in every range that holds it.
    spaced = (np.geomspace if is_log else np.linspace)(start, stop, count)
    noise = 0 if is_log else 1e-13 * abs(stop - start)
    return name, [float(f"{value:.12g}") if abs(value) > noise else 0.0 for value in spaced]


def _print_rows(dataset: "xr.Dataset") -> None:
    from burstwave.report import wording

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return wording.number(None if math.isnan(value) else value)
        return str(value)

    axes = json.loads(dataset.attrs["over"]) + (["trial"] if "trial" in dataset.dims else [])
    shown = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.attrs.get("holds") not in (None, "reason", "warning")
    ]
    table = dataset[shown].to_dataframe(axes).reset_index()
    rows = table.head(_MOST_ROWS_PRINTED).itertuples(index=False)
    output.print_table(list(table.columns), ([cell(value) for value in row] for row in rows))
    if len(table) > _MOST_ROWS_PRINTED:
        print(f"... and {len(table) - _MOST_ROWS_PRINTED} more rows; --csv writes them all")


def _print_json(dataset: "xr.Dataset") -> None:
    """The usual object, with nested lists over `coordinates`, in that order, for numbers."""

    def nested(variable: "xr.DataArray") -> Any:
        values = variable.to_numpy().astype(object)
        values[variable.isnull().to_numpy()] = None
        return values.tolist()

    quantities = {name: v for name, v in dataset.data_vars.items() if "units" in v.attrs}
    answer = {
        "study": dataset.attrs["study"],
        "parameters": json.loads(dataset.attrs["parameters"]),
        "coordinates": {
            name: nested(dataset[name]) for name in next(iter(quantities.values())).dims
        },
        "quantities": {name: nested(v) for name, v in quantities.items()},
        "units": {name: v.attrs["units"] for name, v in quantities.items()},
        "notes": {
            name: nested(v) for name, v in dataset.data_vars.items() if name not in quantities
        },
    }
    print(json.dumps(answer, indent=2, allow_nan=False))


def _summarise(dataset: "xr.Dataset", out: Path) -> None:
    def gathered(kind: str) -> list[str]:
        variables = dataset.filter_by_attrs(holds=kind).values()
        return [text for variable in variables for text in variable.to_numpy().ravel()]

    statuses = gathered("status")
    counts = ", ".join(f"{count} {status}" for status, count in Counter(statuses).most_common())
    say(f"{out}: {counts}")
    failures = [(s, r) for s, r in zip(statuses, gathered("reason"), strict=True) if s != "done"]
    for (status, reason), count in Counter(failures).most_common(3):
        say(f"Warning: {count} {status}: {reason}")
    for warning, count in Counter(filter(None, gathered("warning"))).most_common(1):
        say(f"Warning, at {count} of the points: {warning}")
