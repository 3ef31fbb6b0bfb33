"""A tuned build against NESTML's own code, on a model that meets every edit."""

import nest
import numpy as np
import pytest
from scipy import stats

from burstwave import sim

PROBE = """
model probe_neuron:
    state:
        V_m mV = 0 mV
        arrivals real = 0.
        normal real = 0.
        second_normal real = 0.
        wait real = 0.

    equations:
        V_m' = -V_m / tau + I_in / C_m

    parameters:
        tau ms = 10 ms
        C_m pF = 100 pF

    input:
        spikes <- spike
        I_in pA <- continuous

    output:
        spike

    update:
        integrate_odes()
        normal = random_normal(3., 2.)
        second_normal = random_normal(0., 1.)
        wait = -ln(1 - random_uniform(0, 1))
        if V_m > 20 mV:
            V_m = 0 mV
            emit_spike()

    onReceive(spikes):
        V_m += spikes * (1 mV) * (1 s)
        arrivals += 1
"""
GAPS = {"enable": True, "membrane_potential_variable": "V_m", "gap_current_port": "I_in"}
RANDOM = ["normal", "second_normal", "wait"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("tuning") / "probe_neuron.nestml"
    path.write_text(PROBE)

    def simulate(tuned, delay, seed=1, duration=100.0):
        """Cells 0 to 2 are coupled and driven. Cell 3 gets inputs that add up to nothing."""
        nest.ResetKernel()
        nest.set(rng_seed=seed, use_wfr=False, wfr_interpolation_order=0)
        sim.install(path, options={"gap_junctions": GAPS}, tuned=tuned)
        cells = nest.Create("probe_neuron", 4)
        junction = {"synapse_model": "gap_junction", "weight": 5.0}
        nest.Connect(cells[0], cells[1], {"rule": "one_to_one", "make_symmetric": True}, junction)
        current = nest.Create("dc_generator", params={"amplitude": 500.0, "stop": 80.0})
        nest.Connect(current, cells[0], syn_spec={"delay": delay})
        nest.Connect(cells[0], cells[1:3], syn_spec={"weight": 7.0, "delay": 2.3})
        for time, weight in ((5.0, 0.0), (6.0, -0.0), (7.0, 1.5), (7.0, -1.5)):
            source = nest.Create("spike_generator", params={"spike_times": [time]})
            nest.Connect(source, cells[3], syn_spec={"weight": weight, "delay": delay})
        recorded = {"record_from": ["V_m", "arrivals", *RANDOM], "interval": 0.1}
        meter = nest.Create("multimeter", params=recorded)
        nest.Connect(meter, cells, syn_spec={"delay": delay})
        nest.Simulate(duration)
        events = meter.events
        order = np.lexsort((events["senders"], events["times"]))
        return {name: np.asarray(values)[order].reshape(-1, 4) for name, values in events.items()}

    return simulate


@pytest.mark.parametrize("delay", [0.1, 1.0])
def test_spikes_currents_and_gap_junctions_arrive_as_in_nestmls_own_code(run, delay):
    tuned, plain = run(True, delay), run(False, delay)
    assert (np.ptp(plain["V_m"][:, :3], axis=0) > 5).all()
    np.testing.assert_allclose(tuned["V_m"], plain["V_m"], atol=1e-9)
    np.testing.assert_array_equal(tuned["arrivals"], plain["arrivals"])
    assert tuned["arrivals"][-1, 3] == 3


@pytest.mark.parametrize("delay", [0.1, 1.0])
def test_random_numbers_are_independent_and_keep_their_distributions(run, delay):
    drawn = run(True, delay, duration=2000.0)
    for name, law in zip(RANDOM, (stats.norm(3, 2), stats.norm(), stats.expon()), strict=True):
        assert stats.kstest(drawn[name].ravel(), law.cdf).pvalue > 1e-6
    # Across draws, cells and successive steps.
    columns = np.hstack([drawn[name] for name in RANDOM])
    correlations = np.corrcoef(np.hstack([columns[1:], columns[:-1]]).T)
    assert np.abs(correlations - np.eye(24)).max() < 6 / np.sqrt(len(columns))


def test_nests_seed_decides_the_random_numbers(run):
    first, again, other = (run(True, 1.0, seed) for seed in (1, 1, 2))
    plain = run(False, 1.0)
    for name in RANDOM:
        np.testing.assert_array_equal(first[name], again[name])
        assert (first[name] != other[name]).all()
        assert (first[name] != plain[name]).all()
