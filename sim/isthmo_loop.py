"""The L10-Ipc loop, as a pair and as two noisy layers. L10 cells come first, then Ipc cells."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from burstwave.parameters.isthmotectal import NOISE_INTERVAL, Loop, Populations
from burstwave.results import Run
from burstwave.sim import limits
from burstwave.sim._nest import set_values
from burstwave.sim.isthmo import MODEL, adapting_parameters
from burstwave.sim.network import Network
from burstwave.sim.recording import trace_interval
from burstwave.sim.wiring import connect_by_distance

_REACH = 5.0  # Widths. The footprint beyond this holds 6e-7 of its weight.
_LOOKS = 20  # How often in a run the spikes are counted, to see whether it has diverged.


def run_pair(loop: Loop, dt: float, seed: int, threads: int) -> Run:
    """Run the pair, with both cells traced. It ends early once it is certain to have diverged."""
    network = _network(loop, dt, seed, threads)
    l10, ipc = _add_layers(network, loop, 1, 0.0, 0.0)
    network.connect([0, 1], [1, 0], [loop.g_forward, loop.g_feedback], delay=loop.delay)
    network.record([0, 1], ["V_m"], trace_interval(loop.duration, dt))
    return _stimulate(network, loop, l10, {"I_e": loop.current}, (l10, ipc))


def run_populations(layers: Populations, dt: float, seed: int, threads: int) -> Run:
    """Run both layers, with the middle cell of each traced, and end early as the pair does."""
    size, centre, stimulated = layers.size, layers.centre, layers.stimulated_cells
    network = _network(layers, dt, seed, threads)
    reaches = (_reach(width, size) for width in (layers.width_forward, layers.width_feedback))
    # Independent noise is cheaper drawn in the cells, together with their own.
    needs_generators = layers.sigma_e and layers.correlation_length
    limits.require_memory(
        cells=2 * size,
        synapses=sum(size * (2 * reach + 1) - reach * (reach + 1) for reach in reaches),
        samples=len(stimulated) * layers.duration / dt if needs_generators else 0,
        buffered_steps=2 * size * layers.delay / dt,
    )
    l10, ipc = _add_layers(network, layers, size, layers.sigma_l10, layers.sigma_ipc)
    _project(network, layers, (0, size), layers.g_forward, layers.width_forward)
    _project(network, layers, (size, 0), layers.g_feedback, layers.width_feedback)
    network.record([centre, size + centre], ["V_m"], trace_interval(layers.duration, dt))
    targets = l10[stimulated.start : stimulated.stop]
    stimulus = {"I_e": layers.current}
    if needs_generators:
        add_stimulus_noise(network, targets, layers)
    else:
        stimulus["noise_sd"] = math.hypot(layers.sigma_l10, layers.sigma_e)
    return _stimulate(network, layers, targets, stimulus, (l10[centre], ipc[centre]))


def run_free_membranes(
    layers: Populations, count: int, duration: float, dt: float, seed: int
) -> Run:
    """`count` unconnected cells of each layer, with its noise and no threshold, sampled at the end."""
    network = Network(dt=dt, seed=seed)
    for cells in _add_layers(network, layers, count, layers.sigma_l10, layers.sigma_ipc):
        cells.V_th = math.inf
    network.record(np.arange(2 * count), ["V_m"], duration)
    # A sample is handed over one least delay later.
    return network.run(duration + 2 * dt * math.ceil(1 / dt))


def add_stimulus_noise(network: Network, cells: Any, layers: Populations) -> None:
    """Give neighbouring cells currents of covariance σ_e² exp(−|i − j| / λ), white in time."""
    dt = network.dt
    # A generator's change is felt one step, the connection's delay, after its own time.
    steps = np.arange(max(round(layers.onset / dt) - 1, 1), round(layers.duration / dt))
    currents = _correlated_normals(
        np.random.default_rng(network.seed), len(cells), steps.size, layers.correlation_length
    )
    currents *= layers.sigma_e * math.sqrt(NOISE_INTERVAL / dt)
    generators = network.nest.Create("step_current_generator", len(cells))
    for generator, values in zip(generators, currents, strict=True):
        generator.set({"amplitude_times": steps * dt, "amplitude_values": values})
    network.nest.Connect(generators, cells, "one_to_one", {"delay": dt})


def _correlated_normals(
    random: np.random.Generator, cells: int, steps: int, length: float
) -> NDArray[np.float64]:
    """Unit normals that follow an AR(1) recursion from each cell (row) to the next."""
    values = random.standard_normal((cells, steps))
    if length:
        kept, fresh = math.exp(-1 / length), math.sqrt(-math.expm1(-2 / length))
        for row in range(1, cells):
            values[row] = kept * values[row - 1] + fresh * values[row]
    return values


def _network(loop: Loop, dt: float, seed: int, threads: int) -> Network:
    limits.require_step(dt)
    limits.whole_steps("delay", loop.delay, dt)
    limits.whole_steps("duration", loop.duration, dt)
    if loop.onset:
        limits.whole_steps("onset", loop.onset, dt)
    return Network(dt=dt, seed=seed, threads=threads)


def _add_layers(
    network: Network, loop: Loop, size: int, sigma_l10: float, sigma_ipc: float
) -> tuple[Any, Any]:
    l10 = adapting_parameters(loop.l10, excitation=loop.feedback, sigma=sigma_l10)
    ipc = adapting_parameters(loop.ipc, excitation=loop.forward, adp=loop, sigma=sigma_ipc)
    return (
        network.add_cells(MODEL, size, l10, population="L10"),
        network.add_cells(MODEL, size, ipc, population="Ipc"),
    )


def _reach(width: float, size: int) -> int:
    return min(math.floor(_REACH * width), size - 1)


def _project(
    network: Network, layers: Populations, firsts: tuple[int, int], peak: float, width: float
) -> None:
    """Weights peak × exp(−(i − j)² / 2 width²), on a line with open ends and not normalised."""
    if not peak:
        return
    distances = np.arange(_reach(width, layers.size) + 1)
    footprint = peak * np.exp(-0.5 * (distances / (width or 1.0)) ** 2)
    connect_by_distance(
        network,
        layers.size,
        footprint,
        layers.delay,
        first_source=firsts[0],
        first_target=firsts[1],
    )


def _stimulate(
    network: Network, loop: Loop, cells: Any, stimulus: dict[str, float], watched: Sequence[Any]
) -> Run:
    """Run to the onset, set the stimulus, and run until the end or until a watched cell diverges."""
    counters = network.nest.Create("spike_recorder", len(watched))
    for cell, counter in zip(watched, counters, strict=True):
        network.nest.Connect(cell, counter, syn_spec={"delay": loop.delay})

    every = loop.duration / _LOOKS

    def diverged_early() -> bool:
        return loop.is_diverging(0, max(counters.n_events))

    if loop.onset:
        run = network.run(loop.onset, until=diverged_early, every=every)
        if diverged_early():
            return run
    before = np.array(counters.n_events)

    def diverged() -> bool:
        return any(map(loop.is_diverging, counters.n_events - before, before))

    set_values(cells, stimulus)
    return network.run(loop.duration - loop.onset, until=diverged, every=every)
