"""A delayed rate network in NEST's own rate neurons."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from burstwave.errors import InputError
from burstwave.parameters.delays import DiscreteDelays, RateNetwork
from burstwave.results import Run
from burstwave.sim import limits
from burstwave.sim.delay_wiring import HOLD, parallel_connections
from burstwave.sim.network import Network

_FROZEN = 1e300  # A time constant with which a unit does not move at all.
_MOST_DELIVERIES = 1e11  # Connections × steps: about an hour.
_SYNAPSE = "rate_connection_delayed"


class _Sigmoid(NamedTuple):
    """offset + height × tanh(slope × (u − threshold))"""

    offset: float = 0.0
    height: float = 1.0
    slope: float = 1.0
    threshold: float = 0.0


def run_rate_network(
    network: RateNetwork,
    history: ArrayLike,
    duration: float,
    *,
    dt: float,
    interval: float | None = None,
    seed: int = 1,
    threads: int = 1,
) -> Run:
    """Run from a state held for all t ≤ 0. Times are in ms; the gain is any tanh or logistic curve.

    `traces["u"]` is sampled every `interval`, by default every step. The traces also list the
    connections as NEST holds them, for `as_wired`.
    """
    limits.require_step(dt)
    steps = limits.whole_steps("duration", duration, dt)
    interval = dt if interval is None else interval
    stride = limits.whole_steps("interval", interval, dt)
    start, sigmoid = network.per_unit("history", history), _as_sigmoid(network.gain)
    coupling = network.weights * sigmoid.height
    sources, targets, weights, lags = _connections(network, coupling, sigmoid.slope, dt)
    longest = int(lags.max(initial=1))
    if (deliveries := (lags.size + 10 * network.size) * (steps + longest)) > _MOST_DELIVERIES:
        raise InputError(
            f"{lags.size} connections over {steps + longest:.3g} steps would make {deliveries:.2g} "
            "deliveries, which takes hours. Shorten the duration or the delays, or lengthen dt."
        )
    limits.require_memory(samples=network.size * (steps + longest) / stride)

    nest = Network(dt=dt, seed=seed, threads=threads, use_wfr=False)
    settings = {
        "tau": _FROZEN,
        "rate": start,
        "mu": network.inputs + sigmoid.offset * network.weights.sum(axis=1),
        "sigma": 0.0,
        "g": sigmoid.slope,
        "theta": sigmoid.threshold,
        "linear_summation": False,  # The gain acts on each input, before they are summed.
    }
    units = nest.add_cells("tanh_rate_ipn", network.size, settings, record_spikes=False)
    nest.connect(sources, targets, weights, delay=lags * dt, synapse_model=_SYNAPSE)
    nest.record(np.arange(network.size), ["rate"], interval)
    # NEST's past is zero. Frozen units fill the connections with the history instead.
    slice_steps = round(nest.nest.min_delay / dt)
    aligned = math.lcm(slice_steps, stride)
    held = aligned * math.ceil(longest / aligned)
    nest.run(held * dt, label="Filling the delays")
    for unit, tau in zip(units, network.tau.tolist(), strict=True):
        unit.tau = tau
    # The recorder is one slice behind.
    run = nest.run(slice_steps * (math.ceil(steps / slice_steps) + 1) * dt)

    traces = run.traces.rename(rate="u")
    time = np.round(traces["time"].to_numpy() - held * dt, 9)
    traces = traces.assign_coords(time=("time", time, traces["time"].attrs))
    traces = traces.sel(time=slice(0, duration + dt / 2)).assign(_read_back(nest.nest, units, dt))
    return dataclasses.replace(run, duration=float(duration), traces=traces)


def as_wired(network: RateNetwork, run: Run) -> RateNetwork:
    """The network with the delays that NEST really used in this run of it, for the theory."""
    source, target, weight, delay = (
        run.traces[f"connection_{name}"].to_numpy()
        for name in ("source", "target", "weight", "delay")
    )
    kernels: list[list[DiscreteDelays | None]] = [[None] * network.size for _ in network.weights]
    for i, j in zip(*np.nonzero(network.weights), strict=True):
        own = (target == i) & (source == j)
        if not own.any():
            raise InputError(f"This run has no connection from unit {j} to unit {i}.")
        kernels[i][j] = DiscreteDelays(
            delays=delay[own].tolist(), weights=np.abs(weight[own]).tolist()
        )
    return network.replace(delays=kernels)


def _connections(network: RateNetwork, coupling: Any, slope: float, dt: float) -> list[Any]:
    """Sources, targets, weights, and delays in steps."""
    loop_rates = np.linalg.eigvals(np.abs(coupling * slope) / network.tau[:, None])
    fastest = max(np.abs(loop_rates).max(), 1 / network.tau.min())
    pairs = np.argwhere(coupling)
    used = {network.kernel_index[i, j] for i, j in pairs}
    bundles = {index: parallel_connections(network.kernels[index], dt, fastest) for index in used}
    limits.require_memory(
        synapses=sum(bundles[network.kernel_index[i, j]][0].size for i, j in pairs)
    )
    none = np.empty(0, dtype=np.int64)
    rows: list[tuple[Any, ...]] = [(none, none, np.empty(0), none)]
    for i, j in pairs:
        lags, shares = bundles[network.kernel_index[i, j]]
        rows.append((np.full(lags.size, j), np.full(lags.size, i), coupling[i, j] * shares, lags))
    return [np.concatenate(column) for column in zip(*rows, strict=True)]


def _read_back(nest: Any, units: Any, dt: float) -> dict[str, Any]:
    names = ["source", "target", "weight", "delay"]
    found = nest.GetConnections(synapse_model=_SYNAPSE)
    values = found.get(names) if len(found) else dict.fromkeys(names, np.empty(0, dtype=np.int64))
    first = units[0].global_id
    shifts = {"source": -first, "target": -first, "weight": 0.0, "delay": HOLD * dt}
    return {f"connection_{n}": ("connection", np.atleast_1d(values[n]) + shifts[n]) for n in names}


def _as_sigmoid(gain: Any) -> _Sigmoid:
    """Recognise a scaled and shifted tanh, however it is written."""
    if gain is None:
        return _Sigmoid()
    import sympy

    gains = set(gain) if isinstance(gain, tuple) else {gain}
    expression = gains.pop()
    (u,) = expression.free_symbols
    probes = np.outer([-1, 1], np.geomspace(1e-4, 1e4, 2000)).ravel()
    try:
        with np.errstate(all="ignore"):
            f, first, second, third = (
                sympy.lambdify(u, expression.diff(u, order))(probes) + 0 * probes
                for order in range(4)
            )
            # With t = tanh(…), f″/f′ = −2 slope t and f‴/f′ = slope² (6t² − 2).
            at = np.nanargmax(np.abs(first))
            slope = np.sqrt(0.75 * (second[at] / first[at]) ** 2 - 0.5 * third[at] / first[at])
            t = -second[at] / first[at] / (2 * slope)
            height = first[at] / (slope * (1 - t**2))
            offset, threshold = f[at] - height * t, probes[at] - np.arctanh(t) / slope
            misfit = np.abs(offset + height * np.tanh(slope * (probes - threshold)) - f)
        if (
            not gains
            and np.nanmax(np.append(misfit, 0)) < 1e-9 * abs(height)
            and np.isfinite(threshold)
        ):
            return _Sigmoid(float(offset), float(height), float(slope), float(threshold))
    except (NameError, NotImplementedError, TypeError, ValueError):
        pass  # What NumPy cannot evaluate is no tanh either.
    raise InputError(
        f"NEST's rate neurons cannot run the gain {gain}: all units need the same tanh or logistic "
        "curve. For any other gain, use burstwave.analytic.delays.trajectory."
    )
