"""`burstwave analyze`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from burstwave.cli import output
from burstwave.cli.figures import save_figure
from burstwave.cli.options import AsJson, CsvFile, PlotFile, output_file, require_outputs
from burstwave.errors import InputError


def _option(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A run, NEST .dat or .gdf, CSV, TSV, NWB or NIX."),
    ],
    time_unit: Annotated[
        str | None, _option("UNIT", "s, ms, us, ns, min or steps, if the file does not say.")
    ] = None,
    dt: Annotated[float | None, _option("MS", "Length of a step, for times in steps.")] = None,
    time_column: Annotated[str | None, _option("COLUMN", "Its heading, or number from 1.")] = None,
    cell_column: Annotated[str | None, _option("COLUMN", "The same, or 'none'.")] = None,
    decimal: Annotated[str | None, _option("MARK", "'.' or ',', if the file is ambiguous.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Code page, if not Unicode or cp1252.")] = None,
    positions: Annotated[Path | None, _option("FILE", "A table of cell and position.")] = None,
    size: Annotated[int | None, _option("N", "Number of cells, silent ones included.")] = None,
    cell: Annotated[list[str] | None, _option("NAME", "Only this cell. May be repeated.")] = None,
    population: Annotated[str | None, _option("NAME", "Only this population of a run.")] = None,
    start: Annotated[float | None, _option("MS", "Start of the window.")] = None,
    stop: Annotated[float | None, _option("MS", "End of the window.")] = None,
    burst_silence: Annotated[
        float, _option("MS", "A burst follows more silence than this.")
    ] = 10.0,
    burst_interval: Annotated[float, _option("MS", "Its intervals are shorter than this.")] = 4.0,
    legacy_score: Annotated[
        bool, typer.Option("--legacy-score", help="Count bursts as Shao et al.'s program does.")
    ] = False,
    stretch: Annotated[
        str | None, _option("FROM:TO", "Positions to fit the front over; else the middle half.")
    ] = None,
    period: Annotated[float | None, _option("MS", "Rough period of the rhythm, if known.")] = None,
    bin_width: Annotated[float | None, _option("MS", "Bins of the plotted rate.")] = None,
    plot: PlotFile = None,
    csv: CsvFile = None,
    html: Annotated[Path | None, output_file("FILE.html", "Save a page of all results.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure your own spikes, simulated or recorded. Needs no NEST."""
    from burstwave.measure import plots
    from burstwave.measure.analysis import analyze as measure_all
    from burstwave.measure.reading import read_spikes
    from burstwave.results.tables import write_csv

    require_outputs({"--plot": plot, "--csv": csv, "--html": html}, inputs=[*files, positions])
    if bin_width is not None and not 0 < bin_width < math.inf:
        raise InputError(f"--bin-width {bin_width:g} must be positive and finite.")
    settings: dict[str, Any] = {
        "burst_silence": burst_silence,
        "burst_interval": burst_interval,
        "legacy_score": legacy_score,
        "stretch": _parse_stretch(stretch) if stretch else None,
        "period": period,
    }
    spikes = read_spikes(
        *files,
        time_unit=time_unit,
        dt=dt,
        time_column=time_column,
        cell_column=cell_column,
        decimal=decimal,
        encoding=encoding,
        positions=positions,
        size=size,
    )
    if cell or population:
        spikes = spikes.select(cell or (), population=population)
    analysis = measure_all(spikes, start=start, stop=stop, **settings)
    settings |= dict(zip(("start", "stop"), analysis.window, strict=True))
    wave = {"wave": analysis.wave} if analysis.wave else {}
    output.print_answer(None, settings, analysis.quantities, as_json, **wave)
    if csv:
        write_csv(csv, analysis.cells)
    if plot:
        save_figure(lambda ax: analysis.plot(ax, bin_width=bin_width), plot, 3, plots.INCHES)
    if html:
        from burstwave.report import write_analysis

        write_analysis(analysis, html, title=", ".join(f.name for f in files), bin_width=bin_width)


def _parse_stretch(text: str) -> tuple[float, float]:
    try:
        first, last = map(float, text.split(":"))
    except ValueError:
        first = last = math.nan
    if not 0 < last - first < math.inf:
        raise InputError(f"--stretch {text!r} must have the form FROM:TO, as in 20:40.")
    return first, last
