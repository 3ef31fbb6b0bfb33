import math

import numpy as np
import pytest
from scipy.optimize import brentq

from burstwave.errors import InputError
from burstwave.measure.adaptation import fi_line, isi_curve


def test_the_line_is_in_hertz_per_nanoampere():
    line = fi_line([100, 200, 300], [5, 15, 25])
    assert (line.slope, line.intercept, line.r_squared) == pytest.approx((100, -5, 1))
    assert not fi_line([100, 200], [0, 0])
    with pytest.raises(InputError):
        fi_line([100, 200], [1])


def test_intervals_are_fitted_against_their_closing_spike():
    times = [10.0]
    for _ in range(10):
        last = times[-1]
        times.append(brentq(lambda t, s=last: t - s + 30 * math.expm1(-t / 40), last, last + 31))
    curve = isi_curve(np.array(times) + 50, onset=50)
    assert (curve.A, curve.B, curve.r_squared) == pytest.approx((30, 40, 1))


@pytest.mark.parametrize("times", [[], [1, 2, 4], np.arange(1.0, 9), [10, 18, 24, 28, 30]])
def test_short_regular_or_accelerating_trains_have_no_curve(times):
    assert not isi_curve(times)
