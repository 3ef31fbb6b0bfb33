"""Figures written to the file that `--plot` names."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from burstwave.errors import InputError

_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def require_figure_file(path: Path) -> None:
    from burstwave.results import storage

    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {path} must end in one of {', '.join(_FORMATS)}.")
    storage.require_writable(path)


def save_figure(
    draw: Callable[[Any], object],
    path: Path,
    rows: int = 1,
    inches: tuple[float, float] | None = None,
) -> None:
    """`draw` gets the axes, or an array of them if there are several rows."""
    from matplotlib.figure import Figure

    from burstwave.results import storage

    figure, buffer = Figure(inches, layout="constrained"), io.BytesIO()
    draw(figure.subplots(rows))
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    storage.write_whole(path, buffer.getbuffer())
