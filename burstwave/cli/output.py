"""Results on standard output, as tables or JSON."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from burstwave.progress import say

if TYPE_CHECKING:
    from burstwave.results import Quantities
    from burstwave.studies import Study, Validation

_WIDTH_IN_A_PIPE = 400  # So that a row stays on one line for grep.


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are plain text, never markup. Columns that are empty throughout are left out."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from burstwave.sim import mpi

    rows = list(rows)
    used = [index for index in range(len(header)) if any(row[index] for row in rows)]
    table = Table(box=None, pad_edge=False)
    for index in used:
        table.add_column(Text(header[index]), overflow="fold")
    for row in rows:
        table.add_row(*(Text(row[index]) for index in used))
    # mpirun gives each rank a terminal, even when its own output goes to a file.
    on_screen = sys.stdout.isatty() and mpi.launched()[1] == 1
    console = Console() if on_screen else Console(width=_WIDTH_IN_A_PIPE, color_system=None)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_quantities(study: "Study", quantities: "Quantities", as_json: bool) -> None:
    print_answer(study.name, study.model_dump(mode="json"), quantities, as_json)


def print_answer(
    study: str | None,
    parameters: Mapping[str, Any],
    quantities: "Quantities",
    as_json: bool,
    **verdicts: str,
) -> None:
    """`verdicts` are the answers that are words, such as the kind of a wave."""
    from burstwave.report import wording

    if as_json:
        answer: dict[str, Any] = {
            "study": study,
            "parameters": dict(parameters),
            "quantities": dict(quantities),
            "units": dict(quantities.units),
            **verdicts,
        }
        if quantities.notes:
            answer["notes"] = dict(quantities.notes)
        print(json.dumps(answer, indent=2, allow_nan=False))
    else:

        def shown(value: float | None) -> str:
            is_count = value is not None and value.is_integer() and 1e6 <= value < 1e15
            return f"{value:.0f}" if is_count else wording.number(value)

        rows = (
            (name, shown(value), quantities.units[name], quantities.notes.get(name, ""))
            for name, value in quantities.items()
        )
        words = [(name, verdict, "", "") for name, verdict in verdicts.items()]
        print_table(("Quantity", "Value", "Unit", "Note"), [*rows, *words])
    for warning in quantities.warnings:
        say(f"Warning: {warning}")


def print_validation(validation: "Validation") -> None:
    from burstwave.report.wording import number, percent

    print(f"{validation.study.name}: {validation.verdict}")
    if validation.checks:
        header = (
            "Check",
            "Theory",
            "Simulation",
            "Paper",
            "Unit",
            "Difference",
            "Allowed",
            "Verdict",
        )
        checks = (
            (
                check.name,
                number(check.theory),
                number(check.simulation),
                "" if check.paper is None else number(check.paper),
                check.unit,
                percent(check.relative_difference),
                str(check.tolerance),
                f"{check.verdict} ({check.violated})" if check.violated else str(check.verdict),
            )
            for check in validation.checks
        )
        print_table(header, checks)
    if validation.comparisons:
        claims = (
            (
                row.name,
                number(row.paper),
                number(row.ours),
                row.unit,
                "reproduced" if row.reproduced else "not reproduced",
            )
            for row in validation.comparisons
        )
        print_table(("Against the paper", "Paper", "Here", "Unit", "Outcome"), claims)
    print(flush=True)


def _validation_as_json(validation: "Validation") -> dict[str, Any]:
    checks = [
        {
            "name": check.name,
            "theory": check.theory,
            "simulation": check.simulation,
            "paper": check.paper,
            "unit": check.unit,
            "relative_tolerance": check.tolerance.relative,
            "absolute_tolerance": check.tolerance.absolute,
            "tolerance_reason": check.tolerance.reason,
            "verdict": str(check.verdict),
            "violated": check.violated,
            "note": check.note,
        }
        for check in validation.checks
    ]
    comparisons = [
        {
            name: getattr(row, name)
            for name in ("name", "paper", "ours", "unit", "reproduced", "note")
        }
        for row in validation.comparisons
    ]
    return {
        "study": validation.study.name,
        "verdict": str(validation.verdict),
        "checks": checks,
        "comparisons": comparisons,
    }


def print_validations_as_json(validations: Sequence["Validation"], report: Path) -> None:
    """The usual object, with a row of `quantities` for each check, and the detail in `validations`."""
    rows = {f"{v.study.name}: {check.name}": check for v in validations for check in v.checks}
    parameters = {v.study.name: v.study.model_dump(mode="json") for v in validations}
    answer = {
        "study": " ".join(parameters),
        "parameters": next(iter(parameters.values())) if len(parameters) == 1 else parameters,
        "quantities": {name: check.simulation for name, check in rows.items()},
        "units": {name: check.unit for name, check in rows.items()},
        "validations": [_validation_as_json(validation) for validation in validations],
        "report": str(report),
    }
    notes = {name: check.note for name, check in rows.items() if check.simulation is None}
    print(json.dumps(answer | ({"notes": notes} if notes else {}), indent=2, default=float))
