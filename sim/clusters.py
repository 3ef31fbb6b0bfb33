"""Runs of the rebound network, and of cells that inhibit themselves (Tiesinga and José 2000)."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from burstwave.errors import InputError
from burstwave.parameters.clusters import Rebound
from burstwave.results import Run
from burstwave.sim import rebound
from burstwave.sim.network import Network
from burstwave.sim.recording import trace_interval

_STEPS = (0.5, 0.25, 0.1, 0.05, 0.025, 0.01, 0.005, 0.0025, 0.001)
_SAMPLED_CELLS = 250
_SAMPLED_TIMES = 1500
_GATE_BEFORE_FIRING = 0.01


def longest_step(cell: Rebound, longest: float) -> float:
    """`longest` (ms) for cells about as fast as the paper's, and less for faster ones."""
    pace = max(
        1.0,
        (cell.g_L + cell.g_Ca + cell.g_syn) / cell.C / 5,
        math.sqrt(cell.k_f * cell.g_syn / cell.C / 1.5),
        cell.k_f,
        5 / cell.tau_s,
        10 * cell.phi / cell.tau_0,
    )
    return min(longest / pace, 2 / cell.D if cell.D else math.inf)


def step_for(cell: Rebound, longest: float) -> float:
    """A round step (ms) within `longest_step`."""
    limit = longest_step(cell, longest)
    if limit < _STEPS[-1]:
        raise InputError(
            f"These cells are so fast that they need a step of about {limit:.1g} ms, which makes "
            "a very long run. To run it all the same, set dt."
        )
    return max(step for step in _STEPS if step <= limit)


def run_network(
    cell: Rebound,
    size: int,
    state: Mapping[str, Any],
    duration: float,
    dt: float,
    seed: int,
    threads: int,
) -> Run:
    """One network. The traces hold V_m, h and s_tot of cell 0, and `h_before_firing`.

    That is h of up to 250 cells in each of the last cycles, when s_tot falls through 0.01 or, if it
    stays above that, when it is lowest.
    """
    network = Network(dt=dt, seed=seed, threads=threads, **rebound.KERNEL)
    cells = network.add_cells(rebound.MODEL, size, {**rebound.rebound_parameters(cell), **state})
    rebound.couple(cells)
    network.record([0], ["V_m", "h", "s_tot"], trace_interval(duration, dt, shortest=1))
    every = dt * max(1, round(cell.tau_s / 8 / dt))
    start = every * math.floor(max(duration / 2, duration - _SAMPLED_TIMES * every) / every)
    settings = {"record_from": ["h", "s_tot"], "interval": every, "start": start}
    meter = network.nest.Create("multimeter", params=settings)
    network.nest.Connect(meter, cells[:: math.ceil(size / _SAMPLED_CELLS)], syn_spec={"delay": dt})
    run = network.run(duration)
    snapshots = (("snapshot", "sampled_cell"), _before_firing(meter.events))
    return dataclasses.replace(run, traces=run.traces.assign(h_before_firing=snapshots))


def run_autapses(
    cells: Sequence[Rebound],
    potential: float,
    duration: float,
    dt: float,
    seed: int,
    threads: int,
    *,
    traced: Sequence[int] = (),
    through_hubs: bool = True,
) -> Run:
    """Separate cells, each released from `potential` (mV) and inhibiting itself alone.

    Through hubs, each is a network of one. Without, it reads its own gate, at a third of the cost.
    """
    network = Network(dt=dt, seed=seed, threads=threads, **rebound.KERNEL)
    rows = [rebound.rebound_parameters(c) | rebound.clamped_state(c, potential) for c in cells]
    values = {name: [row[name] for row in rows] for name in rows[0]}
    nodes = network.add_cells(rebound.MODEL, len(cells), values)
    for index in range(len(cells) if through_hubs else 0):
        rebound.couple(nodes[index])
    if traced:
        network.record(traced, ["V_m", "h", "s_syn"], trace_interval(duration, dt, shortest=1))
    return network.run(duration)


def _before_firing(events: Mapping[str, Any]) -> NDArray[np.float64]:
    from scipy.signal import find_peaks

    if not len(events["times"]):
        return np.empty((0, 0))
    order = np.lexsort((events["senders"], events["times"]))
    shape = (-1, np.unique(events["senders"]).size)
    h, gate = (np.asarray(events[name])[order].reshape(shape) for name in ("h", "s_tot"))
    # With its floor cut off, a trough's left edge is where the gate falls through that level.
    depth = -np.maximum(gate[:, 0], _GATE_BEFORE_FIRING)
    _, troughs = find_peaks(depth, prominence=np.ptp(depth) / 5, plateau_size=1)
    return np.asarray(h[troughs["left_edges"]])
