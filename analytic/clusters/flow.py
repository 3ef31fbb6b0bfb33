"""The equations of equal clusters of rebound cells, their linearisation, and their solutions.

A state holds V (mV), h and s of each cluster in turn. One cluster is the self-inhibiting cell.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import exp
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import ODEintWarning, odeint

from burstwave.parameters.clusters import Rebound

Array = NDArray[np.float64]

_TOLERANCE = 1e-9
_MOST_STEPS = 20_000  # Between two requested times.
_MOST_EVALUATIONS = 2_000_000  # In one integration that has no other limit.
_allowance: ContextVar[Iterator[int] | None] = ContextVar("allowance", default=None)


class NoSolution(ArithmeticError):
    """The integrator, or Newton's method, gave up."""


@contextmanager
def limited_work(evaluations: int) -> Iterator[None]:
    """Make integrations fail once they have together evaluated the equations so many times.

    A search then ends soon whatever the parameters, and ends alike on every machine.
    """
    token = _allowance.set(iter(range(evaluations, 0, -1)))
    try:
        yield
    finally:
        _allowance.reset(token)


def gates(V: float) -> tuple[float, float, float, float]:
    """m∞, h∞, the sigmoid in τ_h, and F at a potential (eqs 5 and 6, with brackets mended)."""
    return (
        1 / (1 + exp(-(V + 40) / 7.4)),
        1 / (1 + exp((V + 70) / 4)),
        1 / (1 + exp((V + 50) / 3)),
        1 / (1 + exp(-(V + 35) / 2)),
    )


def clamped(cell: Rebound, V: float) -> Array:
    """The state of a cell that has long been held at V."""
    _, h_inf, _, F = gates(V)
    return np.array([V, h_inf, cell.k_f * F / (cell.k_f * F + 1 / cell.tau_s)])


class Flow:
    """Appendix A, with φ dividing τ_h. Plain floats, because NumPy is slow on so few numbers."""

    def __init__(self, cell: Rebound, clusters: int = 1) -> None:
        self.cell, self.clusters, self.size = cell, clusters, 3 * clusters
        names = "C g_L g_Ca g_syn E_L E_Ca E_syn tau_0 tau_1 phi k_f tau_s"
        self._constants = [getattr(cell, name) for name in names.split()]
        within = np.kron(np.eye(clusters), [[1, 1, 0], [1, 1, 0], [1, 0, 1]])
        self._within = np.flatnonzero(within)
        self._matrix = np.zeros((self.size, self.size))

    def rates(self, state: Array, _time: float = 0.0) -> list[float]:
        """The time derivative of a state, per ms."""
        C, g_L, g_Ca, g_syn, E_L, E_Ca, E_syn, tau_0, tau_1, phi, k_f, tau_s = self._constants
        values = state.tolist()
        g_inh = g_syn * sum(values[2::3]) / self.clusters
        rates: list[float] = []
        for first in range(0, self.size, 3):
            V, h, s = values[first : first + 3]
            m_inf, h_inf, slow, F = gates(V)
            rates += (
                (g_Ca * m_inf * h * (E_Ca - V) + g_L * (E_L - V) + g_inh * (E_syn - V)) / C,
                phi * (h_inf - h) / (tau_0 + tau_1 * slow),
                k_f * F * (1 - s) - s / tau_s,
            )
        return rates

    def jacobian(self, state: Array, coupled: bool = True) -> Array:
        """The derivative of `rates`. Uncoupled, it is that of single cells in the clusters' field."""
        C, g_L, g_Ca, g_syn, _, E_Ca, E_syn, tau_0, tau_1, phi, k_f, tau_s = self._constants
        values = state.tolist()
        g_inh = g_syn * sum(values[2::3]) / self.clusters
        entries: list[float] = []
        matrix = self._matrix.copy()
        for first in range(0, self.size, 3):
            V, h, s = values[first : first + 3]
            m_inf, h_inf, slow, F = gates(V)
            tau = tau_0 + tau_1 * slow
            tau_slope = -tau_1 * slow * (1 - slow) / 3
            entries += (
                (g_Ca * m_inf * h * ((1 - m_inf) * (E_Ca - V) / 7.4 - 1) - g_L - g_inh) / C,
                g_Ca * m_inf * (E_Ca - V) / C,
                -phi * (h_inf * (1 - h_inf) / 4 + (h_inf - h) * tau_slope / tau) / tau,
                -phi / tau,
                k_f * F * (1 - F) * (1 - s) / 2,
                -k_f * F - 1 / tau_s,
            )
            if coupled:
                matrix[first, 2::3] = g_syn * (E_syn - V) / (C * self.clusters)
        matrix.put(self._within, entries)
        return matrix

    def path(self, start: ArrayLike, times: ArrayLike, tolerance: float = _TOLERANCE) -> Array:
        """The states at these times (ms), the first of which is that of `start`."""
        return _integrate(self.rates, start, times, tolerance)

    def linearised(self, start: Array, time: float, coupled: bool = True) -> tuple[Array, Array]:
        """The state after `time`, and its derivative by `start`, from the variational equations."""
        size = self.size

        # Row 0 is the state and each other row a perturbation, so one block serves them all.
        def rates(flat: Array, _time: float) -> Array:
            state = flat[:size]
            change = flat.reshape(-1, size).dot(self.jacobian(state, coupled).T)
            change[0] = self.rates(state)
            return np.asarray(change.ravel())

        rows, columns = np.indices((size, size))

        def banded_jacobian(flat: Array, _time: float) -> Array:
            band = np.zeros((2 * size - 1, size))
            band[rows - columns + size - 1, columns] = self.jacobian(flat[:size], coupled)
            return np.tile(band, size + 1)

        first = np.append(start, np.eye(size))
        # Perturbations steer Newton's method and give multipliers, for which fewer digits do.
        tolerance = np.append(np.full(size, _TOLERANCE), np.full(size**2, 1e-6))
        options = {"Dfun": banded_jacobian, "ml": size - 1, "mu": size - 1}
        end = _integrate(rates, first, [0.0, time], tolerance, **options)[-1].reshape(-1, size)
        return end[0], end[1:].T


def _integrate(
    rates: Callable[[Array, float], Any],
    start: ArrayLike,
    times: ArrayLike,
    tolerance: float | Array,
    **options: Any,
) -> Array:
    """LSODA, through odeint because its loop is compiled."""
    allowance = _allowance.get() or iter(range(_MOST_EVALUATIONS, 0, -1))

    def counted(state: Array, time: float) -> Any:
        if not next(allowance, 0):
            raise NoSolution
        return rates(state, time)

    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            states = odeint(
                counted,
                start,
                times,
                rtol=tolerance,
                atol=tolerance / 10,
                mxstep=_MOST_STEPS,
                **options,
            )
        except (ODEintWarning, OverflowError):
            raise NoSolution from None
    if not np.isfinite(states).all():
        raise NoSolution
    return np.asarray(states)
