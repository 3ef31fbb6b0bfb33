"""The driven cell, the half-centre and the lurch. Reference values are from an independent solver."""

from dataclasses import replace

import numpy as np
import pytest

from burstwave.analytic import ifb
from burstwave.errors import InputError
from burstwave.parameters import IFB, AlphaSynapse
from burstwave.parameters.circuit import Circuit
from burstwave.parameters.ifb import SinusoidalDrive

TC = IFB(variant="rate", C=0)
PAIR = AlphaSynapse(g=5, alpha=0.1, v_u=-100)
CHAIN = PAIR.replace(g=1)


def close(*values):
    return pytest.approx(values, rel=1e-5)


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        (1, (363.198, 42.6759, 0.998284, 318.401)),
        (2, (182.014, 43.8689, 0.958413, 159.200)),
        (5, (86.0801, 39.0338, 0.682879, 63.6802)),
        (10, (54.8085, 25.9191, 0.379167, 31.8401)),
    ],
)
def test_driven_orbit_matches_the_reference(frequency, expected):
    orbit = ifb.driven_orbits(TC, SinusoidalDrive(frequency=frequency)).stable
    assert (orbit.time_above, orbit.time_firing, orbit.h, orbit.onset) == close(*expected)


@pytest.mark.parametrize(
    ("values", "reason"), [({"amplitude": 0.002}, "above v_h"), ({"frequency": 30}, "skipped")]
)
def test_a_drive_that_does_not_lock_says_why(values, reason):
    assert reason in ifb.driven_orbits(TC, SinusoidalDrive(**values)).stable.reason


@pytest.mark.parametrize(
    ("g", "v_u", "expected"),
    [
        (5, -100, (221.042, 111.748, 38.3378, 0.665606)),
        (2, -100, (196.894, 100.541, 36.8737, 0.620008)),
        (10, -100, (238.557, 120.113, 39.2144, 0.694605)),
        (5, -80, (191.128, 97.9088, 36.1515, 0.608101)),
    ],
)
def test_half_centre_matches_the_reference(g, v_u, expected):
    orbit = ifb.half_centre_orbits(TC, PAIR.replace(g=g, v_u=v_u)).stable
    assert (orbit.period, orbit.time_above, orbit.time_firing, orbit.h) == close(*expected)
    assert ifb.half_centre_time_above(TC, PAIR, [0, g], [v_u]).tolist() == [
        [None, orbit.time_above]
    ]


def test_the_half_centres_second_root_crosses_v_h_too_early_to_be_an_orbit():
    short = ifb.half_centre_orbits(TC, PAIR).unstable
    assert (short.period, short.time_above, short.time_firing) == close(58.6866, 45.7414, 0.369390)
    assert short.multiplier > 1
    assert "40.94 ms" in short.flaw
    assert short.profile([43.0]).v[0] < TC.v_h


def test_half_centre_roots_merge_with_multiplier_one():
    low, high = 0.1, 0.2
    for _ in range(20):
        middle = (low + high) / 2
        found = ifb.half_centre_orbits(TC, PAIR.replace(g=middle)).all
        low, high = (low, middle) if found else (middle, high)
    short, long = ifb.half_centre_orbits(TC, PAIR.replace(g=high)).all
    assert 0.99 < long.multiplier < 1 < short.multiplier < 1.01


def test_half_centre_multiplier_is_that_of_the_whole_rate_model():
    circuit = Circuit.from_matrix([[0, -1], [-1, 0]], TC, inhibition=PAIR)
    whole = ifb.circuit_rhythm(circuit, circuit.state(h=[1, 0]))
    orbit = ifb.half_centre_orbits(TC, PAIR).stable
    assert whole.period == pytest.approx(orbit.period, rel=1e-6)
    assert whole.multiplier == pytest.approx(orbit.multiplier**2, rel=1e-3)  # Two bursts a cycle.


@pytest.mark.parametrize(
    ("v_h", "g", "long", "short"),
    [
        (-66, 1, (93.9808, 36.4623, 91.8000), (16.9723, 0.653498)),
        (-68, 1, (76.5969, 33.2132, 72.4466), (19.5301, 2.24680)),
        (-70, 1, (66.1742, 30.2917, 60.3340), (23.1166, 4.50338)),
        (-72, 1, (56.5279, 26.4734, 48.9816), (29.0816, 8.41609)),
        (-70, 0.5, (48.3776, 22.9980, 39.2188), (32.0304, 11.9613)),
        (-70, 2, (78.2429, 33.3946, 74.3641), (20.6685, 2.11416)),
        (-70, 5, (91.9247, 35.9078, 89.5915), (19.4312, 0.821875)),
    ],
)
def test_lurches_match_the_reference_and_the_long_one_is_stable(v_h, g, long, short):
    waves = ifb.lurches(TC.replace(v_h=v_h), CHAIN.replace(g=g))
    assert (waves.stable.period, waves.stable.time_firing, waves.stable.time_below) == close(*long)
    assert (waves.unstable.period, waves.unstable.time_firing) == close(*short)
    assert waves.stable.speed == pytest.approx(0.5 / long[0], rel=1e-5)


@pytest.mark.parametrize(
    ("parameter", "bounds", "expected"),
    [("v_h", (-76, -66), (-73.5996, 41.9421)), ("g", (0.1, 5), (0.448019, 39.5560))],
)
def test_lurches_merge_and_change_stability_at_the_fold(parameter, bounds, expected):
    fold = ifb.lurch_fold(TC, CHAIN, parameter)
    assert (fold.value, fold.lurch.period, fold.lurch.multiplier) == close(*expected, 1)
    (curve,) = ifb.lurch_branches(TC, CHAIN, parameter, bounds)
    (turn,) = curve.folds
    assert (curve.values[turn], curve.period[turn]) == close(*expected)
    assert np.delete(curve.stable == (curve.period > curve.period[turn]), turn).all()


def test_both_curves_are_followed_when_the_fold_is_out_of_bounds():
    long, short = ifb.lurch_branches(TC, CHAIN, "g", (1, 2))
    assert long.stable.all()
    assert not short.stable.any()


@pytest.mark.parametrize("which", ["stable", "unstable"])
def test_lurch_multiplier_is_the_growth_of_an_error_along_the_chain(which):
    wave = getattr(ifb.lurches(TC, CHAIN), which)
    chain = Circuit.from_matrix(-0.25 * np.eye(5, k=-1), TC, inhibition=CHAIN)
    h = 30 * 0.035 / (155 * 0.07) * np.exp(wave.time_firing / 20) * (1 + 1e-6)
    path = ifb.trajectory(chain, chain.state(h=[h, 0, 0, 0, 0]), 5 * wave.period)
    errors = np.diff([times[0] for times in path.onsets]) - wave.period
    assert errors[1] / errors[0] == pytest.approx(wave.multipliers[0].real, rel=2e-3)


@pytest.mark.parametrize("solve", [ifb.half_centre_orbits, ifb.lurches])
@pytest.mark.parametrize(
    ("cell", "synapse", "reason"),
    [
        ({"v_h": -60}, {}, "not thalamocortical"),
        ({}, {"v_u": 0}, "never recovers"),
        ({"g_T": 0.001}, {}, "too weak"),
        ({}, {"g": 0}, "not coupled"),
        ({}, {"g": 0.1}, "long enough"),
    ],
)
def test_no_rhythm_comes_with_its_reason(solve, cell, synapse, reason):
    assert reason in solve(TC.replace(**cell), PAIR.replace(**synapse)).stable.reason


def test_the_stable_root_is_what_the_rate_model_settles_on_at_random_parameters():
    random, compared = np.random.default_rng(0), 0
    for _ in range(12):
        factor = 2 ** random.uniform(-1, 1, 5)
        cell = TC.replace(
            g_T=0.07 * factor[0], tau_h_minus=20 * factor[1], tau_h_plus=100 * factor[2]
        )
        synapse = PAIR.replace(g=5 * factor[3], alpha=0.07 * factor[4])
        circuit = Circuit.from_matrix([[0, -1], [-1, 0]], cell, inhibition=synapse)
        whole = ifb.circuit_rhythm(circuit, circuit.state(h=[1, 0]))
        if orbit := ifb.half_centre_orbits(cell, synapse).stable:
            assert orbit.period == pytest.approx(whole.period, rel=1e-4)
            compared += 1
    assert compared >= 10


def test_an_orbits_state_lies_on_the_orbit():
    orbit = ifb.half_centre_orbits(TC, PAIR).stable
    circuit = Circuit.from_matrix([[0, -1], [-1, 0]], TC, inhibition=PAIR)
    path = ifb.trajectory(circuit, orbit.state(), 0.99 * orbit.period)
    assert path.h[:, 0] == pytest.approx(orbit.profile(path.time).h, abs=1e-5)
    with pytest.raises(InputError, match="state has 1 cells"):
        ifb.trajectory(circuit, replace(orbit.state(), h=np.zeros(1)), 10)


@pytest.mark.parametrize(
    ("variant", "C", "pair", "chain"),
    [
        ("dynamic", 2, (339.18, 2), None),
        ("dynamic", 0.2, (210.23, 5), (57.11, 3)),
        ("dynamic", 0.02, (194.52, 5), (39.50, 2)),
        ("absolute", 0.2, (207.64, 5), (63.29, 4)),
        ("absolute", 0.02, (222.80, 8), (64.70, 6)),
    ],
)
def test_spiking_theory_matches_the_reference_simulations(variant, C, pair, chain):
    cell = IFB(variant=variant, C=C)
    rhythm, lurch = ifb.spiking_half_centre(cell, PAIR), ifb.spiking_lurch(cell, CHAIN)
    assert (rhythm.period, rhythm.spikes) == pytest.approx(pair, rel=2e-4)
    if chain:
        assert (lurch.period, lurch.spikes) == pytest.approx(chain, rel=2e-4)
    else:
        assert "dies out" in lurch.reason


def test_a_weaker_start_reaches_a_rhythm_with_fewer_spikes():
    rhythm = ifb.spiking_half_centre(IFB(C=0.02), PAIR, start_h=0.5)
    assert (rhythm.period, rhythm.spikes) == pytest.approx((177.54, 4), rel=2e-4)


def test_wave_regions_end_at_the_folds():
    regions = ifb.wave_regions([-73.7, -73.5, -65, -52.3, -52.1], [0.1, 1])
    assert regions.lurching.tolist() == [[False] * 5, [False, True, False, False, False]]
    assert regions.smooth.tolist() == [[False, False, False, True, False], [False] * 3 + [True] * 2]
    with pytest.raises(InputError, match="g must be a list"):
        ifb.wave_regions([-70], [])
