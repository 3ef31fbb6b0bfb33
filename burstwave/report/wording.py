"""How numbers read, the same in the terminal and in the report."""

import math
from typing import Any


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.6g}"


def entry(value: Any) -> str:
    """A cell of a table of results: text, a count in full, a number, or none."""
    if value is not None and not isinstance(value, float):
        return str(value)
    if value is None or math.isnan(value):
        return number(None)
    return f"{value:.0f}" if value.is_integer() and 1e6 <= value < 1e15 else number(value)


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:+.2%}"


def setting(value: Any) -> str:
    if value is None:
        return "unset"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
