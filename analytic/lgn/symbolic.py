"""The closed forms of Casti et al. (2002) as SymPy expressions, in the paper's units."""

import sympy as sp

C, g_L, g_T, tau_minus, tau_plus, jump = sp.symbols(
    "C g_L g_T tau_minus tau_plus epsilon", positive=True
)
current, h, h_0, t = sp.symbols("I h h_0 t", positive=True)
V, V_0, V_L, V_T, V_r, V_theta = sp.symbols("V V_0 V_L V_T V_r V_theta", real=True)

V_eq = V_L + current / g_L
tau_m = C / g_L
_a, _b = g_L * tau_minus / C, g_T * tau_minus / C


def _gamma_gained(order: sp.Expr) -> sp.Expr:
    return sp.uppergamma(order, _b * h) - sp.uppergamma(order, _b * h_0)


h_above = h_0 * sp.exp(-t / tau_minus)
h_below = 1 - (1 - h_0) * sp.exp(-t / tau_plus)

voltage_above = V_0 * (h / h_0) ** _a * sp.exp(_b * (h - h_0)) + (_b * h) ** _a * sp.exp(_b * h) * (
    _a * V_eq * _gamma_gained(-_a) + V_T * _gamma_gained(1 - _a)
)
"""V(h) on the characteristic through (V_0, h_0), for V ≥ V_h (eq. 25)."""

voltage_below = V_eq + (V_0 - V_eq) * ((1 - h) / (1 - h_0)) ** (tau_plus / tau_m)
"""V(h) on the characteristic through (V_0, h_0), for V < V_h (eq. 26)."""

noiseless_period = tau_m * sp.log((V_eq - V_r) / (V_eq - V_theta))
"""The interval (ms) of tonic firing under a constant current above the rheobase (eq. 30)."""


def diffusion_density_per_flux(lower_limit: sp.Expr) -> sp.Expr:
    """ρ(V) / J at h = 0 (eq. 31). The integral's `lower_limit` is V above V_r, and V_r below it."""
    alpha, beta = 2 / jump * (1 + g_L * V_L / current), 2 * g_L / (current * jump)
    s = sp.Dummy("s", real=True)
    integral = sp.Integral(sp.exp(beta * s**2 / 2 - alpha * s), (s, lower_limit, V_theta))
    return 2 * C / (current * jump) * sp.exp(alpha * V - beta * V**2 / 2) * integral
