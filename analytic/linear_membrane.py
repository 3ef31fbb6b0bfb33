"""When a membrane C v' = I(t) − G(t) v first leaves a band, for any C ≥ 0.

Radau collocation on adaptive panels. The equation is linear, so a panel costs one small solve, and
the method stays exact as C → 0, where general solvers slow down or fail.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq
from scipy.special import roots_jacobi

from burstwave.analytic.arrays import Array

_DEGREE = 16
_TOLERANCE = 1e-8  # mV, in a panel's last Chebyshev coefficients
_INSTANT = 1e-9  # ms; a membrane faster than this is at its steady state
_NODES = np.concatenate([[-1.0], roots_jacobi(_DEGREE - 1, 1, 0)[0], [1.0]])
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_DERIVATIVE = chebyshev.chebvander(_NODES, _DEGREE - 1) @ chebyshev.chebder(_TO_SERIES)
_PROBES = -np.cos(np.linspace(0, np.pi, 4 * _DEGREE))
_AT_PROBES = chebyshev.chebvander(_PROBES, _DEGREE)
_ORDERS = np.arange(_DEGREE + 1)


class Exit(NamedTuple):
    time: float
    through: Literal["ceiling", "floor", "end"]


def first_exit(
    capacitance: float,
    drive: Callable[[Array], tuple[Array, Array]],
    voltage: float,
    interval: tuple[float, float],
    *,
    floor: float,
    ceiling: Callable[[Array], Array],
    time_scale: float,
) -> Exit:
    """Follow v from `voltage` until it meets the floor or the ceiling, or the interval (ms) ends.

    `drive` gives (G, I) at an array of times. `time_scale` (ms) is how fast they change at first.
    """
    now, end = interval
    conductance, current = (float(value[0]) for value in drive(np.array([now])))
    length = time_scale
    if capacitance > _INSTANT * conductance:
        length = min(length, 5 * capacitance / conductance)
    else:
        capacitance, voltage = 0.0, current / conductance
    while now < end:
        length = min(length, end - now)
        times = now + length * (1 + _NODES) / 2
        values = _collocate(2 * capacitance / length, *drive(times), voltage)
        series = _TO_SERIES @ np.column_stack([values - ceiling(times), floor - values])
        error = np.abs(series[-2:]).max()
        if error > _TOLERANCE and length > _INSTANT * max(1.0, abs(now)):
            length /= 3
            continue
        outside = _AT_PROBES @ series > _TOLERANCE
        if outside.any():
            probe, side = np.argwhere(outside)[0]
            crossing = _crossing(series[:, side], int(probe))
            return Exit(now + length * (1 + crossing) / 2, "floor" if side else "ceiling")
        now, voltage = now + length, float(values[-1])
        length *= 3 if error < 1e-3 * _TOLERANCE else 1.3
    return Exit(end, "end")


def _collocate(
    scaled_capacitance: float, conductance: Array, current: Array, start: float
) -> Array:
    system = scaled_capacitance * _DERIVATIVE[1:, 1:] + np.diag(conductance[1:])
    known = current[1:] - scaled_capacitance * _DERIVATIVE[1:, 0] * start
    return np.append(start, np.linalg.solve(system, known))


def _crossing(series: Array, probe: int) -> float:
    """The zero of a Chebyshev series just before a probe at which it is positive."""

    def height(x: float) -> float:
        return float(np.cos(_ORDERS * np.arccos(x)) @ series)

    before = _PROBES[max(probe - 1, 0)]
    return float(before if height(before) >= 0 else brentq(height, before, _PROBES[probe]))
