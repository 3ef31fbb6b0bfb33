"""A mesh in V and h that follows the flow.

In one time step the leak carries each V cell exactly onto another, and h moves exactly one row, so
neither is smeared. h moves in opposite directions on the two sides of v_h, so each side has rows of
its own. v_h is a face, and mass crosses it only where the flow or an input event takes it across.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from burstwave.analytic.arrays import Array, Indices
from burstwave.parameters.lgn import LGN

_MOST_ROWS = 500
_NEGLIGIBLE_SHARE = 1e-6  # Of an interval; smaller overlaps are rounding, and would fill matrices.


class Side(NamedTuple):
    """One side of v_h: its rows of h, its cells in V, and its place in the state vector."""

    rows: slice
    cells: slice
    states: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.cells.stop - self.cells.start


@dataclass(frozen=True, eq=False)
class Mesh:
    """`h` lists the rows in the order of the flow: rising below v_h, then falling above it."""

    dt: float
    faces: Array
    h: Array
    below: Side
    above: Side

    @property
    def sides(self) -> list[Side]:
        """The sides that cells can reach."""
        return [side for side in (self.below, self.above) if side.shape[1]]

    @property
    def centres(self) -> Array:
        return (self.faces[:-1] + self.faces[1:]) / 2

    @property
    def size(self) -> int:
        return int(self.above.states.stop)


def time_step(cell: LGN, refinement: float) -> float:
    """A step (ms) that resolves the time constants and the spikes of a burst, and divides 1 ms."""
    burst_speed = cell.g_T * (cell.v_T - cell.v_reset) / cell.C
    per_ms = max(
        50 / cell.tau_m,
        20 / min(cell.tau_h_minus, cell.tau_h_plus),
        2.5 * burst_speed / (cell.v_theta - cell.v_reset),
    )
    return 1 / (math.ceil(per_ms) * refinement)


def build_mesh(cell: LGN, refinement: float, diffusion: bool) -> Mesh:
    """The mesh; `refinement` divides the time step and every spacing."""
    # Jumps are split from the leak, whose error at threshold calls for half the step.
    dt = time_step(cell, refinement if diffusion else 2 * refinement)
    faces = _even_faces(cell, refinement) if diffusion else _leak_faces(cell, dt, refinement)
    split, cells = int(np.searchsorted(faces, cell.v_h)), faces.size - 1

    def rows(tau: float, tail: float) -> Array:
        # If h is far slower than the step, rows are too many to follow it, and it is smeared.
        tail = min(tail / math.sqrt(refinement), 1)
        return _decay(1.0, max(dt / tau, (1 - math.log(tail)) / (_MOST_ROWS * refinement)), tail)

    # Once h can move V by no more than a few millivolts, only its mean matters.
    reach = cell.g_T * cell.tau_h_minus / cell.C * (cell.v_T - cell.v_h)
    falling = rows(cell.tau_h_minus, max(5 / max(reach, 10), 1e-4))
    # A burst gains a whole spike over a narrow range of h, which rows a step apart would miss.
    high = falling[falling > 0.25]
    falling = np.union1d(falling, np.sqrt(high[:-1] * high[1:]))[::-1]
    rising = 1 - rows(cell.tau_h_plus, 0.8) if split else np.empty(0)
    first, states = rising.size, rising.size * split
    below = Side(slice(0, first), slice(0, split), slice(0, states))
    above = Side(
        slice(first, first + falling.size),
        slice(split, cells),
        slice(states, states + falling.size * (cells - split)),
    )
    return Mesh(dt, faces, np.concatenate([rising, falling]), below, above)


def _decay(start: float, rate: float, tail: float) -> Array:
    """start × exp(−k × rate) down to about `tail`, and from there even steps to zero."""
    points = start * np.exp(-rate * np.arange(max(math.log(start / tail) / rate, 0) + 1))
    return np.concatenate([points[:-1], np.linspace(points[-1], 0, math.ceil(1 / rate) + 1)])


def _leak_faces(cell: LGN, dt: float, refinement: float) -> Array:
    """The path of the leak through v_h, step by step, subdivided until it resolves a jump."""
    rate = max(dt / cell.tau_m, 1 / (200 * refinement))
    extent = max(cell.v_theta - cell.v_L, cell.v_L - cell.v_lowest)
    anchor = abs(cell.v_h - cell.v_L) or extent
    start = anchor * math.exp(rate * math.ceil(math.log(extent / anchor) / rate))
    distances = _decay(start, rate, extent / (9 * math.sqrt(refinement)))
    # Resting cells gather beside v_L, and must not be credited with the width of a whole cell.
    distances = np.append(distances, distances[-2] / np.array([2, 4, 8]))
    faces = _with_landmarks(cell, cell.v_L + np.concatenate([-distances, distances]))
    affordable = np.maximum(np.abs(faces[1:] - cell.v_L), extent / 8) / 260
    widest = np.minimum(np.maximum(0.135 * cell.jump, affordable), extent / 100)
    return _subdivided(faces, widest / refinement)


def _even_faces(cell: LGN, refinement: float) -> Array:
    widest = (cell.v_theta - cell.v_lowest) / (200 * refinement)
    return _subdivided(_with_landmarks(cell, np.empty(0)), widest)


def _with_landmarks(cell: LGN, faces: Array) -> Array:
    landmarks = np.array([cell.v_lowest, max(cell.v_h, cell.v_lowest), cell.v_theta])
    apart = np.abs(faces[:, None] - landmarks).min(axis=1) > 1e-9
    return np.union1d(faces[apart & (faces > cell.v_lowest) & (faces < cell.v_theta)], landmarks)


def _subdivided(faces: Array, widest: Array | float) -> Array:
    parts = np.ceil(np.diff(faces) / widest * (1 - 1e-12)).astype(int)
    return np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), faces)


def overlaps(
    low: Array, high: Array, faces: Array, negligible: float = _NEGLIGIBLE_SHARE
) -> tuple[Indices, Indices, Array]:
    """Share intervals among the cells that they cover: (interval, cell, share) for each overlap."""
    first = np.searchsorted(faces[1:-1], low, side="right")
    counts = np.maximum(np.searchsorted(faces[1:-1], high) - first, 0) + 1
    interval = np.repeat(np.arange(low.size), counts)
    cell = np.arange(interval.size) + (first + counts - counts.cumsum())[interval]
    covered = np.minimum(high[interval], faces[cell + 1]) - np.maximum(low[interval], faces[cell])
    covered[counts[interval] == 1] = 1.0  # Points too, which have no length.
    kept = covered > negligible * np.bincount(interval, covered)[interval]
    interval, cell, covered = interval[kept], cell[kept], covered[kept]
    return interval, cell, covered / np.bincount(interval, covered)[interval]


def neighbours(points: Array, nodes: Array) -> tuple[Indices, Indices, Array]:
    """Share points between the nodes beside them, keeping the mean: (point, node, share)."""
    order = np.argsort(nodes)
    position = np.interp(points, nodes[order], order)
    node = np.floor(position + _NEGLIGIBLE_SHARE).astype(np.intp)
    onward = position - node
    split = np.flatnonzero(onward > _NEGLIGIBLE_SHARE)
    share = np.ones(points.size)
    share[split] -= onward[split]
    return (
        np.append(np.arange(points.size), split),
        np.append(node, node[split] + 1),
        np.append(share, onward[split]),
    )


def reset_shares(cell: LGN, mesh: Mesh) -> Array:
    """The share of each V cell in a reset, all on the side of v_h where v_reset lies."""
    cells = (mesh.above if cell.v_reset >= cell.v_h else mesh.below).cells
    _, node, share = neighbours(np.array([cell.v_reset]), mesh.centres[cells])
    return np.bincount(cells.start + node, share, mesh.centres.size).astype(float)
