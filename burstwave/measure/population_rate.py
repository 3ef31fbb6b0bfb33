"""Linear measures of a population's rate, with standard errors from independent groups of cells.

A measure is a set of weights, one for each time bin, so theory and simulation can share it.
"""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[np.float64]

_WIDEST_FIT = 25  # Bins on either side.
_OFFSETS = np.linspace(-0.5, 0.5, 9)


class Estimate(NamedTuple):
    """`error` is one standard error, NaN with one group. `per_spike` is the most that a spike adds."""

    value: float
    error: float
    groups: int
    per_spike: float


def weighted_rate(traces: "xr.Dataset", weights: Array) -> Estimate:
    """Σ weight × rate (Hz) over the last bins of the traces of `lgn_population`."""
    sizes, width = traces["group_size"].to_numpy(), 2 * float(traces["time"][0])
    by_group = weights @ traces["counts"].to_numpy()[-weights.size :] * 1000 / (sizes * width)
    mean = float(by_group @ sizes / sizes.sum())
    scatter = float((by_group - mean) ** 2 @ sizes / sizes.sum())
    error = math.sqrt(scatter / (sizes.size - 1)) if sizes.size > 1 else math.nan
    return Estimate(mean, error, sizes.size, 1000 * np.abs(weights).max() / (sizes.sum() * width))


def peak_weights(rate: Array) -> tuple[float, Array]:
    """The time (in bins) of the highest local cubic fit to a step response, and that fit's weights.

    A fit reaches a fifth of the time since the step to either side, because later peaks are broader.
    On a noisy plateau the highest fit lies above the true rate, by about two standard errors.
    """
    best, time, weights = -math.inf, 0.0, np.zeros(rate.size)
    for middle in range(rate.size):
        reach = min(max(2, round(0.2 * middle)), _WIDEST_FIT, middle)
        if middle + reach >= rate.size:
            break
        window = slice(middle - reach, middle + reach + 1)
        heights = _cubic_fit(reach) @ rate[window]
        if heights[top := int(heights.argmax())] > best:
            best, time = heights[top], middle + 0.5 + (_OFFSETS[top] if reach > 1 else 0)
            weights[:] = 0
            weights[window] = _cubic_fit(reach)[top]
    return float(time), weights


@functools.cache
def _cubic_fit(reach: int) -> Array:
    """The weights that give the fitted value at each offset from the middle bin."""
    if reach < 2:
        return np.eye(1, 2 * reach + 1, reach)
    return np.vander(_OFFSETS, 4) @ np.linalg.pinv(np.vander(np.arange(-reach, reach + 1.0), 4))
