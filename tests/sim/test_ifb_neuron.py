import math

import nest
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from burstwave import InputError, SimulationError, sim
from burstwave.parameters import IFB, AlphaSynapse


def run_cell(values, duration, dt=0.01, inputs=(), interval=1.0):
    """`inputs` are (time of arrival, weight) pairs."""
    network = sim.Network(dt=dt)
    cell = network.add_cells("ifb_neuron", 1, values)
    for arrival, weight in inputs:
        source = nest.Create("spike_generator", params={"spike_times": [arrival - 1.0]})
        nest.Connect(source, cell, syn_spec={"weight": weight, "delay": 1.0})
    network.record([0], ["V_m", "h", "g_exc", "g_inh"], interval)
    return network.run(duration)


def reference_burst(capacitance, variant, end):
    """Coombes 2003, eqs 1-4, for a TC cell with h = 1 and an excitatory input at 2 ms."""

    def slope(t, state):
        u = 0.05 * 0.5**2 * max(t - 2, 0) * math.exp(-0.5 * max(t - 2, 0))
        v = state[0]
        return [(-0.035 * (v + 65) - 0.07 * math.exp(-t / 20) * (v - 120) - u * v) / capacitance]

    def at_threshold(t, state):
        rise = sum(100 * math.exp((s - t) / 5) for s in spikes) if variant == "dynamic" else 0
        return state[0] + 35 - rise

    at_threshold.terminal = True
    spikes, t, v = [], 0.0, -65.0
    while True:
        piece = solve_ivp(
            slope, (t, end), [v], "LSODA", events=at_threshold, rtol=1e-12, atol=1e-12
        )
        if piece.status == 0:
            return spikes, piece.y[0, -1]
        spikes.append(piece.t[-1])
        t, v = spikes[-1] + (5 if variant == "absolute" else 0), -50.0


def burst_in_nest(capacitance, variant, dt):
    cell, synapse = IFB.tc(C=capacitance, variant=variant), AlphaSynapse(g=0.05, alpha=0.5)
    values = sim.ifb_parameters(cell, excitation=synapse) | {"h": 1.0}
    return run_cell(values, 62, dt, [(2.0, sim.ifb_weight(cell, synapse))])


@pytest.mark.parametrize("variant", ["dynamic", "absolute"])
@pytest.mark.parametrize("capacitance", [2, 0.2, 0.002, 1e-7])
def test_spikes_fall_in_the_step_of_the_exact_crossing(capacitance, variant):
    expected, _ = reference_burst(capacitance, variant, 62)
    found = burst_in_nest(capacitance, variant, 0.01).spike_times
    assert len(found) == len(expected) >= 2
    np.testing.assert_allclose(found - 0.005, expected, atol=0.0051)


@pytest.mark.parametrize("variant", ["dynamic", "absolute"])
def test_the_step_is_of_second_order_through_spikes(variant):
    _, expected = reference_burst(2, variant, 60)
    steps = [0.5, 0.2, 0.1, 0.05, 0.02]
    errors = [
        abs(burst_in_nest(2, variant, dt).traces["V_m"].sel(time=60).item() - expected)
        for dt in steps
    ]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("capacitance", [0, 1e-12, 1e-6])
def test_without_capacitance_a_long_step_gives_the_steady_voltage(capacitance):
    values = sim.ifb_parameters(IFB.tc(C=capacitance, variant="rate")) | {"h": 1.0}
    traces = run_cell(values, 50, dt=1.0).traces
    g_T = 0.07 * np.exp(-traces["time"].to_numpy() / 20)
    steady = (0.035 * -65 + g_T * 120) / (0.035 + g_T)
    np.testing.assert_allclose(traces["V_m"][:, 0], steady, atol=1e-4)


def test_a_rate_cell_sends_its_packets_at_one_over_the_refractory_time():
    values = sim.ifb_parameters(IFB.tc(C=0, variant="rate"), packets=40) | {"h": 1.0}
    time_firing = -20 * math.log(0.035 * 30 / (0.07 * 155))
    assert run_cell(values, 100, dt=0.5).spike_times.size == round(40 * time_firing / 5)


def test_each_receptor_has_its_own_alpha_kernel_and_reversal():
    cell = IFB.tc(C=0, g_T=0)
    exc, inh = AlphaSynapse(g=0.02, alpha=0.4, v_u=10), AlphaSynapse(g=0.3, alpha=0.1, v_u=-90)
    inputs = [(2.0, sim.ifb_weight(cell, exc)), (2.0, -sim.ifb_weight(cell, inh))]
    traces = run_cell(
        sim.ifb_parameters(cell, excitation=exc, inhibition=inh), 40, 0.1, inputs
    ).traces
    t = np.maximum(traces["time"].to_numpy() - 2, 0)
    u_exc, u_inh = (s.g * s.alpha**2 * t * np.exp(-s.alpha * t) for s in (exc, inh))
    np.testing.assert_allclose(traces["g_exc"][:, 0], 100 * u_exc, atol=1e-12)
    np.testing.assert_allclose(traces["g_inh"][:, 0], 100 * u_inh, atol=1e-12)
    steady = (0.035 * -65 + 10 * u_exc - 90 * u_inh) / (0.035 + u_exc + u_inh)
    np.testing.assert_allclose(traces["V_m"][:, 0], steady, atol=1e-8)


def test_a_tc_cell_bursts_after_inhibition_and_an_re_cell_after_excitation():
    def spikes(cell, weight):
        return run_cell(sim.ifb_parameters(cell), 300, 0.1, [(5.0, weight)]).spike_times

    assert spikes(IFB.tc(C=0.2), -20.0).min() > 50
    assert spikes(IFB.re(C=0.2), 1.0).size > 3
    assert spikes(IFB.tc(C=0.2), 1.0).size == spikes(IFB.re(C=0.2), -20.0).size == 0


def test_current_from_a_generator_acts_like_the_cells_own():
    network = sim.Network(dt=0.1)
    cells = network.add_cells("ifb_neuron", 2, {"I_e": [0.0, 70.0], "C_m": 20.0})
    nest.Connect(nest.Create("dc_generator", params={"amplitude": 70.0}), cells[0])
    network.run(200)
    np.testing.assert_allclose(cells.V_m, -65 + 70 / 3.5)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"C_m": 0.0, "V_th_jump": 0.0, "I_e": 500.0}, "runaway firing"),
        ({"variant": "rate", "packets": 10**9, "I_e": 500.0}, "runaway firing"),
        ({"variant": "relative"}, "variant must be"),
        ({"y_exc": 1e308, "E_exc": 1e10}, "V_m became NaN|runaway"),
    ],
)
def test_runaway_and_nan_end_in_an_error_that_names_the_cause(values, cause):
    with pytest.raises(SimulationError, match=cause):
        run_cell(values, 100, dt=0.1)


def test_nan_is_caught_in_a_plain_script_too():
    nest.ResetKernel()
    sim.install("ifb_neuron")
    nest.Create("ifb_neuron", params={"I_e": math.nan})
    with pytest.raises(nest.NESTError, match="V_m became NaN"):
        nest.Simulate(10)


def test_impossible_parameters_are_refused_by_the_model():
    with pytest.raises(InputError, match="C_m >= 0"):
        run_cell({"C_m": -1.0}, 10)


@pytest.mark.parametrize("capacitance", [200.0, 0.0])
@pytest.mark.parametrize("weight", [0.5, -2.0])
def test_a_spike_of_a_given_age_acts_as_if_it_had_come_that_much_earlier(capacitance, weight):
    values = {"C_m": capacitance, "g_T": 0.0, "tau_syn_inh": 1.0}
    early = run_cell(values, 12, inputs=[(2.5, weight)]).traces
    aged = run_cell(values | {"spike_age": 0.5}, 12, inputs=[(3.0, weight)]).traces
    early, aged = (traces.sel(time=slice(4, None)) for traces in (early, aged))
    for name in ("g_exc", "g_inh"):
        np.testing.assert_allclose(aged[name], early[name], rtol=1e-9)
    # 9% of the charge falls in the missed time.
    np.testing.assert_allclose(aged["V_m"] + 65, early["V_m"] + 65, rtol=0.003)
