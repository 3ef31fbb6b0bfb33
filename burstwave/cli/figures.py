"""Figures written to the file that `--plot` names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from burstwave import drawing

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def save_figure(
    draw: Callable[[Any], object],
    path: Path,
    rows: int = 1,
    inches: tuple[float, float] | None = None,
) -> None:
    """`draw` gets the axes, or an array of them if there are several rows."""
    from burstwave.results import storage

    figure = drawing.off_screen(draw, (rows, 1), inches)
    storage.write_whole(path, drawing.image(figure, path.suffix[1:].lower(), dpi=150))
