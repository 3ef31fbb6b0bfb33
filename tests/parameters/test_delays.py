import numpy as np
import pytest
import sympy

from burstwave.errors import InputError
from burstwave.parameters.delays import DiscreteDelays, GammaDelay, RateNetwork, UniformDelay

PAIR = [[0, -2], [1, 0]]


def test_a_gamma_is_fitted_by_mean_and_unbiased_variance():
    kernel = GammaDelay.fit(np.array([3, 4, 8]))
    assert (kernel.mean, kernel.variance) == pytest.approx((5, 7))


def test_only_the_ratios_of_weights_count():
    kernel = DiscreteDelays(delays=(0.4, 0.9), weights=(8, 2))
    assert (kernel.mean, kernel.variance) == pytest.approx((0.5, 0.04))


def test_replacing_the_weights_keeps_each_connections_kernel():
    uniform = UniformDelay.between(6, 8)
    network = RateNetwork(PAIR, [[None, uniform], [3, None]]).replace(weights=[[0, 5], [1, 0]])
    assert network.delays[0][1] == uniform
    assert network.delays[1][0].mean == 3


def test_a_network_keeps_its_own_copy_of_the_weights():
    weights = np.array(PAIR, dtype=float)
    network = RateNetwork(weights, 1)
    weights[0, 1] = 9
    assert network.weights[0, 1] == -2


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: RateNetwork([[0, 1]], 1), "square"),
        (lambda: RateNetwork([[0, 1], [1]], 1), "equal length"),
        (lambda: RateNetwork([[np.nan]], 1), "finite"),
        (lambda: RateNetwork(PAIR, -1), "at least 0"),
        (lambda: RateNetwork(PAIR, [1, 2, 3]), "measured samples"),
        (lambda: RateNetwork(PAIR, [[None, None], [1, None]]), "has no delay"),
        (lambda: RateNetwork(PAIR, 1).replace(delays="long"), "not a delay"),
        (
            lambda: RateNetwork(PAIR, [[None, 1], [2, None]]).replace(weights=np.ones((2, 2))),
            "has no delay",
        ),
        (lambda: RateNetwork(PAIR, 1, tau=(1, 0)), "positive"),
        (lambda: RateNetwork(PAIR, 1, inputs=(1, 2, 3)), "give one, or 2"),
        (lambda: RateNetwork(PAIR, 1, gain=np.tanh), "SymPy expression"),
        (lambda: RateNetwork(PAIR, 1, gain=sympy.Mul(*sympy.symbols("b u"))), "one symbol"),
        (lambda: RateNetwork(PAIR, 1).replace(taus=2), "Did you mean 'tau'"),
        (lambda: GammaDelay(mean=0, variance=1), "Raise the mean"),
        (lambda: GammaDelay.fit([3]), "at least two"),
        (lambda: UniformDelay(mean=1, variance=1), "negative"),
        (lambda: DiscreteDelays(delays=(1, 2), weights=(1,)), "do not match"),
        (lambda: DiscreteDelays(delays=(1,), weights=(0,)), "positive"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
