"""The conductance that a travelling wave brings to a cell, derived with SymPy.

Cells at x fire at x/c, so the footprint exp(−|x|/σ) / 2σ is (c/2) exp(−c|t|) in time, with c in
σ/ms. It is convolved here with the kernel α² t exp(−αt). The result replaces eqs 27-35 of
Coombes (2003), whose eq. 31 lacks a factor α and whose eq. 32 has a removable pole at c = α.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# For |α − c| t below this the closed form cancels, and a series exact to rounding takes over.
_NEAR_POLE = 0.1
_SERIES_TERMS = 9


class _Formulas(NamedTuple):
    """Functions of (t, α, c), for t ≥ 0."""

    ahead: Callable[..., Any]  # From spikes that the cell's neighbours fire after the front passes.
    behind: Callable[..., Any]
    behind_near_pole: Callable[..., Any]
    undelivered: Callable[..., Any]  # The area of the synaptic kernel after t.


@functools.cache
def _formulas() -> _Formulas:
    import sympy as sp

    t, s, alpha, c, k = sp.symbols("t s alpha c k", positive=True)
    # Every integrand is the kernel times an exponential, so a multiple of s exp(−k s).
    primitive = sp.integrate(s * sp.exp(-k * s), s)
    after, before = -primitive.subs(s, t), primitive.subs(s, t) - primitive.subs(s, 0)
    series: Any = sum(
        (-k) ** n / sp.factorial(n) * sp.Poly(s ** (n + 1), s).integrate().as_expr().subs(s, t)
        for n in range(_SERIES_TERMS)
    )

    def weighted(integral: Any, footprint: Any, rate: Any) -> Any:
        """Multiplied out, with exponentials merged so that none grows with t."""
        terms = sp.Add.make_args(sp.expand(alpha**2 * footprint * integral))
        merged = (sp.powsimp(term) for term in terms)
        exponent = sp.Wild("exponent")
        in_full = (
            term.replace(sp.exp(exponent), lambda exponent: sp.exp(exponent.subs(k, rate).expand()))
            for term in merged
        )
        return sp.Add(*in_full).subs(k, rate)

    expressions = (
        weighted(after, c / 2 * sp.exp(c * t), alpha + c),
        weighted(before, c / 2 * sp.exp(-c * t), alpha - c),
        alpha**2 * c / 2 * sp.exp(-c * t) * series.subs(k, alpha - c),
        weighted(after, 1, alpha),
    )
    names = [{"exp": np.exp}]
    return _Formulas(*(sp.lambdify((t, alpha, c), e, names, cse=True) for e in expressions))


def _sides(t: Array, alpha: float, speed: ArrayLike) -> tuple[Array, Array]:
    formulas, c = _formulas(), np.asarray(speed, dtype=float)
    late = np.maximum(t, 0.0)
    ahead = formulas.ahead(late, alpha, c) * np.exp(c * np.minimum(t, 0.0))
    near = np.abs(alpha - c) * late < _NEAR_POLE
    with np.errstate(all="ignore"):
        series = formulas.behind_near_pole(late, alpha, c)
        return ahead, np.where(near, series, formulas.behind(late, alpha, c))


def spike_response(t: ArrayLike, alpha: float, speed: ArrayLike) -> Array:
    """Conductance per unit g (1/ms) at time t (ms), if each cell fires once as the wave passes."""
    ahead, behind = _sides(np.asarray(t, dtype=float), alpha, speed)
    return ahead + behind


def burst_response(t: ArrayLike, duration: ArrayLike, alpha: float, speed: ArrayLike) -> Array:
    """`spike_response` integrated over firing from 0 to `duration` (ms), which may be infinite.

    By parts, its primitive is the synaptic kernel's own plus (ahead − behind) / c.
    """

    def still_to_come(time: Array) -> Array:
        ahead, behind = _sides(time, alpha, speed)
        kernel_area = _formulas().undelivered(np.maximum(time, 0.0), alpha, speed)
        return np.asarray(kernel_area - (ahead - behind) / np.asarray(speed))

    times = np.asarray(t, dtype=float)
    return still_to_come(times - np.asarray(duration)) - still_to_come(times)
