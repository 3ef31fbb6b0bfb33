"""The SymPy derivation of a travelling wave's conductance, as set out in `wave_kernel`.

Importing SymPy takes longer than predicting a wave, so the result is kept as code. To renew it:

    python -m burstwave.analytic.ifb.wave_derivation | ruff format - > analytic/ifb/wave_formulas.py
"""

from typing import Any

import sympy as sp

_SERIES_TERMS = 9
_HEADER = '''"""Written by `wave_derivation`, which says what each is. Do not edit."""

from typing import Any

from numpy import exp
'''


def derive() -> dict[str, Any]:
    """Expressions in t ≥ 0, alpha and c."""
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

    return {
        # From spikes that the cell's neighbours fire after the front passes.
        "ahead": weighted(after, c / 2 * sp.exp(c * t), alpha + c),
        "behind": weighted(before, c / 2 * sp.exp(-c * t), alpha - c),
        "behind_near_pole": alpha**2 * c / 2 * sp.exp(-c * t) * series.subs(k, alpha - c),
        # The area of the synaptic kernel after t.
        "undelivered": weighted(after, 1, alpha),
    }


def as_module() -> str:
    """The expressions as NumPy functions."""
    lines = [_HEADER]
    for name, expression in derive().items():
        common, (result,) = sp.cse(expression)
        lines.append(f"def {name}(t: Any, alpha: Any, c: Any) -> Any:")
        lines += [f"    {symbol} = {value}" for symbol, value in common]
        lines.append(f"    return {result}")
    return "\n".join(lines)


if __name__ == "__main__":
    print(as_module())
