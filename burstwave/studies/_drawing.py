"""What the studies' figures share. Theory is drawn as lines, and NEST as markers."""

from typing import TYPE_CHECKING

from burstwave import measure
from burstwave.drawing import BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from burstwave.results import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["BLUE", "COLOURS", "GREEN", "GREY", "ORANGE", "PURPLE", "SKY", "VERMILION", "raster"]


def raster(run: Run, ax: "Axes") -> None:
    measure.plot_raster(run, ax)
