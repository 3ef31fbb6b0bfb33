"""Laplace transforms H(s) of delay kernels: written once in SymPy, and evaluated in bulk."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy
from scipy import special
from sympy.codegen.cfunctions import expm1, log1p

from burstwave.analytic.arrays import Array, Complex
from burstwave.parameters.delays import DiscreteDelays, GammaDelay, Kernel, UniformDelay

S = sympy.Symbol("s")
_A, _B = sympy.symbols("a b", positive=True)
# A kernel is a sum of terms of one form. log1p and expm1 keep narrow kernels accurate.
_FORMS: dict[type, Any] = {
    DiscreteDelays: _B * sympy.exp(-S * _A),
    GammaDelay: sympy.exp(-_A * log1p(S * _B)),
    UniformDelay: -sympy.exp(-S * _A) * expm1(-S * _B) / (S * _B),
}


def _terms(kernel: Kernel) -> list[tuple[float, float]]:
    """The (a, b) of each term."""
    if isinstance(kernel, GammaDelay):
        return [(kernel.shape, kernel.scale)]
    if isinstance(kernel, UniformDelay):
        return [(kernel.shortest, kernel.width)]
    return [term for term in zip(kernel.delays, kernel.shares.tolist(), strict=True) if term[1]]


def symbolic_transform(kernel: Kernel) -> Any:
    """H(s), as it would be printed."""
    form = _FORMS[type(kernel)].replace(expm1, lambda x: sympy.exp(x) - 1)
    form = form.replace(log1p, lambda x: sympy.log(1 + x))
    return sympy.Add(*(form.subs({_A: tidy(a), _B: tidy(b)}) for a, b in _terms(kernel))).replace(
        lambda e: isinstance(e, sympy.exp) and isinstance(e.exp.as_coeff_Mul()[1], sympy.log),
        lambda e: e.exp.as_coeff_Mul()[1].args[0] ** e.exp.as_coeff_Mul()[0],
    )


def tidy(value: float) -> Any:
    """A SymPy number, without a decimal point if it is whole."""
    return sympy.Integer(int(value)) if float(value).is_integer() else sympy.Float(value)


def tail_rate(kernels: Sequence[Kernel]) -> float:
    """The exponent of the slowest tail. H has a pole or a branch point there, and no meaning beyond."""
    return max((-1 / k.scale for k in kernels if isinstance(k, GammaDelay)), default=-np.inf)


def reach(kernel: Kernel) -> float:
    """The fastest that the kernel's parts turn in phase with frequency."""
    if isinstance(kernel, DiscreteDelays):
        return max(delay for delay, _ in _terms(kernel))
    return kernel.mean if isinstance(kernel, GammaDelay) else kernel.shortest + kernel.width


@cache
def _compiled(kind: type, with_slope: bool) -> Any:
    forms = [_FORMS[kind], _FORMS[kind].diff(S)][: 1 + with_slope]
    accurate = {
        "log1p": special.log1p,
        "expm1": special.expm1,
    }  # NumPy's are not, off the real line.
    return sympy.lambdify((S, _A, _B), forms, [accurate, "numpy"], cse=True)


class Transforms:
    """Many kernels at many s. Results have a row for each s and a column for each kernel."""

    def __init__(self, kernels: Sequence[Kernel]) -> None:
        self._count = len(kernels)
        self._is_gamma = np.array([isinstance(kernel, GammaDelay) for kernel in kernels], bool)
        self._groups = []
        self.term_count = 0
        for kind in dict.fromkeys(map(type, kernels)):
            columns = [i for i, kernel in enumerate(kernels) if type(kernel) is kind]
            terms = [_terms(kernels[i]) for i in columns]
            starts = np.cumsum([0, *map(len, terms[:-1])])
            a, b = np.array([term for own in terms for term in own]).T
            self._groups.append((kind, np.array(columns), starts, a, b))
            self.term_count += a.size

    def __call__(self, s: Complex, with_slope: bool = False) -> Complex:
        """H, and dH/ds if asked for, along a first axis."""
        result = np.empty((1 + with_slope, s.size, self._count), dtype=complex)
        for kind, columns, starts, a, b in self._groups:
            at = s[:, None]
            if kind is UniformDelay:
                at = np.where(at == 0, 1e-12 / (a + b), at)  # Its form is 0/0 there.
            for row, terms in zip(result, _compiled(kind, with_slope)(at, a, b), strict=True):
                row[:, columns] = np.add.reduceat(terms, starts, axis=1)
        return result

    def envelope(self, rate: float, frequency: float) -> Array:
        """For each kernel, a bound on |H| where Re s ≥ rate and |Im s| ≥ frequency."""
        corner, on_axis = np.abs(self(np.array([complex(rate, frequency), rate]))[0])
        return np.asarray(np.where(self._is_gamma, corner, on_axis))
