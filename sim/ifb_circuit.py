"""A circuit of IFB cells in NEST."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from burstwave.errors import InputError
from burstwave.parameters.circuit import Circuit, CircuitState
from burstwave.parameters.units import whole_cell
from burstwave.results import Run
from burstwave.sim import limits
from burstwave.sim.ifb import ifb_parameters, ifb_weight
from burstwave.sim.network import SYNAPSES_PER_CALL, Network
from burstwave.sim.recording import trace_interval

MOST_STEPS = 20_000_000


def round_step(longest: float) -> float:
    """The longest step (ms) of the form 1, 2 or 5 times a power of ten that is within `longest`."""
    steps = (float(f"{digit}e{power}") for power in range(-6, 1) for digit in (1, 2, 5))
    return max((step for step in steps if step <= longest * (1 + 1e-9)), default=1e-6)


def whole_duration(duration: float, dt: float) -> float:
    """A duration rounded up to whole steps, unless they are too many."""
    limits.require_step(dt)
    if duration / dt > MOST_STEPS:
        raise InputError(
            f"{duration:.4g} ms in steps of dt = {dt:g} ms is over {MOST_STEPS:,} steps. "
            "Set a longer dt, or a shorter run."
        )
    return max(math.ceil(duration / dt - 1e-6), 1) * dt


def record_finely(network: Network, cells: ArrayLike, duration: float) -> None:
    """Trace V_m and h at every step, or as often as a long run allows."""
    network.record(cells, ["V_m", "h"], trace_interval(duration, network.dt, shortest=0))


def front_has_ended(last_cells: Sequence[int], patience: float) -> Callable[[Network], bool]:
    """A test for `until`: one of these cells has fired, or none was recruited for `patience` ms."""
    next_look = 0.0

    def has_ended(network: Network) -> bool:
        nonlocal next_look
        if network.time < next_look:
            return False
        next_look = 1.1 * network.time  # Each look reads every spike so far.
        times, cells = network.spikes()
        recruited, first = np.unique(cells, return_index=True)
        stalled = network.time > times[first].max(initial=0.0) + patience
        return bool(stalled or np.isin(last_cells, recruited).any())

    return has_ended


def run_circuit(
    circuit: Circuit,
    start: CircuitState,
    duration: float,
    *,
    dt: float,
    seed: int = 1,
    threads: int = 1,
    traced: Sequence[int] = (),
    packet_interval: float | None = None,
    until: Callable[[Network], bool] | None = None,
    **attributes: ArrayLike,
) -> Run:
    """One NEST cell for each of the circuit's, with delays of one step.

    Rate cells send a packet about every `packet_interval` ms, by default every step. `until` may
    end the run early. `attributes`, with one entry a cell, go to `Run.cells`.
    """
    duration = whole_duration(duration, dt)
    limits.require_memory(cells=circuit.size, synapses=circuit.weights.size)
    network = Network(dt=dt, seed=seed, threads=threads)
    unit_weights = np.empty((2, circuit.size))
    for cell, group in itertools.groupby(circuit.cells):
        own = slice(network.size, network.size + len(list(group)))
        packets = math.ceil(cell.tau_R / (packet_interval or dt) - 1e-9)
        values = ifb_parameters(
            cell, excitation=circuit.excitation, inhibition=circuit.inhibition, packets=packets
        )
        values |= _initial_values(circuit, start, own) | {"I_e": _densities(circuit.currents[own])}
        labels: dict[str, Any] = {name: np.asarray(all_)[own] for name, all_ in attributes.items()}
        network.add_cells("ifb_neuron", own.stop - own.start, values, **labels)
        unit_weights[:, own] = [[ifb_weight(cell, s, packets=packets)] for s in circuit.synapses]
    for first in range(0, circuit.weights.size, SYNAPSES_PER_CALL):
        block = slice(first, first + SYNAPSES_PER_CALL)
        sources, weights = circuit.sources[block], circuit.weights[block]
        peaks = weights * unit_weights[(weights < 0).astype(int), sources]
        network.connect(sources, circuit.targets[block], peaks)
    if len(traced):
        record_finely(network, traced, duration)
    is_over = (lambda: until(network)) if until else None
    return network.run(duration, until=is_over, every=2000 * dt)


def _densities(values: Any) -> Any:
    return values * whole_cell(1.0)


def _initial_values(circuit: Circuit, start: CircuitState, own: slice) -> dict[str, Any]:
    """Where the input alone would hold the cells, on their side of v_h; halfway up if they fire."""
    cell, u = circuit.cells[own.start], start.u[:, own]
    inward = cell.g_L * cell.v_L + circuit.currents[own] + [s.v_u for s in circuit.synapses] @ u
    held = inward / (cell.g_L + u.sum(axis=0))
    held = np.where(held > cell.v_theta, (cell.v_reset + cell.v_theta) / 2, held)
    voltage = np.where(start.s[own], np.maximum(held, cell.v_h + 1e-6), np.minimum(held, cell.v_h))
    values = {"V_m": voltage, "h": start.h[own]}
    for row, receptor in enumerate(("exc", "inh")):
        values[f"g_{receptor}"] = _densities(start.u[row, own])
        values[f"y_{receptor}"] = _densities(start.y[row, own])
    return values
