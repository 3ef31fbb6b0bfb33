import numpy as np
import pytest
from scipy.stats import linregress

from burstwave import InputError
from burstwave.measure.front import front_speed

X = np.linspace(0, 10, 101)
CELLS = np.arange(X.size)


def test_speed_and_error_are_those_of_a_line_through_first_spikes():
    first = X / 0.4 + np.random.default_rng(1).normal(0, 0.1, X.size)
    front = front_speed(np.r_[first + 7, first], np.r_[CELLS, CELLS], X, (0, 10))
    fit = linregress(X, first)
    assert (front.speed, front.error) == pytest.approx((1 / fit.slope, fit.stderr / fit.slope**2))


def test_a_wave_towards_lower_positions_has_a_negative_speed():
    assert front_speed(50 - X / 2, CELLS, X, (2, 8)).speed == pytest.approx(-2)


@pytest.mark.parametrize(
    ("times", "cells", "reason"),
    [
        ([], [], "no cell fired"),
        (X[:50], CELLS[:50], "reached position 4.9"),
        (0 * X, CELLS, "no front"),
    ],
)
def test_rasters_without_a_front_have_a_reason(times, cells, reason):
    assert reason in front_speed(times, cells, X, (2, 8)).reason


def test_an_empty_stretch_is_refused():
    with pytest.raises(InputError, match="stretch"):
        front_speed(X, CELLS, X, (20, 30))
