"""The commands that work on studies: list, theory, simulate and validate."""

from pathlib import Path
from typing import Annotated

import typer

from burstwave.cli import figures, output
from burstwave.cli.options import (
    AsJson,
    ParameterFile,
    PlotFile,
    Seed,
    Settings,
    StudyName,
    Threads,
    make_study,
    require_outputs,
)
from burstwave.progress import say


def list_studies(name: Annotated[str | None, typer.Argument(metavar="[STUDY]")] = None) -> None:
    """List the studies, or the parameters and quantities of one."""
    from burstwave import studies
    from burstwave.report import wording

    if name is None:
        output.print_table(
            ("Study", "Subject"), ((n, studies.find(n).title()) for n in studies.names())
        )
        return
    study = studies.find(name)()
    print(f"{study.name}: {study.title()}\nSource: {study.source}\n")
    rows = (
        (r.name, wording.setting(r.value), r.unit, r.allowed, r.meaning) for r in study.describe()
    )
    output.print_table(("Parameter", "Default", "Unit", "Allowed", "Meaning"), rows)
    print()
    output.print_table(("Quantity", "Unit"), study.units.items())


def theory(
    name: StudyName,
    settings: Settings = None,
    params: ParameterFile = None,
    as_json: AsJson = False,
) -> None:
    """Predict a study's quantities, without NEST."""
    study = make_study(name, settings, params)
    output.print_quantities(study, study.theory(), as_json)


def simulate(
    name: StudyName,
    settings: Settings = None,
    params: ParameterFile = None,
    as_json: AsJson = False,
    seed: Seed = 1,
    threads: Threads = 1,
    out: Annotated[Path | None, typer.Option(metavar="RUN.nc", help="Save the run.")] = None,
    plot: PlotFile = None,
) -> None:
    """Run a study in NEST and measure its quantities. Under mpirun, the ranks share it."""
    from burstwave.sim import mpi

    study = make_study(name, settings, params)
    if mpi.is_first():
        require_outputs({"--out": out, "--plot": plot}, inputs=[params])
    run = study.simulate(seed=seed, threads=threads)
    if not mpi.is_first():
        return
    output.print_quantities(study, run.quantities, as_json)
    if out:
        run.save(out)
    if plot:
        figures.save_figure(lambda ax: study.plot(run, ax), plot)


def validate(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help="All studies if none is named.")
    ] = None,
    settings: Settings = None,
    params: ParameterFile = None,
    as_json: AsJson = False,
    seed: Seed = 1,
    threads: Threads = 1,
    full: Annotated[bool, typer.Option("--full", help="Add the longer scans.")] = False,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write report.html.")] = Path(
        "validation-report"
    ),
) -> None:
    """Check simulation against theory, and write an HTML report."""
    from burstwave import report, studies
    from burstwave.results import storage

    chosen = [make_study(n, settings, params) for n in dict.fromkeys(names or studies.names())]
    page = out / "report.html"
    storage.require_writable(page)
    validations = []
    try:
        for study in chosen:
            say(f"Validating {study.name}")
            validations.append(study.validate(seed=seed, threads=threads, full=full))
            if not as_json:
                output.print_validation(validations[-1])
    finally:
        # If a later study fails or is interrupted, the finished ones are still reported.
        if validations:
            report.write_report(validations, page)
            say(f"Report: {page}")
    if as_json:
        output.print_validations_as_json(validations, page)
    if any(validation.verdict is studies.Verdict.DISAGREES for validation in validations):
        raise typer.Exit(1)
