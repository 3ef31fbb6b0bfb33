"""The `burstwave` command. Commands import what they need when they run, to keep `--help` quick."""

import sys

import typer

from burstwave.cli import analyze_command, study_commands, sweep_command
from burstwave.errors import BurstwaveError
from burstwave.progress import say

__all__ = ["main"]

app = typer.Typer(
    help="Bursting, rhythms and waves in the thalamus and midbrain: NEST against theory.",
    epilog="Exit status: 0 success, 1 a check disagreed, 2 bad input, 3 a missing tool or failed build.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(study_commands.list_studies)
app.command()(study_commands.theory)
app.command()(study_commands.simulate)
app.command()(study_commands.validate)
app.command()(sweep_command.sweep)
app.command()(analyze_command.analyze)


@app.command()
def doctor() -> None:
    """Check that models can be compiled and run here."""
    from burstwave import BuildError, sim

    found = sim.doctor()
    for diagnosis in found:
        print(f"{'ok' if diagnosis.ok else 'FAILED':7}{diagnosis.name}: {diagnosis.detail}")
    if not all(diagnosis.ok for diagnosis in found):
        raise typer.Exit(BuildError.exit_status)


def main() -> None:
    """Run the command line, and end with its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Units hold Greek letters, which some locales lack.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="burstwave")
    except BurstwaveError as error:
        say(str(error))
        sys.exit(error.exit_status)
