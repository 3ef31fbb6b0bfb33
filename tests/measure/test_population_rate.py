import numpy as np
import pytest
import xarray as xr

from burstwave.measure.population_rate import peak_weights, weighted_rate


def test_the_peak_of_a_parabola_is_found_between_bins():
    rate = 100 - (np.arange(60) + 0.5 - 20.25) ** 2 / 20
    time, weights = peak_weights(rate)
    assert (time, weights @ rate) == pytest.approx((20.25, 100))


def test_a_falling_rate_peaks_in_its_first_bin():
    rate = np.exp(-np.arange(50) / 5)
    time, weights = peak_weights(rate)
    assert (time, weights @ rate) == (0.5, 1)


def test_the_error_is_that_of_the_mean_of_the_groups():
    counts = np.array([[9, 9, 9], [1, 2, 6]])
    traces = xr.Dataset(
        {"counts": (("time", "group"), counts), "group_size": ("group", [10, 10, 10])},
        coords={"time": [5.0, 15.0]},
    )
    found = weighted_rate(traces, np.ones(1))
    assert found.value == pytest.approx(30)
    assert found.error == pytest.approx(np.std([10, 20, 60], ddof=1) / np.sqrt(3))
