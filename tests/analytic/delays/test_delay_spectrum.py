import numpy as np
import pytest
import sympy
from scipy.special import lambertw

from burstwave.analytic.delays import characteristic_function, fixed_points, stability
from burstwave.errors import InputError
from burstwave.parameters import DiscreteDelays, GammaDelay, RateNetwork, UniformDelay

PAIR = [[0, -2], [1, 0]]
s, u = sympy.symbols("s u")


def lambert_roots(weights, delay, branches):
    """The roots of s + 1 = λ exp(−s delay), for each eigenvalue λ."""
    arguments = np.linalg.eigvals(weights)[:, None] * delay * np.exp(delay) + 0j
    return (lambertw(arguments, np.arange(-branches, branches + 1)) / delay - 1).ravel()


def assert_same_roots(found, expected):
    expected = expected[expected.real > found.complete_to]
    assert found.roots.size == expected.size > 0
    assert np.abs(found.roots[:, None] - expected).min(axis=0).max() < 1e-7
    assert found.unstable == (expected.real > 0).sum()


@pytest.mark.parametrize(
    ("kernel", "root"),
    [
        (DiscreteDelays(delays=(0.05, 0.45)), -0.437502 + 1.413526j),
        (DiscreteDelays(delays=(0.3, 0.7)), -0.148989 + 1.210664j),
        (DiscreteDelays(delays=(0.55, 0.95)), -0.024006 + 1.017874j),
        (GammaDelay(mean=0.5, variance=0.04), -0.150268 + 1.212053j),
        (DiscreteDelays(delays=(0.4, 0.9), weights=(0.8, 0.2)), -0.151685 + 1.212897j),
        (DiscreteDelays(delays=(0.1, 0.6, 0.6, 0.6, 0.6)), -0.146059 + 1.208982j),
        (0.7, -0.026036 + 1.060961j),
        (GammaDelay(mean=0.7, variance=0.175**2), -0.038029 + 1.055088j),
        (GammaDelay(mean=0.7, variance=0.35**2), -0.072825 + 1.039052j),
        (GammaDelay(mean=2, variance=0), 0.077972 + 0.549638j),
        (GammaDelay(mean=2, variance=1e-12), 0.077972 + 0.549638j),
        (GammaDelay(mean=2, variance=0.25), 0.064258 + 0.551568j),
        (GammaDelay(mean=2, variance=1), 0.024035 + 0.556400j),
    ],
)
def test_rightmost_roots_of_the_thesis_pair(kernel, root):
    assert stability(RateNetwork(PAIR, kernel)).roots[0] == pytest.approx(root, abs=1e-6)


@pytest.mark.parametrize("delay", [0.01, 2, 300])
def test_no_root_is_missed_at_short_or_long_delays(delay):
    found = stability(RateNetwork(PAIR, delay), count=10)
    assert found.roots.size >= 10
    assert_same_roots(found, lambert_roots(PAIR, delay, 200))


@pytest.mark.parametrize("spread_of_tau", [0, 1e-12], ids=["factorised", "general"])
def test_fifty_units_have_the_roots_of_their_eigenmodes(spread_of_tau):
    weights = np.random.default_rng(3).normal(scale=1.6 / np.sqrt(50), size=(50, 50))
    network = RateNetwork(weights, 6, tau=1 + spread_of_tau * np.arange(50))
    assert_same_roots(stability(network, 0), lambert_roots(weights, 6, 10))


@pytest.mark.parametrize("tau", [1, [1] * 7 + [1 + 1e-13]], ids=["factorised", "general"])
def test_a_repeated_root_is_listed_as_often_as_it_occurs(tau):
    weights = 1.5 * (np.eye(8) - 1)
    assert_same_roots(stability(RateNetwork(weights, 2, tau=tau), 0), lambert_roots(weights, 2, 20))


@pytest.mark.parametrize("seed", range(5))
def test_whole_shapes_give_the_eigenvalues_of_chains_of_filters(seed):
    random = np.random.default_rng(seed)
    weights, tau = random.normal(scale=5, size=(3, 3)), random.uniform(0.5, 3, 3)
    stages, scales = random.integers(1, 6, (3, 3)), random.uniform(0.3, 1, (3, 3))
    kernels = [
        [GammaDelay(mean=k * scale, variance=k * scale**2) for k, scale in zip(*row, strict=True)]
        for row in zip(stages, scales, strict=True)
    ]
    gain = 1 / (1 + sympy.exp(-u))
    network = RateNetwork(weights, kernels, tau=tau, inputs=-weights.sum(axis=1) / 3, gain=gain)
    for rest in fixed_points(network):
        slopes = 1 / (4 * np.cosh(rest / 2) ** 2)
        jacobian = np.diag(np.concatenate([-1 / tau, -1 / np.repeat(scales, stages.ravel())]))
        row = 3
        for i, j in np.ndindex(3, 3):
            for stage in range(stages[i, j]):
                jacobian[row, row - 1 if stage else j] = (1 if stage else slopes[j]) / scales[i, j]
                row += 1
            jacobian[i, row - 1] = weights[i, j] / tau[i]
        assert_same_roots(stability(network, rest, count=6), np.linalg.eigvals(jacobian))


def test_a_uniform_kernel_is_the_limit_of_many_deltas():
    nodes, weights = np.polynomial.legendre.leggauss(30)
    many = DiscreteDelays(delays=2 + 1.5 * nodes, weights=weights)
    found = stability(RateNetwork(PAIR, UniformDelay.between(0.5, 3.5)), count=6)
    assert_same_roots(found, stability(RateNetwork(PAIR, many), count=12).roots)


def test_only_the_sum_of_the_two_legs_delays_matters():
    found = stability(RateNetwork(PAIR, [[None, 3.5], [0.5, None]]), count=6)
    assert_same_roots(found, lambert_roots(PAIR, 2, 20))


def test_a_long_tail_sets_the_decay_when_no_root_is_slower():
    found = stability(RateNetwork(PAIR, GammaDelay(mean=0.1, variance=1)))
    assert (found.roots.size, found.growth_rate, found.stable) == (0, pytest.approx(-0.1), True)


def test_without_loops_the_roots_are_the_leaks():
    found = stability(RateNetwork([[0, 0], [5, 0]], 1000, tau=(1, 2)), count=10)
    np.testing.assert_allclose(found.roots, [-0.5, -1])


@pytest.mark.parametrize("delays", [1, [[1, 2], [0, 1]]], ids=["factorised", "general"])
def test_loops_that_cancel_end_the_search(delays):
    roots = stability(RateNetwork([[2, -2], [2, -2]], delays), 0, count=10).roots
    np.testing.assert_allclose(roots[roots.real > -10], [-1, -1], atol=1e-6)


def test_a_root_on_the_axis_is_neither_stable_nor_counted_unstable():
    found = stability(RateNetwork(PAIR, np.pi / 4))
    assert (found.stable, found.unstable) == (False, 0)


def test_times_in_mismatched_units_are_refused():
    with pytest.raises(InputError, match="one unit"):
        stability(RateNetwork(PAIR, 1e7))


def test_sympy_derives_equation_7_of_the_thesis():
    derived = characteristic_function(RateNetwork(PAIR, GammaDelay(mean=4, variance=4)))
    assert sympy.simplify(derived - (s**2 + 2 * s + 1 + 2 * (1 + s) ** -8)) == 0


def test_the_roots_are_zeros_of_the_symbolic_function():
    kernels = [[0.3, UniformDelay.between(1, 2)], [GammaDelay(mean=1.5, variance=0.2), None]]
    gain = sympy.log(1 + sympy.exp(1.5 * u))
    network = RateNetwork([[0.2, -2], [1, 0]], kernels, tau=(1, 2), inputs=1, gain=gain)
    function = sympy.lambdify(s, characteristic_function(network))
    assert np.abs(function(stability(network, count=6).roots)).max() < 1e-9
