"""The errors that burstwave raises on purpose. The command line shows them without a traceback."""

import difflib
from collections.abc import Iterable


class BurstwaveError(Exception):
    """The base of burstwave's own errors. The message names the value, the rule and the way out.

    `exit_status` is the status with which the error ends the command line.
    """

    exit_status = 2


class InputError(BurstwaveError, ValueError):
    """A name, value or file cannot be used."""


class SimulationError(BurstwaveError, RuntimeError):
    """A run lost its numbers or ran away at these parameters."""


class BuildError(BurstwaveError, RuntimeError):
    """A tool is missing, or a model did not compile."""

    exit_status = 3


def require_kind(name: str, value: object, kind: type, source: str) -> None:
    """Refuse an object of another class, and say where one of the right class comes from."""
    if not isinstance(value, kind):
        raise InputError(
            f"{name} must be of the class {kind.__name__}, not {type(value).__name__}. "
            f"{source} gives one."
        )


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or all of them."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names)}."
