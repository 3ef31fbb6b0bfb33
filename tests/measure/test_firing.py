import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burstwave import InputError
from burstwave.measure import firing

SPIKES = st.lists(st.tuples(st.integers(-50, 1050), st.integers(0, 3)), max_size=40)


@settings(derandomize=True, deadline=None)
@given(SPIKES)
def test_rates_intervals_and_cv_are_those_of_each_train_by_itself(spikes):
    times, cells = [0.1 * tick for tick, _ in spikes], [cell for _, cell in spikes]
    rates = firing.firing_rates(times, cells, 5, window=(0, 100))
    lengths, owners = firing.spike_intervals(times, cells, window=(0, 100))
    cv = firing.interval_cv(times, cells, 5, window=(0, 100))
    for cell in range(5):
        train = sorted(tick for tick, owner in spikes if owner == cell and 0 <= tick <= 1000)
        gaps = np.diff(train) / 10
        assert rates[cell] == 10 * len(train)
        assert lengths[owners == cell] == pytest.approx(gaps)
        expected = gaps.std() / gaps.mean() if gaps.size > 1 and gaps.any() else np.nan
        assert cv[cell] == pytest.approx(expected, nan_ok=True)


@settings(derandomize=True, deadline=None)
@given(SPIKES, st.integers(1, 400))
def test_a_spike_on_an_edge_is_in_the_bin_that_starts_there(spikes, width):
    ticks = [tick for tick, _ in spikes]
    counts, edges = firing.histogram(0.1 * np.array(ticks), 0.1 * width, window=(0, 100))
    exact_edges = [*range(0, 1000, width), 1000]
    assert counts.tolist() == np.histogram(ticks, exact_edges)[0].tolist()
    assert edges == pytest.approx(np.array(exact_edges) / 10)


@pytest.mark.parametrize(
    ("times", "rate", "intervals"), [([], 0, []), ([5], 1, []), ([9, 5], 2, [4])]
)
def test_0_1_and_2_spikes(times, rate, intervals):
    assert firing.firing_rates(times, window=(0, 1000)).tolist() == [rate]
    assert firing.spike_intervals(times)[0].tolist() == intervals
    assert np.isnan(firing.interval_cv(times)).tolist() == [True]


def test_a_regular_train_has_a_cv_of_0():
    assert firing.interval_cv(0.1 * np.arange(1000)).tolist() == [0]


@pytest.mark.parametrize("width", [0, -1, np.nan, 1e-5])
def test_senseless_bins_are_refused(width):
    with pytest.raises(InputError, match="Bins of"):
        firing.histogram([1], width, window=(0, 1e6))


def test_cells_may_be_whole_floats_as_a_text_file_gives_them():
    assert firing.firing_rates([1, 2, 3], [1.0, 0.0, 1.0], window=(0, 1000)).tolist() == [1, 2]
    with pytest.raises(InputError, match="whole numbers"):
        firing.firing_rates([1], [0.5], window=(0, 1000))
