import numpy as np
import pytest

from burstwave import InputError
from burstwave.measure import rate_traces

TIME = np.linspace(0, 100, 2001)


def spiral(radius):
    return radius[:, None] * np.column_stack([np.cos(TIME), -np.sin(TIME)])


@pytest.mark.parametrize("rate", [-1.5, -0.01, 0.3])
def test_growth_rate_is_that_of_the_leading_mode_while_another_lingers(rate):
    trace = np.exp(rate * TIME) * (np.cos(TIME) + np.exp(-0.01 * TIME) * np.sin(2.7 * TIME))
    assert rate_traces.growth_rate(TIME, trace) == pytest.approx(rate, abs=1e-7)


def test_a_cycles_period_and_peak_fall_between_samples():
    cycle = rate_traces.last_cycle(TIME, 3 + 2 * np.sin(1.7 * TIME))
    assert (cycle.period, cycle.maximum, cycle.minimum) == pytest.approx(
        (2 * np.pi / 1.7, 5, 1), 1e-5
    )


def test_drift_is_the_rate_at_which_the_swing_changes():
    cycle = rate_traces.last_cycle(TIME, np.exp(-0.002 * TIME) * np.sin(TIME))
    assert cycle.drift == pytest.approx(-0.002, rel=0.01)


def test_ray_fits_recover_the_time_constant_of_a_spiral():
    assert rate_traces.approach_time(TIME, spiral(np.exp(-TIME / 7))) == pytest.approx(7, rel=1e-4)
    outwards = spiral(2 - np.exp(-TIME / 7))
    assert rate_traces.approach_time(TIME, outwards, to_cycle=True) == pytest.approx(7, rel=0.01)
    assert rate_traces.cycle_radius(TIME, outwards) == pytest.approx(2, rel=1e-5)


def test_traces_without_the_feature_say_so():
    still = np.ones((TIME.size, 2))
    assert "rest" in rate_traces.last_cycle(TIME, still[:, 0]).reason
    assert "turns" in rate_traces.last_cycle(TIME, np.sin(TIME / 10)).reason
    assert "too small" in rate_traces.growth_rate(TIME, 0 * TIME).reason
    assert "no ray" in rate_traces.approach_time(TIME, still).reason
    assert "round the origin" in rate_traces.cycle_radius(TIME, still).reason


def test_unevenly_spaced_samples_are_refused():
    time = np.geomspace(1, 100, 200)
    for measure in (rate_traces.growth_rate, rate_traces.last_cycle):
        with pytest.raises(InputError, match="even steps"):
            measure(time, np.sin(time))
