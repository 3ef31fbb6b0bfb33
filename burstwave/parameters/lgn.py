"""The relay cell of the lateral geniculate nucleus and its input, as in Casti et al. (2002)."""

from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import model_validator

from burstwave.errors import InputError
from burstwave.parameters._base import TIME_BOUNDS, VOLTAGE_BOUNDS, Parameters, described

Signal = ArrayLike | Callable[[float], float]
"""A constant, a function of time (ms), or the values in equal bins that fill the duration."""

Current = Annotated[float, described("µA/cm²", "Mean current of the input", ge=0, le=1e6)]
Size = Annotated[int, described("", "Number of cells in NEST", ge=1, le=1e12)]

_SAMPLES_PER_BIN = 4
_DIGITS = 32  # Binary. Rounding to these makes the bins of a steady input equal.


class LGN(Parameters):
    """An integrate-and-fire-or-burst cell that gets voltage jumps (Casti et al. 2002, table 1)."""

    jump: Annotated[float, described("mV", "Rise of V at an input event", ge=1e-9, le=1e6)] = 1.0
    C: Annotated[float, described("µF/cm²", "Membrane capacitance", ge=1e-3, le=100)] = 2.0
    g_L: Annotated[float, described("mS/cm²", "Leak conductance", ge=1e-4, le=100)] = 0.035
    g_T: Annotated[float, described("mS/cm²", "Largest T conductance", ge=0, le=100)] = 0.07
    v_L: Annotated[float, described("mV", "Leak reversal potential", **VOLTAGE_BOUNDS)] = -65.0
    v_h: Annotated[
        float, described("mV", "The T-current flows from here up", **VOLTAGE_BOUNDS)
    ] = -60.0
    v_reset: Annotated[float, described("mV", "Potential after a spike", **VOLTAGE_BOUNDS)] = -50.0
    v_theta: Annotated[float, described("mV", "Spike threshold", **VOLTAGE_BOUNDS)] = -35.0
    v_T: Annotated[float, described("mV", "T reversal potential", **VOLTAGE_BOUNDS)] = 120.0
    tau_h_minus: Annotated[float, described("ms", "Inactivation time of h", **TIME_BOUNDS)] = 20.0
    tau_h_plus: Annotated[float, described("ms", "Recovery time of h", **TIME_BOUNDS)] = 100.0

    @property
    def tau_m(self) -> float:
        """The membrane time constant (ms)."""
        return self.C / self.g_L

    @property
    def v_lowest(self) -> float:
        """The lowest potential that a cell can have (mV)."""
        return min(self.v_L, self.v_reset)

    @property
    def resting_h(self) -> float:
        """h without input."""
        return 1.0 if self.v_L < self.v_h else 0.0

    def holding_current(self, voltage: float) -> float:
        """The current (µA/cm²) that balances the leak at a voltage; at v_theta, the rheobase."""
        return self.g_L * (voltage - self.v_L)

    def input_rate(self, current: float) -> float:
        """The rate of input events (Hz) with this mean current (µA/cm²): σ = I / (C ε)."""
        return 1000 * current / (self.C * self.jump)

    @model_validator(mode="after")
    def _potentials_are_ordered(self) -> Self:
        self._require_below("v_theta", "v_L", "v_h", "v_reset")
        self._require_below("v_T", "v_theta")
        return self


def binned_input_rate(
    cell: LGN, edges: NDArray[np.float64], current: Signal | None, input_rate: Signal | None
) -> NDArray[np.float64]:
    """The mean rate of events (Hz) between `edges` (ms, from 0), from either form of the input."""
    if current is not None and input_rate is None:
        rates = _bin_means("current", current, edges) * cell.input_rate(1.0)
    elif input_rate is not None and current is None:
        rates = _bin_means("input_rate", input_rate, edges)
    else:
        raise InputError("Give the input as either current (µA/cm²) or input_rate (Hz).")
    fraction, exponent = np.frexp(rates)
    return np.asarray(np.ldexp(np.rint(np.ldexp(fraction, _DIGITS)), exponent - _DIGITS))


def _bin_means(name: str, signal: Signal, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    widths = np.diff(edges)
    if callable(signal):
        fractions = (np.arange(_SAMPLES_PER_BIN) + 0.5) / _SAMPLES_PER_BIN
        times = (edges[:-1, None] + widths[:, None] * fractions).ravel()
        samples = _checked(name, [signal(time) for time in times.tolist()])
        return np.asarray(samples.reshape(-1, _SAMPLES_PER_BIN).mean(axis=1))
    values = _checked(name, signal)
    own_edges = np.linspace(0, edges[-1], values.size + 1)
    cuts = np.union1d(edges, own_edges)
    middles = (cuts[:-1] + cuts[1:]) / 2
    amounts = values[np.searchsorted(own_edges[1:-1], middles)] * np.diff(cuts)
    return np.asarray(np.bincount(np.searchsorted(edges[1:-1], middles), amounts) / widths)


def _checked(name: str, given: ArrayLike) -> NDArray[np.float64]:
    forms = "a number, a function from a time to a number, or a one-dimensional array of numbers"
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {forms}.") from None
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name} must be {forms}.")
    if (bad := values[~(np.isfinite(values) & (values >= 0))]).size:
        raise InputError(f"{name} takes the value {bad[0]:g}; it must be finite and not negative.")
    return values
