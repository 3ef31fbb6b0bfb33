"""A finished sweep, as the command line shows it."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from burstwave.cli import output
from burstwave.progress import say

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS_PRINTED = 50


def print_rows(dataset: "xr.Dataset") -> None:
    from burstwave.report.wording import entry

    axes = json.loads(dataset.attrs["over"]) + (["trial"] if "trial" in dataset.dims else [])
    shown = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.attrs.get("holds") not in (None, "reason", "warning")
    ]
    table = dataset[shown].to_dataframe(axes).reset_index()
    # Columns that say nothing would only crowd a terminal.
    idle = [
        name for name in dataset.filter_by_attrs(holds="status") if set(table[name]) == {"done"}
    ]
    table = table.drop(columns=idle + ["trial"] * (dataset.sizes.get("trial") == 1))
    rows = table.head(_MOST_ROWS_PRINTED).itertuples(index=False)
    output.print_table(list(table.columns), ([entry(value) for value in row] for row in rows))
    if len(table) > _MOST_ROWS_PRINTED:
        output.show(f"... and {len(table) - _MOST_ROWS_PRINTED} more rows; --csv writes them all")


def print_json(dataset: "xr.Dataset") -> None:
    """The usual object, with nested lists over `coordinates`, in that order, for single values."""

    def nested(variable: "xr.DataArray") -> Any:
        return variable.to_numpy().tolist()

    quantities = {str(name): v for name, v in dataset.data_vars.items() if "units" in v.attrs}
    reasons = {v.attrs["side"]: v for v in dataset.filter_by_attrs(holds="reason").values()}
    answer = output.envelope(
        dataset.attrs["study"],
        json.loads(dataset.attrs["parameters"]),
        {name: nested(v) for name, v in quantities.items()},
        {name: v.attrs["units"] for name, v in quantities.items()},
        {
            name: nested(reasons[v.attrs["side"]].where(v.isnull()))
            for name, v in quantities.items()
            if v.isnull().any()
        },
    )
    coordinates = {name: nested(dataset[name]) for name in next(iter(quantities.values())).dims}
    points = {name: nested(v) for name, v in dataset.data_vars.items() if name not in quantities}
    output.print_json(answer | {"coordinates": coordinates, "points": points})


def summarise(dataset: "xr.Dataset", out: Path) -> None:
    def gathered(kind: str) -> list[str]:
        variables = dataset.filter_by_attrs(holds=kind).values()
        return [text for variable in variables for text in variable.to_numpy().ravel()]

    statuses = gathered("status")
    counts = ", ".join(f"{count} {status}" for status, count in Counter(statuses).most_common())
    say(f"{out}: {counts}")
    failures = [(s, r) for s, r in zip(statuses, gathered("reason"), strict=True) if s != "done"]
    for (status, reason), count in Counter(failures).most_common(3):
        say(f"Warning: {count} {status}: {reason}")
    if warnings := list(filter(None, gathered("warning"))):
        which = ", such as" * (len(set(warnings)) > 1)
        say(f"Warning at {len(warnings)} of the points{which}: {warnings[0]}")
