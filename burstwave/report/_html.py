"""Filling the report's template."""

import base64
import io
import os
from collections.abc import Iterable

import jinja2

from burstwave.progress import progress
from burstwave.report import wording
from burstwave.results import storage
from burstwave.studies import Plot, Validation, Verdict


def write_report(validations: Iterable[Validation], path: str | os.PathLike[str]) -> None:
    """Write the summary, then each study's figures, checks, parameters and versions."""
    validations = list(validations)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("burstwave.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with progress("Drawing figures", sum(len(v.plots) for v in validations)) as advance:

        def image(plot: Plot) -> str:
            buffer = io.BytesIO()
            plot.figure().savefig(buffer, format="png", dpi=130, metadata={"Software": None})
            advance(1)
            return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()

        environment.filters.update(
            number=wording.number, percent=wording.percent, setting=wording.setting, image=image
        )
        page = environment.get_template("report.html").render(
            validations=validations, verdicts=list(Verdict), versions=storage.versions()
        )
    storage.write_whole(path, page.encode())
