"""The outcome of validating one study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from burstwave.errors import InputError, suggest
from burstwave.studies._checks import Check, PaperComparison, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

    from burstwave.studies._study import Study


@dataclass(frozen=True)
class Plot:
    """A figure, not yet drawn. `draw` gets a grid of this `shape` of axes, one argument each."""

    name: str
    caption: str
    draw: Callable[..., object]
    shape: tuple[int, int] = (1, 1)

    @property
    def inches(self) -> tuple[float, float]:
        rows, columns = self.shape
        return min(3.2 + 3.8 * columns, 12.0), 2.0 + 2.0 * rows

    def draw_on(self, figure: "Figure | SubFigure") -> None:
        self.draw(*figure.subplots(*self.shape, squeeze=False).flat)

    def figure(self) -> "Figure":
        """The plot on a figure of its own, which needs no screen."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=self.inches, layout="constrained")
        self.draw_on(figure)
        return figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation:
    """A study's checks, its comparisons with the paper, and its figures."""

    study: "Study"
    seed: int
    threads: int
    checks: Sequence[Check]
    comparisons: Sequence[PaperComparison]
    plots: Sequence[Plot]

    @property
    def verdict(self) -> Verdict:
        """Disagrees if any check does; otherwise agrees if any check applies."""
        found = {check.verdict for check in self.checks}
        ranked = (Verdict.DISAGREES, Verdict.AGREES)
        return next((verdict for verdict in ranked if verdict in found), Verdict.DOES_NOT_APPLY)

    def plot(self, name: str | None = None, ax: Any = None) -> "Figure":
        """Draw all plots on one pyplot figure, or the named one, on your axes if given."""
        import matplotlib.pyplot as plt

        plots = [plot for plot in self.plots if name in (None, plot.name)]
        if not plots:
            known = suggest(str(name), [plot.name for plot in self.plots])
            raise InputError(f"{self.study.name} has no plot {name!r}. {known}")
        if ax is not None:
            axes = np.ravel(ax)
            if len(plots) > 1 or axes.size != np.prod(plots[0].shape):
                shapes = ", ".join(f"{p.name!r} takes {np.prod(p.shape)}" for p in plots)
                raise InputError(f"Name one plot and pass as many axes as it takes: {shapes}.")
            plots[0].draw(*axes)
            figure: Figure = axes[0].figure
            return figure
        widths, heights = zip(*(plot.inches for plot in plots), strict=True)
        figure = plt.figure(figsize=(max(widths), sum(heights)), layout="constrained")
        rows = figure.subfigures(len(plots), squeeze=False, height_ratios=heights)
        for plot, row in zip(plots, rows.flat, strict=True):
            plot.draw_on(row)
        return figure

    def __repr__(self) -> str:
        rows = [f"  {check.name}: {check.verdict}" for check in self.checks]
        return "\n".join([f"Validation of {self.study.name}: {self.verdict}", *rows])
