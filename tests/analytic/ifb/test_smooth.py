"""Expected values were computed by a separate program that shares no code with burstwave."""

import math

import numpy as np
import pytest

from burstwave import InputError
from burstwave.analytic import ifb
from burstwave.parameters import IFB, AlphaSynapse

CELL, SYNAPSE = IFB.re(v_h=-55), AlphaSynapse()


@pytest.mark.parametrize(
    ("v_h", "fast", "slow"),
    [
        (-64, (3.27618, 67.6149, 118.162), (0.00119757, 47.0772, 160.161)),
        (-62, (1.42997, 65.5507, 95.9708), (0.00390810, 47.8879, 124.042)),
        (-60, (0.851640, 63.5611, 85.5333), (0.00718646, 48.8137, 107.896)),
        (-57.5, (0.480026, 61.1587, 77.2171), (0.0125780, 50.1877, 95.2877)),
        (-55, (0.253566, 58.8302, 72.8071), (0.0209637, 51.9296, 86.2098)),
        (-53, (0.122833, 56.9868, 72.6784), (0.0350893, 53.8840, 79.7280)),
    ],
)
def test_both_branches_match_the_reference(v_h, fast, slow):
    pulses = ifb.smooth_pulses(CELL.replace(v_h=v_h), SYNAPSE)
    for pulse, expected in ((pulses.fast, fast), (pulses.slow, slow)):
        assert (pulse.speed, pulse.time_firing, pulse.time_above) == pytest.approx(
            expected, rel=1e-5
        )


@pytest.mark.parametrize(
    ("change", "speed"),
    [({"alpha": 0.5}, 0.126600), ({"g": 0.08}, 0.120426), ({"g": 0.12}, 0.373213)],
)
def test_speed_depends_on_the_synapse(change, speed):
    assert ifb.smooth_pulses(CELL, SYNAPSE.replace(**change)).fast.speed == pytest.approx(
        speed, 1e-5
    )


def test_fast_and_slow_pulses_merge_at_the_fold():
    fold = ifb.smooth_pulse_fold(CELL, SYNAPSE)
    found = (fold.v_h, fold.pulse.speed, fold.pulse.time_firing, fold.pulse.time_above)
    assert found == pytest.approx((-52.1977, 0.0622051, 55.6117, 75.3039), rel=1e-5)
    just_before = ifb.smooth_pulses(CELL.replace(v_h=fold.v_h - 1e-6), SYNAPSE)
    assert just_before.slow.speed < fold.pulse.speed < just_before.fast.speed < 0.0624
    assert "no pulse" in ifb.smooth_pulses(CELL.replace(v_h=fold.v_h + 1e-6), SYNAPSE).fast.reason


def test_the_profile_meets_its_thresholds():
    pulse = ifb.smooth_pulses(CELL, SYNAPSE).fast
    profile = pulse.profile([-500, -1e-9, pulse.time_firing, pulse.time_above - 1e-9, 5000])
    np.testing.assert_allclose(profile.v, [-65, -55, -35, -55, -65], atol=1e-6)
    np.testing.assert_allclose(profile.h[[0, 3, 4]], [1, math.exp(-72.8071 / 20), 1], rtol=1e-5)


def test_strong_coupling_gives_a_front_that_never_stops_firing():
    front = ifb.smooth_pulses(CELL, SYNAPSE.replace(g=0.5)).fast
    assert front.time_firing == math.inf
    assert front.speed == pytest.approx(math.sqrt(0.5 / 10 / (0.035 * 10 / 55)) - 1)


@pytest.mark.parametrize(
    ("parameter", "bounds"), [("v_h", (-64, -40)), ("g", (0, 0.6)), ("alpha", (0.01, 3))]
)
def test_a_branch_turns_once_and_holds_the_roots(parameter, bounds):
    branch = ifb.smooth_pulse_branch(CELL, SYNAPSE, parameter, bounds)
    (turn,) = branch.folds

    def pulses(value):
        if parameter == "v_h":
            return ifb.smooth_pulses(CELL.replace(v_h=value), SYNAPSE)
        return ifb.smooth_pulses(CELL, SYNAPSE.replace(**{parameter: value}))

    for row in set(range(0, branch.speed.size, 7)) - {turn}:
        both = pulses(branch.values[row])
        assert branch.speed[row] == pytest.approx(
            (both.fast if row < turn else both.slow).speed, 1e-6
        )
    assert sorted(len(pulses(branch.values[turn] * f).all) for f in (1 - 1e-5, 1 + 1e-5)) == [0, 2]


def test_a_branch_is_found_from_parameters_that_have_no_pulse():
    branch = ifb.smooth_pulse_branch(CELL.replace(v_h=-45), SYNAPSE, "v_h", (-60, -40))
    assert branch.values[branch.folds[0]] == pytest.approx(-52.1977, rel=1e-5)
    assert not ifb.smooth_pulse_branch(CELL, SYNAPSE, "v_h", (-50, -40))
    with pytest.raises(InputError, match="Did you mean 'v_h'"):
        ifb.smooth_pulse_branch(CELL, SYNAPSE, "vh", (-60, -40))


@pytest.mark.parametrize(
    ("cell", "synapse", "reason"),
    [
        (IFB.tc(), SYNAPSE, "not reticular"),
        (CELL, AlphaSynapse(v_u=-100), "cannot reach"),
        (CELL, AlphaSynapse(g=0), "not coupled"),
        (CELL.replace(g_T=0.001), SYNAPSE, "firing starts at v_h"),
    ],
)
def test_the_absence_of_a_pulse_has_a_reason(cell, synapse, reason):
    assert reason in ifb.smooth_pulses(cell, synapse).fast.reason
