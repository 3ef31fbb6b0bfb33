"""What the studies' figures share: theory as lines, NEST as markers, Okabe-Ito colours."""

from typing import TYPE_CHECKING

import numpy as np

from burstwave.results import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#666666"
_MOST_SPIKES_DRAWN = 200_000


def raster(run: Run, ax: "Axes") -> None:
    """A dot for each spike, by position where cells have one, and coloured by population."""
    height = run.cells.get("position", np.arange(run.size))
    population = run.cells.get("population", np.full(run.size, ""))
    every = 1 + run.spike_times.size // _MOST_SPIKES_DRAWN
    shown = run.spike_cells % every == 0
    times, cells = run.spike_times[shown], run.spike_cells[shown]
    marker, size = ("|", 8.0) if run.size <= 40 else (".", 1.5)
    names = list(dict.fromkeys(population.tolist()))
    for index, name in enumerate(names):
        own = population[cells] == name
        colour = COLOURS[index % len(COLOURS)]
        ax.plot(times[own], height[cells[own]], marker, ms=size, color=colour, label=name)
    label = "Position (σ)" if "position" in run.cells else "Cell"
    ax.set(xlabel="Time (ms)", ylabel=label if every == 1 else f"{label}, one in {every} shown")
    ax.set_xlim(0, run.duration)
    margin = max(0.02 * np.ptp(height), 0.5)
    ax.set_ylim(height.min() - margin, height.max() + margin)
    if len(names) > 1:
        ax.legend(markerscale=8 / size, loc="upper left")
