"""Single IFB cells under a prescribed conductance."""

import math

import numpy as np

from burstwave.parameters import IFB, AlphaSynapse
from burstwave.parameters.ifb import SinusoidalDrive
from burstwave.parameters.units import whole_cell
from burstwave.results import Run
from burstwave.sim import limits
from burstwave.sim.ifb import ifb_parameters
from burstwave.sim.ifb_circuit import record_finely, whole_duration
from burstwave.sim.network import Network

HELD_CELLS = ("from below", "from above", "firing")
_FOREVER = 1e15  # ms
_OUT_OF_REACH = 1e9  # mV
_DECAYS_PER_STEP = 10.0


def run_held(
    cell: IFB,
    v_u: float,
    h: float,
    u: float,
    current: float,
    duration: float,
    *,
    dt: float,
    seed: int,
    threads: int,
) -> Run:
    """Three cells with h and u frozen: two that cannot fire, started either side of v_h, and one that can."""
    duration = whole_duration(duration, dt)
    network = Network(dt=dt, seed=seed, threads=threads)
    values = ifb_parameters(cell, inhibition=AlphaSynapse(v_u=v_u), packets=1)
    values |= dict.fromkeys(("tau_h_minus", "tau_h_plus", "tau_syn_inh"), _FOREVER)
    values |= {"h": h, "g_inh": whole_cell(u), "I_e": whole_cell(current)}
    above = (cell.v_h + cell.v_theta) / 2
    values |= {"V_m": [cell.v_h - 1, above, above], "V_th": [*[_OUT_OF_REACH] * 2, cell.v_theta]}
    network.add_cells("ifb_neuron", len(HELD_CELLS), values, population=HELD_CELLS)
    network.record([0, 1, 2], ["V_m"], dt * math.ceil(duration / dt / 1000))
    return network.run(duration)


def run_driven(
    cell: IFB, drive: SinusoidalDrive, duration: float, *, dt: float, seed: int, threads: int
) -> Run:
    """One cell, from rest, under the conductance I (1 + cos ωt).

    It arrives as a weighted spike in every step, at a synapse that decays within the step. The
    cell interpolates its conductance linearly between steps.
    """
    duration = whole_duration(duration, dt)
    steps = round(duration / dt)
    limits.require_memory(spikes=2 * steps)
    network = Network(dt=dt, seed=seed, threads=threads)
    values = ifb_parameters(
        cell, inhibition=drive.part(AlphaSynapse), packets=math.ceil(cell.tau_R / dt)
    )
    target = network.add_cells("ifb_neuron", 1, values | {"tau_syn_inh": dt / _DECAYS_PER_STEP})
    sent = np.arange(1, steps + 1) * dt
    felt = sent + 2 * dt  # One step's delay, and one for the synapse to rise.
    conductance = whole_cell(drive.amplitude) * (1 + np.cos(2 * np.pi * felt / drive.period))
    left = math.exp(-_DECAYS_PER_STEP)
    gain = math.e * _DECAYS_PER_STEP * left / (1 - left) ** 2  # The kernel, summed over all steps.
    source = network.nest.Create(
        "spike_generator", params={"spike_times": sent, "spike_weights": conductance / gain}
    )
    network.nest.Connect(source, target, syn_spec={"weight": -1.0, "delay": dt})
    record_finely(network, [0], duration)
    return network.run(duration)
