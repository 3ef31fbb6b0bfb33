"""Rasters and histograms of spikes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from burstwave.measure import firing
from burstwave.measure._trains import Window, inside
from burstwave.measure.spikes import Spikes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INCHES = (8.0, 8.0)
_BLUE = "#0072B2"
_MOST_SPIKES_DRAWN = 200_000
_MOST_CELLS_NAMED = 16


def plot_raster(
    spikes: Spikes, ax: "Axes | None" = None, *, window: Window | None = None
) -> "Axes":
    """A mark for each spike, by position if known. A large raster is thinned, and says so."""
    ax, window = ax or _new_axes(), window or spikes.window()
    shown = np.flatnonzero(inside(spikes.times, window))
    every, note = math.ceil(shown.size / _MOST_SPIKES_DRAWN), ""
    if every > 1 and spikes.size >= 20 * every:
        shown, note = shown[spikes.cells[shown] % every == 0], f"; one cell in {every}"
    elif every > 1:
        shown, note = shown[::every], f"; one spike in {every}"
    height = np.arange(spikes.size) if spikes.positions is None else spikes.positions
    marker, size = ("|", 6.0) if spikes.size <= 40 else (".", 1.0)
    times, heights = spikes.times[shown], height[spikes.cells[shown]]
    ax.plot(times, heights, marker, ms=size, color=_BLUE, rasterized=shown.size > 10_000)
    if spikes.positions is not None:
        label = f"Position ({spikes.position_unit})" if spikes.position_unit else "Position"
    else:
        label = "Cell"
        rows = np.unique(
            np.linspace(0, spikes.size - 1, min(spikes.size, _MOST_CELLS_NAMED)).round()
        )
        # Names are the user's text, in which $ does not start mathematics.
        names = [_shortened(str(spikes.names[int(row)])) for row in rows]
        ax.set_yticks(rows, names, parse_math=False, fontsize="small")
        ax.set_ylim(-0.5, max(spikes.size, 1) - 0.5)
    ax.set_ylabel(label + note, parse_math=False)
    return _over_time(ax, window)


def plot_rate(
    spikes: Spikes,
    ax: "Axes | None" = None,
    *,
    window: Window | None = None,
    bin_width: float | None = None,
) -> "Axes":
    """The rate of the average cell, in bins of `bin_width` ms: by default about 200 of them."""
    ax, window = ax or _new_axes(), window or spikes.window()
    width = _round_width(window[1] - window[0], 200) if bin_width is None else bin_width
    counts, edges = firing.histogram(spikes.times, width, window)
    if counts.size > 1 and edges[-1] - edges[-2] < width / 2:  # A sliver's rate would be noise.
        counts, edges = np.append(counts[:-2], counts[-2:].sum()), np.delete(edges, -2)
    if window[1] > window[0]:
        rates = 1000 * counts / np.diff(edges) / max(spikes.size, 1)
        ax.fill_between(edges, np.append(rates, 0), step="post", color=_BLUE, linewidth=0)
    ax.set(ylabel=f"Rate (Hz), bins of {width:g} ms", ylim=(0, None))
    return _over_time(ax, window)


def plot_intervals(
    spikes: Spikes,
    ax: "Axes | None" = None,
    *,
    window: Window | None = None,
    bin_width: float | None = None,
) -> "Axes":
    """The histogram of all cells' intervals, as far as 99% of them reach."""
    ax = ax or _new_axes()
    lengths, _ = firing.spike_intervals(spikes.times, spikes.cells, window=window)
    reach = float(np.quantile(lengths, 0.99, method="higher")) if lengths.size else 1.0
    width = _round_width(reach, 100) if bin_width is None else bin_width
    bins = math.floor(reach / width) + 2 if width > 0 else 0
    counts, edges = firing.histogram(lengths, width, (0.0, bins * width))
    ax.stairs(counts, edges, fill=True, color=_BLUE)
    longer = lengths.size - counts.sum()
    ax.set(
        xlabel="Interval (ms)" + (f"; {longer} longer ones are not shown" if longer else ""),
        ylabel=f"Intervals, bins of {width:g} ms",
        xlim=(0, edges[-1]),
        ylim=(0, None),
    )
    return ax


def _round_width(length: float, bins: int) -> float:
    """1, 2 or 5 times a power of ten, so that bins hold equal numbers of a simulation's steps."""
    wanted = max(length / bins, 1e-3)
    power = 10.0 ** math.floor(math.log10(wanted))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= wanted)


def _shortened(name: str) -> str:
    return name if len(name) <= 20 else f"{name[:9]}…{name[-10:]}"


def _over_time(ax: "Axes", window: Window) -> "Axes":
    margin = 0.005 * (window[1] - window[0]) or 1.0
    ax.set(xlabel="Time (ms)", xlim=(window[0] - margin, window[1] + margin))
    return ax


def _new_axes() -> "Axes":
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot()
