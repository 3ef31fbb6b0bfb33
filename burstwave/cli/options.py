"""The options that commands share."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from burstwave.cli.figures import require_figure_file
from burstwave.errors import InputError

if TYPE_CHECKING:
    from burstwave.studies import Study

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A name from `burstwave list`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. May be repeated."),
]
ParameterFile = Annotated[
    Path | None,
    typer.Option("--params", metavar="FILE", help="Read TOML or a CSV table; --set overrides it."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seed of the random numbers.")]
Threads = Annotated[int, typer.Option("--threads", metavar="N", help="Threads for NEST.")]
PlotFile = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Save a figure.")]
CsvFile = Annotated[Path | None, typer.Option("--csv", metavar="FILE.csv", help="Save a table.")]


def make_study(name: str, settings: list[str] | None, parameter_file: Path | None) -> "Study":
    """The named study, at the parameters of `--params` and then `--set`."""
    from burstwave import parameters, studies

    kind = studies.find(name)
    values = parameters.read_parameters(parameter_file, kind) if parameter_file else {}
    for setting in settings or []:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not (key and equals and value):
            raise InputError(f"--set {setting!r} must have the form NAME=VALUE, as in g=0.1.")
        values[key] = value
    return kind(**values)


def require_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before the work, options whose files cannot be written or would replace another."""
    from burstwave.results import storage

    taken = {path.resolve(): "the input" for path in inputs if path}
    for option, path in outputs.items():
        if path is None:
            continue
        (require_figure_file if option == "--plot" else storage.require_writable)(path)
        if (other := taken.setdefault(path.resolve(), option)) != option:
            raise InputError(f"{other} and {option} both name {path}. Give each its own file.")
