"""The interval peaks, transfer matrices and entropy, on trains whose answers are known."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from burstwave.errors import InputError
from burstwave.measure.entropy import histogram_entropy, mixture_entropy, spike_entropy
from burstwave.measure.interval_peaks import GaussianSum, cosine_weights, fit_gaussians
from burstwave.measure.transfer import interval_correlation, return_map, transfer_matrices
from burstwave.results import Absent

PERIOD = 70.0


def two_states(p, delta):
    first = (p - delta) / (1 - delta)
    return np.array([[p, p - delta], [1 - p, 1 + delta - p]]), np.array([first, 1 - first])


def chain(p, delta, seed, memory=1, cells=200, length=200):
    """States 0 and 1, each depending on the one `memory` places back."""
    transfer, weights = two_states(p, delta)
    draws = np.random.default_rng(seed).random((length, cells))
    states = (draws > weights[0]).astype(int)
    for row in range(memory, length):
        states[row] = draws[row] > transfer[0, states[row - memory]]
    return states.T


def trains(states, widths=(1.5, 3.0)):
    noise = np.random.default_rng(9).normal(size=states.shape) * np.take(widths, states)
    times = (PERIOD * (6 + states) + noise).cumsum(axis=1)
    return times.ravel(), np.repeat(np.arange(len(states)), states.shape[1])


def by_quadrature(weights, means, widths):
    def integrand(x):
        return special.entr(stats.norm.pdf(x, means, widths) @ weights) / math.log(2)

    reach = 9 * max(widths)
    return integrate.quad(integrand, min(means) - reach, max(means) + reach, points=means)[0]


def test_separate_peaks_have_the_entropy_of_equation_13_with_its_half():
    peaks = ([0.8, 0.2], [400, 470], [1.5, 3])
    entropy = mixture_entropy(GaussianSum(*peaks))
    assert entropy.jitter + entropy.hopping == pytest.approx(by_quadrature(*peaks), abs=1e-7)
    assert entropy.hopping == pytest.approx(stats.entropy(peaks[0], base=2))
    assert (entropy.correlation, entropy.overlap) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("widths", [[20, 30, 25], [0.5, 60, 9]])
def test_overlapping_peaks_have_the_entropy_that_quadrature_gives(widths):
    peaks = ([0.2, 0.5, 0.3], [400, 450, 500], widths)
    entropy = mixture_entropy(GaussianSum(*peaks))
    assert entropy.total == pytest.approx(by_quadrature(*peaks), abs=1e-6)
    assert entropy.overlap < -0.1


def test_twice_the_precision_is_one_bit_more():
    peaks = GaussianSum([0.5, 0.5], [0, 10], 4)
    assert mixture_entropy(peaks, precision=0.5).total == pytest.approx(
        mixture_entropy(peaks).total + 1
    )


@pytest.mark.parametrize("delta", [0.3, 0.0, -0.15])
def test_a_markov_chain_has_the_entropy_of_all_its_sequences(delta):
    transfer, weights = two_states(0.8, delta)
    chances = [
        weights[states[0]] * transfer[states[1:], states[:-1]].prod()
        for states in itertools.product((0, 1), repeat=7)
    ]
    entropy = mixture_entropy(GaussianSum(weights, [400, 470], 2), transfer, intervals=7)
    assert 7 * (entropy.hopping + entropy.correlation) == pytest.approx(
        stats.entropy(chances, base=2)
    )


def test_cosine_weights_are_the_areas_under_a_raised_cosine():
    areas = [
        integrate.quad(lambda x: (1 + math.cos(2 * math.pi * x / 5)) / 5, k - 0.5, k + 0.5)[0]
        for k in range(-2, 3)
    ]
    assert cosine_weights(5) == pytest.approx(areas)


def test_the_fit_recovers_peaks_that_overlap():
    rng = np.random.default_rng(3)
    weights, means, widths = np.array([0.3, 0.5, 0.2]), np.array([300, 350, 400]), [11, 14, 12]
    peak = rng.choice(3, p=weights, size=100_000)
    intervals = rng.normal(means[peak], np.take(widths, peak))
    fit = fit_gaussians(intervals, 50)
    main = fit.weights > 0.05
    assert fit.weights[main] == pytest.approx(weights, abs=0.01)
    assert fit.means[main] == pytest.approx(means, abs=0.7)
    assert fit.widths[main] == pytest.approx(widths, rel=0.05)
    exact = by_quadrature(weights, means, widths)
    assert mixture_entropy(fit).total == pytest.approx(exact, abs=0.015)
    assert histogram_entropy(intervals) == pytest.approx(exact, abs=0.015)


@pytest.mark.parametrize("delta", [0.0, 0.5])
def test_made_up_trains_have_the_entropy_they_were_made_with(delta):
    transfer, weights = two_states(0.8, delta)
    entropy = spike_entropy(*trains(chain(0.8, delta, seed=4)), PERIOD)
    widths = stats.norm.entropy(scale=[1.5, 3]) / math.log(2)
    hopping = stats.entropy(weights, base=2)
    assert entropy.jitter == pytest.approx(weights @ widths, abs=0.025)
    assert entropy.hopping == pytest.approx(hopping, abs=0.015)
    assert entropy.correlation == pytest.approx(
        stats.entropy(transfer, base=2) @ weights - hopping, abs=0.015
    )


def test_chance_correlation_among_many_peaks_is_not_counted():
    states = np.random.default_rng(5).integers(0, 25, (100, 20))
    # Uncorrected, these 1800 pairs would show 0.25 bits.
    assert spike_entropy(*trains(states, [2.0] * 25), PERIOD).correlation > -0.05


def test_transfer_matrices_hold_the_chances_of_each_next_state():
    transfer, weights = two_states(0.9, 0.4)
    spikes = trains(chain(0.9, 0.4, seed=6))
    found = transfer_matrices(*spikes, PERIOD)
    assert found.states.tolist() == [6, 7]
    assert found.first == pytest.approx(transfer, abs=0.025)
    assert found.second == pytest.approx(transfer @ transfer, abs=0.025)
    assert found.delta == pytest.approx(0.4, abs=0.03)
    between = weights.prod() * PERIOD**2
    gamma_squared = 0.4 * between / (between + weights @ [1.5**2, 3**2])
    assert interval_correlation(*spikes) == pytest.approx(gamma_squared, abs=0.03)


def test_the_markov_test_rejects_markov_chains_only_as_often_as_it_says():
    chains = (chain(0.8, 0.3, seed, cells=40, length=50) for seed in range(60))
    chances = [transfer_matrices(*trains(states), PERIOD).markov_p for states in chains]
    assert stats.kstest(chances, "uniform").pvalue > 1e-3


def test_the_markov_test_sees_a_longer_memory():
    found = transfer_matrices(*trains(chain(0.8, 0.3, seed=7, memory=2)), PERIOD)
    assert found.markov_p == 0.005
    assert found.markov_gap > 0.1


def test_return_maps_never_join_two_cells():
    times, cells = [0, 1, 10, 3, 30, 7, 70], [0, 0, 1, 0, 1, 0, 1]
    assert return_map(times, cells).tolist() == [[1, 2], [2, 4], [20, 40]]
    assert return_map(times, cells, lag=2).tolist() == [[1, 2, 4]]


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_trains_without_intervals_or_jitter_have_no_entropy(count):
    times = 70.1 * np.arange(count)
    assert isinstance(spike_entropy(times, None, PERIOD), Absent)
    assert isinstance(interval_correlation(times), Absent)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: GaussianSum([0.5, 0.4], [1, 2], 1), "sum to 1"),
        (lambda: GaussianSum([1], [1], 0), "widths"),
        (lambda: fit_gaussians([1, np.nan], 10), "finite"),
        (lambda: fit_gaussians([1, 2], 0), "period"),
        (lambda: histogram_entropy([1], precision=0), "precision"),
        (lambda: return_map([1, 2], lag=-1), "lag"),
        (lambda: mixture_entropy(GaussianSum([0.5, 0.5], [1, 9], 1), [[1, 1], [1, 1]]), "column"),
        (
            lambda: mixture_entropy(GaussianSum([0.5, 0.5], [1, 9], 1), [[1, 1], [0, 0]]),
            "stationary",
        ),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
