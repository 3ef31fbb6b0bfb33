import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burstwave import InputError
from burstwave.measure.bursts import burst_score, find_bursts
from burstwave.results import Absent

# In tenths of a ms, so that the rules below are exact, and rich in the thresholds themselves.
GAPS = st.lists(st.sampled_from([5, 39, 40, 41, 99, 100, 101, 300]), max_size=25)


def strict_by_hand(ticks, start, stop):
    bursts, isolated, k = 0, 0, 0
    while k < len(ticks):
        counts, end = start <= ticks[k] <= stop, k
        if k == 0 or ticks[k] - ticks[k - 1] > 100:
            while end + 1 < len(ticks) and ticks[end + 1] - ticks[end] < 40:
                end += 1
        bursts, isolated = bursts + (counts and end > k), isolated + (counts and end == k)
        k = end + 1
    return bursts, isolated


def legacy_by_hand(ticks, start, stop):
    bursts, isolated, bursting = 0, 0, False
    for k in (k for k in range(len(ticks) - 1) if start <= ticks[k + 1] <= stop):
        is_short = ticks[k + 1] - ticks[k] <= 40
        if bursting:
            bursting = is_short
        elif is_short and (k == 0 or ticks[k] - ticks[k - 1] > 100):
            bursts, bursting = bursts + 1, True
        else:
            isolated += 1
    return bursts, isolated


@pytest.mark.parametrize(("legacy", "by_hand"), [(False, strict_by_hand), (True, legacy_by_hand)])
@settings(derandomize=True, deadline=None)
@given(
    st.lists(GAPS, min_size=1, max_size=3),
    st.integers(0, 600),
    st.integers(600, 3000),
    st.randoms(),
)
def test_counts_follow_the_rule_spike_by_spike(legacy, by_hand, gaps, start, stop, random):
    trains = [np.cumsum(own).tolist() for own in gaps]
    spikes = [(tick * 0.1, 70_000 * cell) for cell, train in enumerate(trains) for tick in train]
    random.shuffle(spikes)
    times, cells = [time for time, _ in spikes], [cell for _, cell in spikes]
    found = find_bursts(times, cells, window=(start / 10, stop / 10), legacy=legacy)
    for cell, train in enumerate(trains):
        counts = [(owners == 70_000 * cell).sum() for owners in (found.cells, found.isolated_cells)]
        assert tuple(counts) == by_hand(train, start, stop)


@pytest.mark.parametrize(
    ("times", "score"),
    [
        ([5], 0),
        ([5, 7], 1),
        ([5, 50], 0),
        ([0.1, 4.1], 0),
        ([0.1, 10.1, 11], 0),
        ([0, 10.1, 11], 0.5),
    ],
)
def test_few_spikes_and_gaps_exactly_on_a_threshold(times, score):
    assert burst_score(times) == score


def test_no_spikes_have_no_score():
    assert isinstance(burst_score([]), Absent)
    assert isinstance(burst_score([5], legacy=True), Absent)


def test_a_flawless_train_scores_1_strictly_and_n_over_n_plus_1_in_the_legacy_count():
    doublets = np.add.outer(np.arange(0, 300, 20), [0, 1]).ravel()
    assert burst_score(doublets, window=(100.5, 300)) == 1
    assert burst_score(doublets, window=(110, 300), legacy=True) == 9 / 10


def test_bursts_have_their_times_and_sizes_at_any_thresholds():
    found = find_bursts([0, 6, 12, 50, 200, 207], silence=100, interval=8)
    assert (found.onsets.tolist(), found.ends.tolist()) == ([0, 200], [12, 207])
    assert (found.sizes.tolist(), found.isolated_times.tolist()) == ([3, 2], [50])


@pytest.mark.parametrize(
    "options",
    [{"interval": 0}, {"interval": 11}, {"silence": np.nan}, {"window": (2, 1)}, {"cells": [0.5]}],
)
def test_senseless_settings_are_refused(options):
    with pytest.raises(InputError):
        find_bursts([1.0], **options)
