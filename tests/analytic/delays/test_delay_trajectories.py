import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from burstwave.analytic.delays import stability, trajectory
from burstwave.errors import InputError, SimulationError
from burstwave.measure import rate_traces
from burstwave.parameters import GammaDelay, RateNetwork, UniformDelay

PAIR = np.array([[0, -2], [1, 0]])
HISTORY = (0.30, -0.28)
u = sympy.Symbol("u")


@pytest.mark.parametrize(
    ("cv", "radii", "top", "period"),
    [
        (0, (0.9899, 0.7639, 1.2427), 1.2092, 11.586),
        (0.25, (0.8917, 0.7089, 1.0961), 1.0876, 11.621),
        (0.5, (0.5266, 0.4396, 0.6386), 0.6384, 11.465),
    ],
)
def test_variance_shrinks_the_cycle(cv, radii, top, period):
    course = trajectory(RateNetwork(PAIR, GammaDelay(mean=2, variance=(2 * cv) ** 2)), HISTORY, 300)
    cycle, last = rate_traces.last_cycle(course.time, course.u[:, 0]), np.hypot(*course.u[-400:].T)
    mean_radius = rate_traces.cycle_radius(course.time, course.u)
    assert (mean_radius, last.min(), last.max()) == pytest.approx(radii, abs=1e-3)
    assert (cycle.maximum, cycle.period) == pytest.approx((top, period), abs=1e-3)


@pytest.mark.parametrize(("stages", "tau"), [(4, (1, 1)), (1, (0.3, 2))])
def test_a_whole_shape_is_a_chain_of_filters(stages, tau):
    def chain(_, y):
        state, filters = y[:2], y[2:].reshape(stages, 2)
        change = (np.vstack([np.tanh(state), filters[:-1]]) - filters) * stages / 2
        return np.append((PAIR @ filters[-1] - state) / tau, change)

    start = np.append(HISTORY, np.tile(np.tanh(HISTORY), stages))
    network = RateNetwork(PAIR, GammaDelay(mean=2, variance=4 / stages), tau=tau)
    course = trajectory(network, HISTORY, 100, step=0.01)
    exact = solve_ivp(chain, (0, 100), start, "DOP853", course.time, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(course.u, exact.y[:2].T, atol=1e-5)


@pytest.mark.parametrize("kernel", [0, 0.013, 1.234, UniformDelay.between(0, 2)], ids=str)
def test_a_history_on_an_eigenmode_stays_on_it(kernel):
    network = RateNetwork([[-1.5]], kernel, gain=u)
    root = stability(network).roots[0]
    course = trajectory(network, lambda t: np.exp(root * t).real, 10)
    np.testing.assert_allclose(course.u[:, 0], np.exp(root * course.time).real, atol=1e-5)


def test_delays_longer_than_the_run_see_only_the_history():
    course = trajectory(RateNetwork([[2]], GammaDelay(mean=1e6, variance=1e8), inputs=1), 0.5, 3)
    target = 1 + 2 * np.tanh(0.5)
    np.testing.assert_allclose(course.u[:, 0], target + (0.5 - target) * np.exp(-course.time))


def test_a_runaway_is_an_error():
    with pytest.raises(SimulationError, match="ran away"):
        trajectory(RateNetwork([[1]], 0.1, gain=u**2), 2, 100)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"duration": -1}, "positive"),
        ({"duration": 1e12}, "too many"),
        ({"step": 3}, "too long"),
        ({"history": (1, 2, 3)}, "give one, or 2"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        trajectory(RateNetwork(PAIR, 1), **{"history": HISTORY, "duration": 1} | arguments)
