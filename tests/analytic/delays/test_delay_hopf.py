import numpy as np
import pytest
import sympy

from burstwave.analytic.delays import (
    fixed_points,
    hopf_boundary,
    hopf_points,
    stability,
    trajectory,
)
from burstwave.errors import InputError
from burstwave.parameters import GammaDelay, RateNetwork

u = sympy.Symbol("u")
LOGISTIC = 1 / (1 + sympy.exp(-u))


def pair(mean, variance=0.0, loop_gain=2.0, **options):
    return RateNetwork(
        [[0, -loop_gain], [1, 0]], GammaDelay(mean=mean, variance=variance), **options
    )


def pair_by_cv(mean, cv):
    return pair(mean, (cv * mean) ** 2)


@pytest.mark.parametrize(
    ("gain", "mean"),
    [(1.1, 3.998760), (1.5, 1.351022), (2, 0.785398), (3, 0.435210), (5, 0.231824)],
)
def test_critical_delay_takes_the_upper_branch_below_gain_two(gain, mean):
    (point,) = hopf_points(lambda delay: pair(delay, loop_gain=gain), (0, 50))
    assert (point.parameter, point.frequency) == pytest.approx((mean, np.sqrt(gain - 1)), abs=1e-6)


@pytest.mark.parametrize(
    ("variance", "mean", "frequency"),
    [
        (0.01, 0.798191, 0.990196),
        (0.04, 0.835820, 0.962940),
        (0.1, 0.907762, 0.916351),
        (0.25, 1.070975, 0.829999),
        (0.5, 1.305743, 0.735777),
        (1, 1.695697, 0.623559),
        (2, 2.318642, 0.504587),
    ],
)
def test_variance_postpones_the_onset(variance, mean, frequency):
    (point,) = hopf_points(lambda delay: pair(delay, variance), (0.01, 20))
    assert (point.parameter, point.frequency) == pytest.approx((mean, frequency), abs=1e-6)
    assert point.criticality == "supercritical"


@pytest.mark.parametrize(
    ("cv", "means"),
    [
        (0.1, [0.793467]),
        (0.25, [0.841005]),
        (0.5, [1.152027]),
        (0.55, [1.349349, 17.148279]),
        (0.6, [1.888279, 4.361804]),
        (0.65, []),
    ],
)
def test_a_fixed_cv_gives_zero_one_or_two_crossings(cv, means):
    points = hopf_points(lambda mean: pair_by_cv(mean, cv), (0, 100))
    assert [point.parameter for point in points] == pytest.approx(means, abs=1e-6)
    assert [point.crossing_speed > 0 for point in points] == [True, False][: len(means)]


@pytest.mark.parametrize(("cv", "count"), [(0.5217, 1), (0.5218, 2), (0.61155, 2), (0.61157, 0)])
def test_stability_returns_above_cv_0_52173_and_is_never_lost_above_0_61156(cv, count):
    assert len(hopf_points(lambda mean: pair_by_cv(mean, cv), (0.1, 1e5))) == count


def test_further_pairs_cross_every_half_period():
    points = hopf_points(pair, (0, 30), every_pair=True)
    assert [point.parameter for point in points] == pytest.approx(np.pi * (0.25 + np.arange(10)))
    assert [point.changes_stability for point in points] == [True] + [False] * 9


def test_the_boundary_in_mean_and_variance_solves_the_gain_and_phase_conditions():
    (curve,) = hopf_boundary(pair, (0.1, 5), (0, 2), points=200)
    assert curve.x.size >= 200
    assert curve.ends == ("bound", "bound")
    assert curve.x[[0, -1]] == pytest.approx([0.785398, 2.318642], abs=1e-6)
    mean, variance, w = curve.x[1:], curve.y[1:], curve.frequency[1:]
    shape, scale = mean**2 / variance, variance / mean
    np.testing.assert_allclose((1 + w**2) * (1 + (w * scale) ** 2) ** shape, 2, rtol=1e-8)
    np.testing.assert_allclose(np.arctan(w) + shape * np.arctan(w * scale), np.pi / 2, rtol=1e-8)


def test_the_boundary_in_mean_and_cv_is_followed_through_its_fold():
    (curve,) = hopf_boundary(pair_by_cv, (0.1, 30), (0, 0.8), points=40)
    (fold,) = curve.folds
    assert curve.y[fold] == pytest.approx(0.61156, abs=1e-5)
    assert curve.x[-1] == pytest.approx(30)
    assert curve.points[fold + 5].crossing_speed < 0 < curve.points[fold - 5].crossing_speed


def test_a_boundary_follows_a_moving_fixed_point_and_a_parameter_of_the_gain():
    def family(drive, slope):
        return RateNetwork([[-1]], 2, inputs=drive, gain=sympy.tanh(slope * u))

    (curve,) = hopf_boundary(family, (-2, 2), (1, 3), points=20, lines=2)
    # One unit with a delay of 2 oscillates once its slope is √(1 + w²), where tan 2w = −w.
    w = curve.frequency
    np.testing.assert_allclose(np.tan(2 * w), -w, rtol=1e-7)
    rest = np.array([point.state[0] for point in curve.points])
    np.testing.assert_allclose(curve.y / np.cosh(curve.y * rest) ** 2, np.hypot(1, w), rtol=1e-7)
    np.testing.assert_allclose(rest + np.tanh(curve.y * rest), curve.x, atol=1e-8)
    assert curve.x[0] == pytest.approx(-curve.x[-1])


def test_hopf_points_are_found_on_both_sides_of_a_fixed_points_folds():
    def family(drive):
        return RateNetwork(
            [[3.5, -2], [1, 0]], [[0, 1], [1, None]], inputs=(drive, 0), tau=(1, 0.5)
        )

    assert len(fixed_points(family(0))) == 3
    first, second = hopf_points(family, (-3, 3))
    assert first.parameter == pytest.approx(-second.parameter)
    for point in (first, second):
        assert stability(point.network, point.state).roots[0] == pytest.approx(1j * point.frequency)


def test_a_repeated_pair_is_one_degenerate_point():
    (point,) = hopf_points(lambda delay: RateNetwork(-np.sqrt(2) * np.eye(3), delay), (0, 5))
    assert (point.parameter, point.criticality) == (pytest.approx(3 * np.pi / 4), "degenerate")
    assert not point.amplitude(3)


def test_the_lyapunov_coefficient_of_the_pair_is_that_of_its_describing_function():
    # tanh passes a sine of amplitude A with the gain 1 − A²/4; and ds/d ln G = (s + 1)/(2 + 2T(s + 1)).
    (point,) = hopf_points(pair, (0, 2))
    assert point.lyapunov_coefficient == pytest.approx(
        -((1 + 1j) / (2 + np.pi / 2 * (1 + 1j))).real
    )


def test_the_amplitude_near_onset_includes_the_gains_curvature():
    def family(mean):
        kernels = [[None, GammaDelay(mean=mean, variance=mean**2 / 16)], [0.1, None]]
        return RateNetwork([[0, -9], [8, 0]], kernels, tau=(1, 0.6), inputs=(3, -3), gain=LOGISTIC)

    (point,) = hopf_points(family, (0.1, 5))
    errors = []
    for excess in (0.04, 0.02):
        mean = point.parameter * (1 + excess)
        duration = 6 / (point.crossing_speed * point.parameter * excess)
        late = trajectory(family(mean), point.state + 0.5, duration, step=0.05).u[-300:]
        errors.append(np.abs(np.ptp(late, axis=0) / 2 / point.amplitude(mean) - 1).max())
    # The next order is linear in the excess, so a right leading order leaves nothing at zero.
    assert abs(2 * errors[1] - errors[0]) < 0.002
    assert errors[1] < 0.02
    assert not point.amplitude(0.9 * point.parameter)


def test_a_subcritical_cycle_separates_decay_from_escape():
    def family(delay):
        return RateNetwork([[-2]], delay, gain=sympy.tanh(u + u**3))

    (point,) = hopf_points(family, (0, 3))
    assert point.criticality == "subcritical"
    delay = 0.98 * point.parameter
    (amplitude,) = point.amplitude(delay)
    for factor in (0.9, 1.1):

        def history(t, size=factor * amplitude):
            return size * np.cos(point.frequency * t)

        late = trajectory(family(delay), history, 300, step=0.05).u[-200:]
        assert (late.max() > 1.2 * amplitude) if factor > 1 else (late.max() < 0.8 * amplitude)


@pytest.mark.parametrize(
    ("family", "bounds", "cause"),
    [
        (pair(1), (0, 1), "function"),
        (lambda mean: mean, (0, 1), "returned float"),
        (pair, (2, 1), "increase"),
        (pair, (0, np.inf), "finite"),
        (pair, 3, "two numbers"),
    ],
)
def test_bad_input_is_refused_with_its_cause(family, bounds, cause):
    with pytest.raises(InputError, match=cause):
        hopf_points(family, bounds)
