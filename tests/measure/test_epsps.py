import numpy as np
import pytest

from burstwave.errors import InputError
from burstwave.measure.epsps import find_epsps

DT = 0.02
TIME = np.arange(0, 300, DT)


def epsp(onset, height):
    s = np.maximum(TIME - onset, 0)
    shape = np.exp(-s / 10) - np.exp(-s / 0.2)
    return height * shape / shape.max()


def spike(onset):
    """A spike, and an after-hyperpolarisation that recovers as steeply as an EPSP rises."""
    return np.interp(TIME - onset, [0, 0.3, 1, 4, 6], [0, 90, -15, -15, 0])


@pytest.mark.parametrize("noise", [0, 0.05])
def test_onsets_peaks_and_amplitudes_are_those_of_the_events(noise):
    trace = -60 + epsp(20, 3) + epsp(120, 5) + epsp(220, 0.3)
    found = find_epsps(trace + np.random.default_rng(1).normal(0, noise, TIME.size), DT)
    assert found.onsets == pytest.approx([20, 120], abs=0.2)
    assert found.peaks == pytest.approx([20.8, 120.8], abs=0.3)
    assert found.amplitudes == pytest.approx([3, 5], rel=0.04)
    assert found.precision_and_recall([20, 120, 220]) == pytest.approx((1, 2 / 3))
    assert found.precision_and_recall([20]) == (0.5, 1)


def test_the_slope_limits_are_settable():
    trace = -60 + epsp(20, 3) + epsp(120, 0.3)
    assert find_epsps(trace, DT, min_slope=0.3).onsets.size == 2
    strict = find_epsps(trace, DT, min_slope=0.3, max_slope=4)
    assert (strict.spikes.size, strict.onsets.size) == (1, 1)


def test_two_events_on_one_rise_are_told_apart():
    found = find_epsps(-60 + epsp(20, 3) + epsp(20.6, 3), DT)
    assert found.onsets == pytest.approx([20, 20.6], abs=0.2)
    assert found.amplitudes.sum() == pytest.approx((epsp(20, 3) + epsp(20.6, 3)).max(), rel=0.03)


def test_spikes_and_their_after_hyperpolarisations_are_excluded_and_stop_the_clock():
    trace = -60 + epsp(20, 3) + spike(100) + spike(110) + epsp(200, 3)
    found = find_epsps(trace, DT)
    assert found.spikes == pytest.approx([100.3, 110.3], abs=0.1)
    assert found.onsets == pytest.approx([20, 200], abs=0.2)
    assert found.intervals == pytest.approx([180 - 30.5], abs=0.2)
    assert found.rate == pytest.approx(2000 / (300 - 30.5), rel=0.01)
    assert find_epsps(trace, DT, after_spike=0).onsets.size == 4


def test_a_slow_spike_is_known_by_its_height():
    found = find_epsps(-60 + np.interp(TIME, [50, 51, 53], [0, 60, 0]), DT)
    assert (found.spikes.size, found.onsets.size) == (1, 0)


def test_poisson_events_have_a_cv_of_one_and_an_exponential_histogram():
    onsets = np.unique(np.cumsum(np.random.default_rng(1).exponential(220, 5000)).astype(int))
    steps = np.zeros(onsets[-1] + 10)
    steps[onsets] = 1
    found = find_epsps(np.cumsum(steps), 0.5, smoothing=0, min_slope=0.5, spike_level=np.inf)
    assert found.cv == pytest.approx(1, abs=4 / 5000**0.5)
    assert found.rate == pytest.approx(1000 / 110, rel=4 / 5000**0.5)
    assert found.exponential_fit().tau == pytest.approx(110, rel=0.15)
    assert found.exponential_fit().r_squared > 0.9


def test_a_flat_trace_gives_reasons_and_no_statistics():
    found = find_epsps(np.full(1000, -60.0), DT)
    assert found.rate == 0
    for result in (found.cv, found.exponential_fit(), found.precision_and_recall([1])):
        assert result.reason


@pytest.mark.parametrize(
    ("trace", "settings", "message"),
    [
        ([], {}, "three samples"),
        (np.zeros((50, 2)), {}, "one trace"),
        ([0, np.nan, 0], {}, "sample 1"),
        (TIME, {"dt": 0}, "must be positive"),
        (TIME, {"min_slope": 300}, "below max_slope"),
    ],
)
def test_bad_input_is_refused(trace, settings, message):
    with pytest.raises(InputError, match=message):
        find_epsps(trace, **{"dt": DT} | settings)
