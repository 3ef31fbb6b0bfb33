"""The options that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
    typer.Option("--params", metavar="FILE.toml", help="Read parameters; --set overrides them."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seed of the random numbers.")]
Threads = Annotated[int, typer.Option("--threads", metavar="N", help="Threads for NEST.")]


def make_study(name: str, settings: list[str] | None, parameter_file: Path | None) -> "Study":
    """The named study, at the parameters of `--params` and then `--set`."""
    from burstwave import parameters, studies

    kind = studies.find(name)
    values = parameters.read_parameters(parameter_file) if parameter_file else {}
    for setting in settings or []:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not (key and equals and value):
            raise InputError(f"--set {setting!r} must have the form NAME=VALUE, as in g=0.1.")
        values[key] = value
    return kind(**values)
