import math

import numpy as np
import pytest

from burstwave.parameters.isthmotectal import (
    AdaptingCell,
    AfterDepolarisation,
    DoubleExponential,
    Loop,
    Populations,
)
from burstwave.sim import Network, isthmo_loop
from burstwave.sim.isthmo import MODEL, adapting_parameters, send_events

IPC = AdaptingCell.ipc()


def trace(run, name):
    return run.traces["time"].to_numpy(), run.traces[name].to_numpy()[:, 0]


def test_the_defaults_are_the_l10_cell():
    values = adapting_parameters(
        AdaptingCell.l10(), excitation=Loop().feedback, adp=AfterDepolarisation()
    )
    assert Network(dt=0.1).add_cells(MODEL, 1).get(list(values)) == pytest.approx(values)


@pytest.mark.parametrize(("tau_1", "tau_2"), [(5.6, 0.3), (0.3, 5.6), (2, 2), (2, 2 + 1e-12)])
@pytest.mark.parametrize(("weight", "name"), [(3, "g_exc"), (-3, "g_inh")])
def test_a_conductance_peaks_at_its_weight_even_for_equal_time_constants(
    tau_1, tau_2, weight, name
):
    synapse, network = DoubleExponential(tau_1=tau_1, tau_2=tau_2), Network(dt=0.01)
    values = adapting_parameters(IPC, excitation=synapse, inhibition=synapse)
    send_events(network, network.add_cells(MODEL, 1, values), [1.0], [weight])
    network.record([0], [name], 0.01)
    time, g = trace(network.run(20), name)
    s = np.maximum(time - 1, 0)
    shape = s * np.exp(-s / 2) if tau_1 == 2 else np.abs(np.exp(-s / tau_1) - np.exp(-s / tau_2))
    assert g == pytest.approx(3 * shape / shape.max(), abs=1e-4)


def test_the_adp_depolarises_a_resting_cell_by_3_59_millivolts():
    cell, network = IPC.replace(V_reset=-61, dg_sra=0), Network(dt=0.01)
    values = adapting_parameters(cell, adp=AfterDepolarisation(adp_charge=700)) | {"V_m": -39.0}
    network.add_cells(MODEL, 1, values)
    network.record([0], ["V_m"], 0.01)
    assert trace(network.run(10), "V_m")[1].max() + 61 == pytest.approx(3.59, abs=0.01)


@pytest.mark.parametrize(("dt", "delay"), [(0.1, 0.5), (0.01, 0), (0.1, 5), (0.01, 6)])
def test_every_spike_gets_its_adp_when_several_are_pending(dt, delay):
    adp, network = (
        AfterDepolarisation(adp_charge=10, adp_alpha=0.5, adp_delay=delay),
        Network(dt=dt),
    )
    network.add_cells(MODEL, 1, adapting_parameters(IPC, adp=adp) | {"I_e": 3000.0})
    network.record([0], ["I_adp"], 0.1)
    run = network.run(20)
    time, current = trace(run, "I_adp")
    s = np.maximum(time[:, np.newaxis] - run.spike_times - delay, 0)
    assert np.diff(run.spike_times).min() < 1
    expected = (10 * 0.25 * s * np.exp(-0.5 * s)).sum(axis=1)
    assert current == pytest.approx(expected, abs=0.25 if delay / dt > 60 else 1e-9)


@pytest.mark.parametrize("dt", [0.02, 0.1, 0.5])
def test_the_free_membranes_variance_does_not_depend_on_the_step(dt):
    layers = Populations(l10_tau_m=5, ipc_tau_m=4)
    run = isthmo_loop.run_free_membranes(layers, 2000, 20, dt, seed=1)
    variances = run.traces["V_m"][0].to_numpy().reshape(2, -1).var(axis=1)
    expected = [(100 * 0.48) ** 2 * 0.1 / (2 * 5), (1500 * 0.135) ** 2 * 0.1 / (2 * 4)]
    assert variances == pytest.approx(expected, rel=4 * math.sqrt(2 / 2000))


@pytest.mark.parametrize(("length", "dt"), [(0, 0.1), (3, 0.1), (3, 0.025), (1e12, 0.1)])
def test_the_stimulus_noise_that_cells_receive_has_the_exponential_covariance(length, dt):
    layers = Populations(sigma_e=200, correlation_length=length, onset=5, duration=5 + 5000 * dt)
    network = Network(dt=dt)
    # A perfect integrator, whose voltage steps are the current.
    cells = network.add_cells(MODEL, 8, {"C_m": dt, "g_L": 1e-9, "V_th": 1e9})
    isthmo_loop.add_stimulus_noise(network, cells, layers)
    network.record(np.arange(8), ["V_m"], dt)
    currents = network.run(layers.duration).traces["V_m"].diff("time")
    assert np.abs(currents.sel(time=slice(0, 5))).max() < 1e-6
    assert np.abs(currents.sel(time=5 + dt)).min() > 1e-6
    covariance = np.cov(currents.sel(time=slice(5 + dt, None)).T) * dt / 0.1
    distance = np.abs(np.subtract.outer(range(8), range(8)))
    expected = np.exp(-distance / length) if length else np.eye(8)
    assert covariance / 200**2 == pytest.approx(expected, abs=4.5 * math.sqrt(2 / 5000))


def test_footprints_are_gaussian_with_open_ends():
    layers = Populations(size=12, width_forward=3, width_feedback=0, duration=1)
    isthmo_loop.run_populations(layers, 0.1, 1, 1)
    import nest

    cells = nest.GetNodes({"model": MODEL})
    found = nest.GetConnections(cells, cells).get(["source", "target", "weight"])
    weights = np.zeros((24, 24))
    np.add.at(
        weights,
        tuple(np.searchsorted(cells.tolist(), [found["source"], found["target"]])),
        found["weight"],
    )
    expected = np.zeros((24, 24))
    expected[:12, 12:] = 1.85 * np.exp(-(np.subtract.outer(range(12), range(12)) ** 2) / 18)
    expected[12:, :12] = 0.00469 * np.eye(12)
    assert weights == pytest.approx(expected)
