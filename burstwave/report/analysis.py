"""The page of an analysis of spikes."""

import base64
import io
import math
import os
from typing import TYPE_CHECKING, Any

import jinja2

from burstwave.report import wording
from burstwave.results import storage

if TYPE_CHECKING:
    from burstwave.measure.analysis import Analysis

_MOST_ROWS = 2000


def write_analysis(
    analysis: "Analysis",
    path: str | os.PathLike[str],
    *,
    title: str = "Spikes",
    bin_width: float | None = None,
) -> None:
    """Write one HTML file with the figure, the quantities and a row for each cell."""
    from matplotlib.figure import Figure

    from burstwave.measure.plots import INCHES

    figure, image = Figure(INCHES, layout="constrained"), io.BytesIO()
    analysis.plot(bin_width=bin_width, axes=figure.subplots(3))
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    loader = jinja2.PackageLoader("burstwave.report", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["shown"] = _shown
    columns = (column[:_MOST_ROWS].tolist() for column in analysis.cells.values())
    page = environment.get_template("analysis.html").render(
        title=title,
        analysis=analysis,
        image=base64.b64encode(image.getvalue()).decode(),
        rows=list(zip(*columns, strict=True)),
    )
    storage.write_whole(path, page.encode(errors="replace"))


def _shown(value: Any) -> str:
    if value is None or isinstance(value, float):
        return wording.number(None if value is None or math.isnan(value) else value)
    return str(value)
