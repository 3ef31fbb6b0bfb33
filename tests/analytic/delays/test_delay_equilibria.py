import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

from burstwave.analytic.delays import fixed_points, stability
from burstwave.errors import InputError
from burstwave.parameters import RateNetwork

u = sympy.Symbol("u")


@pytest.mark.parametrize("a", [1.0001, 2, 1000])
def test_the_bistable_pair_has_three_fixed_points_and_the_middle_one_is_a_saddle(a):
    network = RateNetwork([[0, a], [a, 0]], 1)
    level = brentq(lambda x: a * np.tanh(x) - x, 1e-3, 2 * a, xtol=1e-14)
    points = fixed_points(network)
    np.testing.assert_allclose(points, np.outer([-1, 0, 1], [level, level]), atol=1e-9)
    assert [stability(network, point).stable for point in points] == [True, False, True]


def test_the_triple_point_of_the_pitchfork_is_one_point():
    np.testing.assert_array_equal(fixed_points(RateNetwork([[0, 1], [1, 0]], 1)), [[0, 0]])


def test_three_bistable_units_with_steep_offset_gains_have_27_fixed_points():
    gain = 1 / (1 + sympy.exp(-20 * (u - 3)))
    assert len(fixed_points(RateNetwork(np.diag([5, 6, 7]), 1, inputs=0.5, gain=gain))) == 27


def test_each_unit_can_have_its_own_gain():
    network = RateNetwork([[0, -1], [1, 0]], 1, inputs=(6, 0), gain=[sympy.Max(u, 0) ** 2, u])
    np.testing.assert_allclose(fixed_points(network), [[2, 4]])


def test_a_runaway_network_has_no_fixed_point():
    network = RateNetwork([[2]], 1, inputs=1, gain=sympy.Max(u, 0))
    assert fixed_points(network) == []
    with pytest.raises(InputError, match="No fixed point"):
        stability(network)


def test_stability_asks_which_of_several_fixed_points_is_meant():
    with pytest.raises(InputError, match="3 fixed points"):
        stability(RateNetwork([[2]], 1))


def test_a_gain_without_numbers_is_refused():
    with pytest.raises(InputError, match="cannot be evaluated"):
        fixed_points(RateNetwork([[2]], 1, gain=sympy.Function("unknown")(u)))
