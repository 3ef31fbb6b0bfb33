"""Steady rates, fixed points and trajectories of the rate model."""

import numpy as np
import pytest
from scipy.optimize import brentq

from burstwave.analytic import ifb
from burstwave.errors import InputError
from burstwave.parameters import IFB, AlphaSynapse
from burstwave.parameters.circuit import Circuit

EXCITATION = AlphaSynapse(g=2, alpha=0.01)
INHIBITION = EXCITATION.replace(v_u=-100, alpha=0.02)


def circuit(weights, cell=None, currents=0):
    synapses = {"excitation": EXCITATION, "inhibition": INHIBITION}
    return Circuit.from_matrix(weights, cell or IFB(), currents=currents, **synapses)


def test_both_voltage_branches_coexist_under_inhibition():
    both = ifb.steady_voltages(IFB(), INHIBITION, h=0.5, u=0.035)
    assert (both.closed, both.open) == pytest.approx((-82.5, -15.0))
    assert not ifb.steady_voltages(IFB(), INHIBITION, h=0.5, u=0).closed
    assert not ifb.steady_voltages(IFB(), INHIBITION, h=0, u=0.035).open


def test_eq_6_is_the_refractory_rate_with_the_leak_time_constant():
    assert ifb.steady_rate(IFB(), -20, rate_function="paper") == pytest.approx(
        1000 / (5 + 2 / 0.035 * np.log(2))
    )
    assert ifb.steady_rate(IFB(), -35, rate_function="paper") == 0
    assert ifb.steady_rate(IFB(C=0), -34.9, rate_function="paper") == 200


@pytest.mark.parametrize(("h", "rate"), [(1, 274.6), (0.5, 209.3), (0.2, 118.9), (0.1, 41.7)])
def test_the_moving_threshold_has_no_ceiling_at_the_refractory_rate(h, rate):
    voltage = ifb.steady_voltages(IFB(C=0), INHIBITION, h, 0).open
    assert ifb.steady_rate(IFB(C=0), voltage) == pytest.approx(rate, abs=0.05)


@pytest.mark.parametrize("function", ["exact", "paper"])
def test_one_population_has_the_roots_and_eigenvalues_of_its_own_equation(function):
    def output(rate):
        u = 4 * rate / 1000
        voltage = -65 * 0.035 / (0.035 + u)
        if function == "paper":
            return ifb.steady_rate(IFB(), voltage, rate_function="paper")
        return ifb.steady_rate(IFB(), voltage, 0.035 + u)

    found = ifb.fixed_points(circuit([[2]]), rate_function=function)
    grid = np.linspace(7.5 + 1e-9, 300, 300)
    signs = np.flatnonzero(np.diff([np.sign(output(r) - r) for r in grid]))
    roots = [brentq(lambda r: output(r) - r, grid[i], grid[i + 1]) for i in signs]
    assert found.complete
    assert [point.rates[0] for point in found.all] == pytest.approx([0, *roots], rel=1e-8)
    for point, rate in zip(found.all[1:], roots, strict=True):
        gain = (output(rate + 1e-7) - output(rate - 1e-7)) / 2e-7
        expected = sorted([0.01 * (-1 + gain**0.5), 0.01 * (-1 - gain**0.5), -1 / 20], reverse=True)
        assert point.eigenvalues == pytest.approx(expected, rel=1e-4)
    assert [point.stable for point in found.all] == [True, False, True]


def test_uncoupled_bistable_populations_give_every_combination():
    found = ifb.fixed_points(circuit(np.eye(3)))
    assert (len(found.all), len(found.stable), found.complete) == (27, 8, True)


def test_the_close_pair_beside_a_fold_is_told_apart():
    low, high = 0.3, 1.0
    for _ in range(22):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if len(ifb.fixed_points(circuit([[middle]])).all) > 1 else (middle, high)
        )
    _, saddle, node = ifb.fixed_points(circuit([[high * (1 + 1e-6)]])).all
    assert 0 < node.rates[0] - saddle.rates[0] < 0.3
    assert node.eigenvalues[0].real < 0 < saddle.eigenvalues[0].real < 1e-4


def test_flat_rates_have_an_unstable_point_on_the_threshold():
    points = ifb.fixed_points(circuit([[1]], IFB(variant="rate"))).all
    assert [point.rates[0] for point in points] == pytest.approx([0, 15, 200])
    assert [(p.stable, p.on_threshold) for p in points] == [
        (True, False),
        (False, True),
        (True, False),
    ]


def test_a_large_network_says_that_its_search_may_miss_points():
    found = ifb.fixed_points(circuit(np.full((10, 10), 0.1)))
    alone = ifb.fixed_points(circuit([[1]]))
    assert not found.complete
    assert "128 starts" in found.search
    assert [p.rates.mean() for p in found.all] == pytest.approx([p.rates[0] for p in alone.all])


def test_the_winner_silences_the_loser_below_v_h_where_its_h_recovers():
    points = ifb.fixed_points(circuit([[0, -1], [-1, 0]], currents=2)).stable
    assert sorted(point.s.tolist() for point in points) == [[False, True], [True, False]]
    assert all((point.h == ~point.s).all() for point in points)


def test_a_trajectory_nears_a_fixed_point_at_the_rate_of_its_leading_eigenvalue():
    network = circuit([[1, -0.05], [0.5, 0]], IFB(variant="absolute"))
    point = ifb.fixed_points(network).all[-1]
    path = ifb.trajectory(network, network.state(rates=1.05 * point.rates), 1800, samples=7)
    errors = np.abs(path.rate - point.rates)[:, 0]
    assert np.log(errors[-1] / errors[-2]) / 300 == pytest.approx(
        point.eigenvalues[0].real, rel=0.05
    )


def test_chattering_ends_with_a_reason():
    network = circuit([[-1]], IFB(variant="rate"), currents=2)
    assert "chatters" in ifb.trajectory(network, network.state(), 1e6, max_steps=200).reason


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[1, 2]], "square"),
        ([[1], [1, 2]], "equal length"),
        ([[np.nan]], "finite"),
        ([[-1]], "inhibition="),
    ],
)
def test_a_bad_weight_matrix_is_refused(weights, message):
    with pytest.raises(InputError, match=message):
        Circuit.from_matrix(weights, IFB(), excitation=EXCITATION)
