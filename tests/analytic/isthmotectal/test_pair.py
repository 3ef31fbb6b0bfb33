import numpy as np
import pytest

from burstwave.analytic.isthmotectal import (
    adapted_firing,
    doublet_from_rest,
    doublet_in_train,
    solve_pair,
    spike_train,
)
from burstwave.errors import InputError
from burstwave.parameters.isthmotectal import Loop

LOOP = Loop()


def test_the_pair_fires_at_the_reference_times():
    solution = solve_pair(Loop(delay=0, g_forward=10_000 / 135, g_feedback=200 / 480))
    assert (solution.l10.size, solution.ipc.size) == (18, 40)
    assert solution.l10[[0, 1, -1]] == pytest.approx([68.961, 81.559, 386.465], abs=1e-3)
    assert solution.ipc[:4] == pytest.approx([70.267, 70.944, 71.805, 73.060], abs=1e-3)


def test_without_feedback_l10_follows_the_spike_to_spike_map():
    solution = solve_pair(Loop(g_feedback=0))
    assert solution.l10 == pytest.approx(50 + spike_train(LOOP.l10, 200, 350), abs=1e-5)
    assert solution.ipc.size == 35


def test_a_diverging_pair_stops_once_it_must_exceed_1000_hz():
    solution = solve_pair(Loop(g_feedback=5))
    assert solution.diverged
    assert solution.ipc.size == 351
    assert solution.ipc[-1] < 100


@pytest.mark.parametrize("tau_2", [0.3, 5.6])
def test_one_input_gives_a_second_spike_just_above_the_threshold_from_rest(tau_2):
    single = Loop(tau_2_forward=tau_2, g_feedback=0, l10_dg_sra=1000, duration=120)
    doublet = doublet_from_rest(single.ipc, single.forward)
    below, above = (
        solve_pair(single.replace(g_forward=factor * doublet.g_peak)) for factor in (0.9999, 1.0001)
    )
    assert (above.l10.size, below.ipc.size, above.ipc.size) == (1, 1, 2)
    assert np.diff(above.ipc) == pytest.approx(doublet.interval, rel=0.03)


@pytest.mark.parametrize("fall", [2, 5.6, 20])
def test_locking_to_a_train_ends_at_the_predicted_conductance(fall):
    loop = Loop(tau_1_forward=fall, g_feedback=0, duration=1500)
    threshold = doublet_in_train(loop.ipc, loop.forward, adapted_firing(loop.l10, 200).isi).g_peak
    for factor, most in ((0.998, 1), (1.002, 2)):
        solution = solve_pair(loop.replace(g_forward=factor * threshold))
        answers = np.diff(np.searchsorted(solution.ipc, solution.l10[solution.l10 > 700]))
        assert (answers.min(), answers.max()) == (1, most)


def test_there_is_no_doublet_without_excitation_or_without_locking():
    assert "below threshold" in doublet_from_rest(LOOP.ipc, LOOP.forward.replace(E_syn=-45)).reason
    assert "lock" in doublet_in_train(LOOP.ipc, LOOP.forward.replace(tau_1=100), 22.3).reason
    with pytest.raises(InputError, match="period"):
        doublet_in_train(LOOP.ipc, LOOP.forward, 0)
