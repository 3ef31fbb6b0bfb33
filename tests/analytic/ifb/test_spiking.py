"""Expected values were computed by a separate program that shares no code with burstwave."""

import pytest

from burstwave.analytic import ifb
from burstwave.parameters import IFB, AlphaSynapse


@pytest.mark.parametrize(
    ("variant", "capacitance", "v_h", "speed"),
    [
        ("dynamic", 0.2, -55, 0.191220),
        ("dynamic", 0.2, -60, 0.535291),
        ("dynamic", 0.2, -64, 1.57837),
        ("dynamic", 0.02, -55, 1.71313),
        ("dynamic", 0.02, -60, 3.19150),
        ("dynamic", 0.02, -64, 8.33894),
        ("dynamic", 2, -64, 0.0902705),
        ("absolute", 0.2, -55, 0.0850103),
        ("absolute", 0.02, -55, 1.53302),
        ("absolute", 0, -55, 5.68112),
    ],
)
def test_speed_matches_the_reference(variant, capacitance, v_h, speed):
    pulse = ifb.spiking_pulse(IFB(variant=variant, C=capacitance, v_h=v_h), AlphaSynapse())
    assert pulse.speed == pytest.approx(speed, rel=1e-5)


@pytest.mark.parametrize(("variant", "spikes"), [("dynamic", 7), ("absolute", 8)])
def test_the_burst_has_the_reference_number_of_spikes(variant, spikes):
    pulse = ifb.spiking_pulse(IFB(variant=variant, C=0.2, v_h=-55), AlphaSynapse())
    assert pulse.leading_spikes.size == spikes


def test_dynamic_cells_without_capacitance_outrun_the_rate_theory_22_times():
    pulse = ifb.spiking_pulse(IFB(C=0, v_h=-55), AlphaSynapse())
    assert pulse.speed == pytest.approx(5.67, rel=0.006)  # From a network, good to 0.6%.


def test_at_the_papers_capacitance_the_wave_dies_between_minus_64_and_minus_62():
    assert -64 < ifb.spiking_pulse_limit(IFB.re(), AlphaSynapse()) < -62
    assert "no pulse" in ifb.spiking_pulse(IFB(v_h=-62), AlphaSynapse()).reason
