"""The closed forms of Casti et al. (2002) against the differential equations."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp

from burstwave.analytic import lgn
from burstwave.analytic.lgn import symbolic as s
from burstwave.errors import InputError
from burstwave.parameters.lgn import LGN
from burstwave.results import Absent

CELL = LGN()


def test_equation_25_solves_the_flow_above_v_h():
    v, h = s.voltage_above, s.h
    inward = s.current - s.g_L * (v - s.V_L) - s.g_T * h * (v - s.V_T)
    assert sp.simplify(sp.expand(s.C * v.diff(h) * (-h / s.tau_minus) - inward)) == 0
    assert sp.simplify(v.subs(h, s.h_0) - s.V_0) == 0
    assert sp.simplify(s.h_above.diff(s.t) + s.h_above / s.tau_minus) == 0


def test_equation_26_solves_the_flow_below_v_h():
    v, h = s.voltage_below, s.h
    inward = s.current - s.g_L * (v - s.V_L)
    assert sp.simplify(s.C * v.diff(h) * (1 - h) / s.tau_plus - inward) == 0
    assert sp.simplify(v.subs(h, s.h_0) - s.V_0) == 0
    assert sp.simplify(s.h_below.diff(s.t) - (1 - s.h_below) / s.tau_plus) == 0


def test_equation_30_is_the_time_from_reset_to_threshold():
    v = sp.Function("v")
    flow = sp.Eq(s.C * v(s.t).diff(s.t), s.current - s.g_L * (v(s.t) - s.V_L))
    path = sp.dsolve(flow, ics={v(0): s.V_r}).rhs
    assert sp.simplify(path.subs(s.t, s.noiseless_period) - s.V_theta) == 0


@pytest.mark.parametrize(("limit", "flux"), [(s.V, 1), (s.V_r, 0)])
def test_equation_31_carries_the_flux_from_reset_to_threshold_only(limit, flux):
    rho = s.diffusion_density_per_flux(limit)
    drift, diffusivity = (s.V_eq - s.V) / s.tau_m, s.current * s.jump / (2 * s.C)
    assert sp.simplify(sp.expand((drift * rho - diffusivity * rho.diff(s.V)).doit())) == flux


@pytest.mark.parametrize(
    ("changes", "current", "v", "h"),
    [
        ({}, 0.05, -60, 1.0),
        ({}, 0.05, -62, 0.1),
        ({}, 1e-12, -50, 1e-12),
        ({}, 1e6, -50, 0.5),
        ({"g_T": 0}, 1.0, -50, 0.5),
        ({"g_L": 0.1}, 1.0, -50, 0.5),  # An order of the gamma function is a whole number.
        ({"C": 0.01, "g_T": 1}, 1.0, -50, 1.0),
    ],
)
def test_characteristics_follow_the_integrated_flow(changes, current, v, h):
    c, above = LGN(**changes), v >= -60

    def flow(_, y):
        inward = current - c.g_L * (y[0] - c.v_L) - above * c.g_T * y[1] * (y[0] - c.v_T)
        return inward / c.C, -y[1] / c.tau_h_minus if above else (1 - y[1]) / c.tau_h_plus

    end = solve_ivp(flow, (0, 4), (v, h), method="LSODA", rtol=1e-11, atol=1e-22).y[:, -1]
    assert lgn.characteristic(c, current, v, h, 4) == pytest.approx(end, rel=1e-8)


def test_the_papers_burst_has_four_spikes():
    burst = lgn.burst(CELL, 0.05)
    assert burst.spike_times == pytest.approx([5.1538, 9.3412, 14.8318, 23.0178], abs=1e-4)
    assert burst.h == pytest.approx([0.772834, 0.626842, 0.476356, 0.316356], abs=1e-6)
    assert burst.end == pytest.approx(191.441, abs=1e-3)


@pytest.mark.parametrize(("spikes", "least_h"), [(1, 0.4077), (2, 0.5653), (3, 0.7147), (4, 0.86)])
def test_each_spike_of_a_burst_needs_more_h(spikes, least_h):
    counts = [len(lgn.burst(CELL, 0.05, least_h + dh).spike_times) for dh in (-1e-3, 1e-3)]
    assert counts == [spikes - 1, spikes]


def test_bursts_without_an_end_say_why():
    assert "rheobase" in lgn.burst(CELL, 2.0).reason
    assert isinstance(lgn.burst(CELL, 0.5).end, Absent)
    assert lgn.burst(CELL, 0.05, h=0) == lgn.Burst((), (), 0.0)
    low_reset = lgn.burst(LGN(v_reset=-65), 0.05)
    assert low_reset.spike_times == (low_reset.end,)


@pytest.mark.parametrize(
    ("current", "jump", "noiseless", "diffusion"),
    [
        (0.8, 1, 0, 1.2249),
        (1.05, 1, 0, 8.6644),
        (1.33, 1, 16.5711, 18.1923),
        (1.5, 1.5, 22.6335, 24.5091),
    ],
)
def test_tonic_rates_match_the_siegert_formula(current, jump, noiseless, diffusion):
    cell = LGN(jump=jump)
    assert lgn.noiseless_rate(cell, current) == pytest.approx(noiseless, abs=1e-4)
    assert lgn.diffusion_rate(cell, current) == pytest.approx(diffusion, abs=1e-4)


def test_the_numerical_density_is_the_symbolic_one():
    cell, current = LGN(jump=1.5), 1.5
    values = {s.C: 2, s.g_L: 0.035, s.V_L: -65, s.V_theta: -35, s.jump: 1.5, s.current: current}
    flux = lgn.diffusion_rate(cell, current) / 1000
    for v in (-52, -45, -36):
        exact = s.diffusion_density_per_flux(max(v, -50)).subs(values | {s.V: v}).evalf()
        assert lgn.diffusion_density(cell, current, v) == pytest.approx(
            flux * float(exact), rel=1e-9
        )


@pytest.mark.parametrize(
    ("current", "jump"),
    [(1e-6, 1e6), (0.02, 1), (1.04, 1e-4), (1.05, 1e-6), (5, 1e-9), (1e6, 1), (1e6, 1e6)],
)
def test_the_diffusion_rate_is_accurate_at_extremes(current, jump):
    with mpmath.workdps(40):
        lift = mpmath.mpf(current) / mpmath.mpf(0.035)
        floor, reset, top = ((x - lift) / mpmath.sqrt(lift * jump) for x in (0, 15, 30))
        cuts = [top - (top - reset) * mpmath.mpf(4) ** -k for k in range(9)] + [top]
        integral = mpmath.quad(
            lambda u: mpmath.exp(u * u) * (mpmath.erfc(-u) - mpmath.erfc(-floor)),
            cuts,
            method="gauss-legendre",
            maxdegree=3,
        )
        exact = float(1000 * 0.035 / 2 / (mpmath.sqrt(mpmath.pi) * integral))
    assert lgn.diffusion_rate(LGN(jump=jump), current) == pytest.approx(exact, rel=1e-7, abs=0)


@pytest.mark.parametrize("current", [1e-12, 1e-3, 0.5, 1.05, 3, 1e6])
@pytest.mark.parametrize("jump", [1e-6, 1, 1e6])
def test_the_diffusion_density_has_unit_mass_at_extremes(current, jump):
    cell, lift = LGN(jump=jump), current / 0.035
    offsets = np.geomspace(1e-11, 30, 300)
    around = np.add.outer([-65, min(lift - 65, -35), -50, -35], [*-offsets, 0, *offsets])
    edges = np.unique(np.clip(around, -65, -35))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    rho = lgn.diffusion_density(cell, current, edges[:-1, None] + half * (1 + nodes))
    assert (rho >= 0).all()
    assert (half * weights * rho).sum() == pytest.approx(1, rel=1e-5)


def test_the_noiseless_rate_is_accurate_at_a_huge_current():
    period = quad(lambda v: 2 / (1e12 - 0.035 * (v + 65)), -50, -35)[0]
    assert lgn.noiseless_rate(CELL, 1e12) == pytest.approx(1000 / period, rel=1e-12)


@pytest.mark.parametrize("current", [-1, math.nan, math.inf, "1"])
def test_a_bad_current_is_refused(current):
    for formula in (lgn.noiseless_rate, lgn.diffusion_rate, lgn.burst, lgn.equilibrium):
        with pytest.raises(InputError, match="current"):
            formula(CELL, current)
