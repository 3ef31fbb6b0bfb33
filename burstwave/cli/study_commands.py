"""`burstwave list`, `theory` and `simulate`."""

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
    output_file,
    require_outputs,
)


def list_studies(name: Annotated[str | None, typer.Argument(metavar="STUDY")] = None) -> None:
    """List the studies, or the parameters and quantities of one."""
    from burstwave import studies
    from burstwave.report import wording

    if name is None:
        output.print_table(
            ("Study", "Subject"), ((n, studies.find(n).title()) for n in studies.names())
        )
        return
    study = studies.find(name)()
    output.show(f"{study.name}: {study.title()}\nSource: {study.source}\n")
    rows = (
        (r.name, wording.setting(r.value), r.unit, r.allowed, r.meaning) for r in study.describe()
    )
    output.print_table(("Parameter", "Default", "Unit", "Allowed", "Meaning"), rows)
    output.show()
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
    out: Annotated[Path | None, output_file("RUN.nc", "Save the run.")] = None,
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
