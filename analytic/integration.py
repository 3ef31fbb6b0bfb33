"""Ordinary differential equations, solved in bounded time or not at all."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from burstwave.analytic.arrays import Array

Rates = Callable[[Array, float], Any]
"""The time derivative, as a function of the state and the time."""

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


def integrate(rates: Rates, start: ArrayLike, times: ArrayLike, **options: Any) -> Array:
    """The states at these times. It is LSODA, through odeint because that loop is compiled."""
    allowance = _allowance.get() or iter(range(_MOST_EVALUATIONS, 0, -1))

    def counted(state: Array, time: float) -> Any:
        if not next(allowance, 0):
            raise NoSolution
        return rates(state, time)

    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            states = odeint(counted, start, times, **options)
        except (ODEintWarning, OverflowError):
            raise NoSolution from None
    if not np.isfinite(states).all():
        raise NoSolution
    return np.asarray(states)
