"""The density solver against direct simulations of up to 100,000 cells, and exact rates.

The simulated values come from a Monte Carlo program that shares no code with burstwave. The exact
tonic rates solve the backward equation at h = 0.
"""

import math

import numpy as np
import pytest

from burstwave.analytic import lgn
from burstwave.errors import InputError
from burstwave.parameters.lgn import LGN
from burstwave.studies import LgnStep

CELL = LGN()

# jump, before, after, then the peak, the spikes in 50 ms and the final rate, each with its error.
STEPS = [
    (1, 0.4, 1.2, (14.36, 0.07), (0.1421, 0.0014), (13.27, 0.02)),
    (1, 0.1, 1.33, (103.5, 0.6), (2.959, 0.010), (17.60, 0.02)),
    (1, 0, 1.33, (238.8, 0.5), (6.169, 0.002), (17.56, 0.02)),
    (1.5, 0.4, 1.2, (14.2, 0.3), (0.2284, 0.0018), (13.80, 0.04)),
    (1.5, 0.1, 1.33, (78.6, 0.9), (2.458, 0.014), (17.94, 0.04)),
    (1.5, 0, 1.33, (223.7, 0.8), (6.144, 0.003), (17.86, 0.04)),
    (0.5, 0.4, 1.2, (16.30, 0.14), (0.0465, 0.0010), (12.64, 0.02)),
    (0.5, 0.1, 1.33, (186.1, 0.8), (4.651, 0.011), (17.12, 0.03)),
    (0.5, 0, 1.33, (258.6, 0.6), (6.175, 0.002), (17.09, 0.03)),
]


@pytest.mark.parametrize(("jump", "before", "after", "peak", "early", "final"), STEPS)
def test_steps_match_direct_simulation(jump, before, after, peak, early, final):
    found = LgnStep(jump=jump, before=before, after=after).theory()
    for name, (value, error), share in (
        ("peak_rate", peak, 0.02),
        ("early_spikes", early, 0.01),
        ("final_rate", final, 0.01),
    ):
        assert abs(found[name] - value) <= share * value + 3 * error, name


@pytest.mark.parametrize(
    ("jump", "current", "rate"),
    [(1, 0.8, 1.3721), (1, 1.05, 8.3587), (1, 1.33, 17.5832), (1, 2, 39.5475), (1.5, 1.5, 23.3837)],
)
def test_tonic_rates_are_within_one_percent_and_their_error_estimate(jump, current, rate):
    found = lgn.equilibrium(LGN(jump=jump), current)
    assert found.rate == pytest.approx(rate, rel=0.01)
    assert abs(found.rate - rate) <= found.error + 3e-4 * rate
    assert found.error < 0.02 * rate


@pytest.mark.parametrize(
    ("jump", "current", "rate"),
    [
        (1.5, 0.05, 1.66),
        (1.5, 0.1, 4.84),
        (1, 0.05, 0.46),
        (1, 0.1, 4.58),
        (1, 0.175, 1.62),
        (1, 0.3, 0.052),
    ],
)
def test_rates_through_the_bump_match_direct_simulation(jump, current, rate):
    assert lgn.equilibrium(LGN(jump=jump), current).rate == pytest.approx(rate, rel=0.01, abs=0.02)


def test_there_is_no_bump_without_a_t_current_to_recover():
    assert "v_h" in lgn.bump_top(LGN(v_h=-70)).reason
    assert not lgn.bump_top(LGN(g_T=0), refinement=0.25)


def order(errors):
    return -np.polyfit(np.arange(len(errors)), np.log2(np.abs(errors)), 1)[0]


def test_the_equilibrium_converges_at_nearly_second_order():
    errors = [lgn.equilibrium(CELL, 0.8, refinement=r).rate - 1.3721 for r in (0.25, 0.5, 1)]
    assert order(errors) > 1.5


def test_a_burst_converges_faster_than_first_order():
    edges = np.arange(0, 49, 4)
    solutions = [lgn.evolve(CELL, 48, current=1.33, refinement=r) for r in (0.5, 2)]
    rates = [part.binned(edges) for whole in solutions for part in (whole.coarse, whole)]
    assert order(np.abs(np.diff(rates, axis=0)).sum(axis=1)) > 1.3


def test_the_diffusion_solver_converges_to_equation_31_at_second_order():
    solutions = [lgn.equilibrium(CELL, 1.33, diffusion=True, refinement=r) for r in (0.25, 0.5)]
    exact = lgn.diffusion_rate(CELL, 1.33)
    assert order([found.rate - exact for found in solutions]) == pytest.approx(2, abs=0.2)
    density = solutions[-1].density
    middles = (density.v_edges[:-1] + density.v_edges[1:]) / 2
    marginal = density.rho @ np.diff(density.h_edges)
    assert marginal == pytest.approx(lgn.diffusion_density(CELL, 1.33, middles), abs=2e-3)


def test_small_jumps_burst_as_the_diffusion_limit_does():
    cell = LGN(jump=0.25)
    finite = lgn.evolve(cell, 60, current=1.33, refinement=0.5)
    limit = lgn.evolve(cell, 60, current=1.33, diffusion=True)
    assert limit.spikes(0, 60) == pytest.approx(finite.spikes(0, 60), rel=0.01)


def test_a_vanishing_jump_gives_the_noiseless_rate():
    found = lgn.equilibrium(LGN(jump=1e-9), 1.5, refinement=0.25)
    assert abs(found.rate - lgn.noiseless_rate(CELL, 1.5)) < 2 * found.error < 0.1 * found.rate


@pytest.mark.parametrize("diffusion", [False, True])
@pytest.mark.parametrize("changes", [{}, {"v_reset": -70}, {"v_h": -70}, {"jump": 20}])
def test_mass_is_conserved_and_never_negative_under_rough_input(changes, diffusion):
    rates = np.random.default_rng(0).choice([0, 50, 700], 30) * np.linspace(0.5, 1, 30)
    cell = LGN(**changes)
    found = lgn.evolve(
        cell,
        120,
        input_rate=rates / cell.jump,
        snapshots=[0, 17, 120],
        diffusion=diffusion,
        refinement=0.25,
    )
    assert found.mass_error < 1e-10
    assert found.rate.min() >= 0 < found.rate.max()
    assert list(found.snapshots) == [0, 17, 120]
    for density in found.snapshots.values():
        assert density.mass.min() >= 0
        assert density.mass.sum() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("diffusion", [False, True])
def test_the_solved_equilibrium_is_left_unchanged_by_time(diffusion):
    options = {"diffusion": diffusion, "refinement": 0.25}
    steady = lgn.equilibrium(CELL, 0.1, **options)
    found = lgn.evolve(CELL, 200, current=0.1, start_current=0.1, snapshots=[200], **options)
    assert found.rate == pytest.approx(steady.rate, rel=1e-6)
    assert found.snapshots[200].mass == pytest.approx(steady.density.mass, abs=1e-8)


def test_a_function_an_array_and_a_rate_are_the_same_input():
    def solve(**signal):
        return lgn.evolve(CELL, 80, refinement=0.25, **signal).rate

    array = solve(current=[0.1, 1.33, 1.33, 0])
    assert solve(current=lambda t: 0.1 if t < 20 else 1.33 * (t < 60)) == pytest.approx(array)
    assert solve(input_rate=[50, 665, 665, 0]) == pytest.approx(array)


@pytest.mark.parametrize(("current", "frequency"), [(0.1, 5), (1.33, 20)])
def test_the_linear_response_is_that_to_a_small_sinusoid(current, frequency):
    omega, depth = 2 * math.pi * frequency / 1000, 0.03
    found = lgn.evolve(
        CELL,
        1400,
        current=lambda t: current * (1 + depth * math.sin(omega * t)),
        start_current=current,
        refinement=0.25,
    )
    last = found.time > 1000
    transfer = (
        2j * np.mean((found.rate * np.exp(-1j * omega * found.time))[last]) / (depth * current)
    )
    linear = lgn.frequency_response(CELL, current, frequency, refinement=0.25)
    assert linear.gain[0] == pytest.approx(abs(transfer), rel=0.01)
    assert linear.phase[0] == pytest.approx(np.angle(transfer, deg=True), abs=0.5)


def test_the_gain_at_low_frequency_is_the_slope_of_equation_31():
    slope = (lgn.diffusion_rate(CELL, 1.331) - lgn.diffusion_rate(CELL, 1.329)) / 0.002
    linear = lgn.frequency_response(CELL, 1.33, 0.01, diffusion=True, refinement=0.25)
    assert abs(linear.gain[0] - slope) < linear.error[0] < 0.02 * slope


def test_a_duration_need_not_be_whole_steps():
    found, longer = (lgn.evolve(CELL, t, current=1.33, refinement=0.5) for t in (30.3, 40))
    assert found.spikes(0, 30.3) == pytest.approx(longer.spikes(0, 30.3))
    time, height = found.peak()
    assert (time, height) == pytest.approx((17.0, 238.8), rel=0.03)
    assert 0 < found.rate_error.max() < 0.1 * height


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": 0, "current": 1}, "duration"),
        ({"duration": 1e15, "current": 1}, "GB"),
        ({"duration": 10}, "either current"),
        ({"duration": 10, "current": 1, "input_rate": 1}, "either current"),
        ({"duration": 10, "current": [1, -1]}, "not negative"),
        ({"duration": 10, "current": []}, "one-dimensional"),
        ({"duration": 10, "input_rate": lambda t: math.nan}, "finite"),
        ({"duration": 10, "current": 1, "snapshots": [11]}, "snapshots"),
        ({"duration": 10, "current": 1, "refinement": 100}, "refinement"),
        ({"duration": 10, "current": 1e6, "diffusion": True}, "substeps"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        lgn.evolve(CELL, **{"refinement": 0.25} | arguments)
