"""How numbers read, the same in the terminal and in the report."""

from typing import Any


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.6g}"


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:+.2%}"


def setting(value: Any) -> str:
    if value is None:
        return "unset"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
