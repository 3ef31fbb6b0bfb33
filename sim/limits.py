"""Refusing, before NEST allocates anything, what it would round or could not hold."""

import math
import numbers
from pathlib import Path

import psutil

from burstwave.errors import InputError
from burstwave.sim import mpi

TICS_PER_MS = 1_000_000
LARGEST_SEED = 2**32 - 1

# Peak costs, measured with ifb_neuron and static_synapse and rounded up.
_BYTES_PER_CELL = 7000
_BYTES_PER_RECORDED_CELL = 33_000  # NEST gives each link to a recorder a block of 1024.
_BYTES_PER_SYNAPSE = 100
_BYTES_PER_SAMPLE = 200
_BYTES_PER_SPIKE = 100
_BYTES_PER_BUFFERED_STEP = 48  # In each cell, for each step of the longest delay.


def require_step(dt: float) -> None:
    tics = dt * TICS_PER_MS
    if not (math.isfinite(tics) and tics > 0.5 and math.isclose(tics, round(tics), rel_tol=1e-9)):
        raise InputError(
            f"dt = {dt:g} ms is not a positive multiple of NEST's tick, {1 / TICS_PER_MS:g} ms. "
            "Use a round value such as 0.01."
        )


def whole_steps(name: str, time: float, dt: float) -> int:
    """How many steps make up a time, which must be a whole number of them and at least one."""
    steps = time / dt
    if not math.isfinite(steps) or steps < 1 - 1e-9:
        raise InputError(f"{name} = {time:g} ms must be finite and at least dt = {dt:g} ms.")
    if abs(steps - round(steps)) > 1e-6:
        below, above = math.floor(steps) * dt, math.ceil(steps) * dt
        raise InputError(
            f"{name} = {time:.10g} ms is not a multiple of dt = {dt:g} ms. "
            f"Use {below:.10g} or {above:.10g}, or change dt."
        )
    return round(steps)


def require_count(name: str, value: int, least: int, most: int) -> None:
    if not isinstance(value, numbers.Integral) or not least <= value <= most:
        raise InputError(f"{name} = {value!r} must be a whole number from {least} to {most}.")


def require_memory(
    *,
    cells: float = 0,
    recorded_cells: float = 0,
    synapses: float = 0,
    samples: float = 0,
    spikes: float = 0,
    buffered_steps: float = 0,
) -> None:
    """Refuse a network or recording that would not fit in this machine's free memory.

    The counts are those of the whole network. MPI ranks share that out, but each gathers all that
    is recorded.
    """
    here, ranks = (mpi.ranks_here(), mpi.ranks()) if mpi.launched()[1] > 1 else (1, 1)
    share = here / ranks
    cell_bytes = cells * _BYTES_PER_CELL + recorded_cells * _BYTES_PER_RECORDED_CELL
    costs = {
        f"{cells:.3g} cells": share * cell_bytes,
        f"{synapses:.3g} synapses": share * synapses * _BYTES_PER_SYNAPSE,
        f"{samples:.3g} recorded samples": here * samples * _BYTES_PER_SAMPLE,
        f"{spikes:.3g} recorded spikes": here * spikes * _BYTES_PER_SPIKE,
        "the buffers of the longest delay": share * buffered_steps * _BYTES_PER_BUFFERED_STEP,
    }
    needed, free = sum(costs.values()), free_memory()
    if needed > free:
        raise InputError(
            f"This needs about {needed / 1e9:,.1f} GB, mostly for {max(costs, key=costs.__getitem__)}, "
            f"and {free / 1e9:,.1f} GB is free. Use a smaller network, or record less."
        )


def free_memory() -> float:
    """Bytes that this process can still take, within the limits of its container or batch job."""
    free = float(psutil.virtual_memory().available)
    membership = Path("/proc/self/cgroup")
    group = membership.read_text().strip().rpartition("0::")[2] if membership.exists() else ""
    own = Path("/sys/fs/cgroup") / group.lstrip("/")
    for limit in (folder / "memory.max" for folder in (own, *own.parents)):
        if limit.exists() and (text := limit.read_text().strip()).isdigit():
            free = min(free, float(text) - psutil.Process().memory_info().rss)
    return free
