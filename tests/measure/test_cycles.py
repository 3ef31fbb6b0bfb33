import numpy as np
import pytest

from burstwave.errors import InputError
from burstwave.measure.cycles import find_cycles
from burstwave.results import Absent


def clusters(period, sizes, cycles=100, jitter=0.0, seed=0):
    """Clusters of these sizes that fire in turn."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    cycle, cells = np.nonzero(np.arange(cycles)[:, None] % len(sizes) == group)
    return period * cycle + np.random.default_rng(seed).normal(0, jitter, cycle.size), cells


@pytest.mark.parametrize("period", [6.0, 70.0, 3000.0])
@pytest.mark.parametrize("sizes", [[1], [4] * 5, [60, 50, 5, 30]])
@pytest.mark.parametrize("jitter", [0.0, 0.05])
def test_clusters_in_turn_give_their_period_and_number(period, sizes, jitter):
    cycles = find_cycles(*clusters(period, sizes, 102, jitter * period))
    assert cycles.period == pytest.approx(period, rel=3e-3)
    assert cycles.periodicity == pytest.approx(len(sizes))
    assert cycles.stability == 1


def test_silent_cells_count_towards_the_periodicity():
    assert find_cycles(*clusters(50, [5, 5]), size=30).periodicity == pytest.approx(6)


def test_stability_is_the_share_of_cells_that_keep_their_cluster():
    rng = np.random.default_rng(1)
    waits = rng.choice([5, 6], p=[0.8, 0.2], size=(1000, 40))
    cycle = rng.integers(0, 5, (1000, 1)) + waits.cumsum(axis=1)
    cells = np.repeat(np.arange(1000), 40)
    cycles = find_cycles(60.0 * cycle.ravel(), cells, window=(3000, 11000))
    assert cycles.stability == pytest.approx(0.8, abs=0.01)
    assert cycles.periodicity == pytest.approx(5.2, rel=0.01)


@pytest.mark.parametrize("count", [10, 30, 300, 100_000])
def test_independent_spikes_on_a_grid_have_no_cycles(count):
    for seed in range(10):
        times = np.random.default_rng(seed).uniform(0, 10_000, count).round()
        assert isinstance(find_cycles(times), Absent)


def test_a_rate_that_never_falls_to_zero_still_has_cycles():
    rng = np.random.default_rng(2)
    times = rng.uniform(0, 5000, 40_000)
    times = times[rng.random(times.size) < 0.5 + 0.45 * np.cos(2 * np.pi * times / 47)]
    assert find_cycles(times).period == pytest.approx(47, rel=2e-3)


def test_a_burst_is_one_cycle():
    times = (200.0 * np.arange(50)[:, None] + 6.0 * np.arange(5)).ravel()
    cycles = find_cycles(times)
    assert (cycles.period, cycles.periodicity) == pytest.approx((200, 0.2))


def test_a_given_period_serves_where_spikes_are_too_few_to_show_one():
    times = 80.0 * np.arange(6)
    assert isinstance(find_cycles(times), Absent)
    assert find_cycles(times, period=70).period == pytest.approx(80)


@pytest.mark.parametrize("times", [[], [1.0], [1.0, 1.0, 1.0]])
@pytest.mark.parametrize("period", [None, 10.0])
def test_next_to_no_spikes_have_no_cycles(times, period):
    assert isinstance(find_cycles(times, period=period), Absent)


@pytest.mark.parametrize("options", [{"size": 1}, {"period": 0}, {"shortest": np.nan}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        find_cycles([1.0, 2.0], [0, 1], **options)
