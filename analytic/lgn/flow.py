"""Where the flow between input events takes the mass in each mesh cell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import exprel

from burstwave.analytic.arrays import Array, Indices
from burstwave.analytic.lgn.mesh import Mesh, neighbours, overlaps
from burstwave.parameters.lgn import LGN


class Flow(NamedTuple):
    """Acts on mass over all rows and all V cells, since an input event can change a cell's side.

    `matrix` gives the state vector. `early` and `late` give the spikes in each half of the time.
    """

    matrix: sparse.csc_array
    early: Array
    late: Array


class _Points(NamedTuple):
    v: Array
    h: Array
    early: Array
    late: Array


def build_flow(cell: LGN, mesh: Mesh, time: float, *, moves_v: bool) -> Flow:
    """The flow over `time` ms. Unless it `moves_v`, only h changes."""
    # The cells on either side of v_h part ways, so that face is followed twice.
    split = mesh.above.cells.start
    ends = np.insert(mesh.faces, split, np.nextafter(mesh.faces[split], -np.inf))
    ends[-1] = np.nextafter(ends[-1], -np.inf)
    v, h = (grid.ravel() for grid in np.meshgrid(ends, mesh.h))
    if moves_v:
        moved = _follow(cell, v, h, time)
    else:
        moved = _Points(v, _relax_h(cell, h, v >= cell.v_h, time), 0 * v, 0 * v)
    lower_ends = np.delete(np.arange(v.size).reshape(mesh.h.size, -1), [split, -1], axis=1).ravel()
    low, high = (_Points(*(values[lower_ends + end] for values in moved)) for end in (0, 1))

    # Where the upper end has fired once more than the lower, the image is in two pieces.
    torn = np.flatnonzero(high.early + high.late > low.early + low.late)
    unfired, fired = cell.v_theta - low.v[torn], np.abs(high.v[torn] - cell.v_reset)
    share = np.ones(lower_ends.size)
    share[torn] = unfired / np.maximum(unfired + fired, 1e-300)
    tops, heights = high.v.copy(), (low.h + high.h) / 2
    tops[torn], heights[torn] = cell.v_theta, low.h[torn]
    # Only diffusion or a low reset takes a cell down through v_h while input acts.
    reached = np.ones((mesh.h.size, mesh.centres.size), dtype=bool)
    reached[mesh.above.rows, mesh.below.cells] = not moves_v or cell.v_reset < cell.v_h
    sources = np.append(np.arange(share.size), torn)
    matrix = _deposit(
        mesh,
        sources=sources,
        masses=np.append(share, 1 - share[torn]) * reached.ravel()[sources],
        ends=(np.append(low.v, np.full(torn.size, cell.v_reset)), np.append(tops, high.v[torn])),
        h=np.append(heights, high.h[torn]),
    )
    share[np.setdiff1d(np.flatnonzero(low.early != high.early), torn)] = 0.5
    return Flow(
        matrix,
        early=share * low.early + (1 - share) * high.early,
        late=share * low.late + (1 - share) * high.late,
    )


def _follow(cell: LGN, v: Array, h: Array, time: float) -> _Points:
    """Move points from crossing to crossing. V feels the mean of h, which is of second order."""
    points = _Points(v.copy(), h.copy(), np.zeros(v.size), np.zeros(v.size))
    g_T = cell.g_T * h * exprel(-time / cell.tau_h_minus)
    moving, left = np.arange(v.size), np.full(v.size, time)
    while moving.size:
        start = points.v[moving]
        above = start >= cell.v_h
        calcium = g_T[moving] * above
        rate = (cell.g_L + calcium) / cell.C
        steady = cell.v_L + (cell.v_T - cell.v_L) * calcium / (cell.g_L + calcium)
        end = start + (start - steady) * np.expm1(-rate * left)
        fires = above & (end > cell.v_theta)
        crosses = fires | ((end >= cell.v_h) != above) & (steady != cell.v_h)

        level = np.where(fires, cell.v_theta, cell.v_h)[crosses]
        span = left.copy()
        span[crosses] = (
            np.log((start - steady)[crosses] / (level - steady[crosses])) / rate[crosses]
        )
        left = np.maximum(left - span, 0)
        end[crosses] = np.where(above[crosses], np.nextafter(cell.v_h, -np.inf), cell.v_h)
        end[fires] = cell.v_reset
        points.v[moving], points.h[moving] = end, _relax_h(cell, points.h[moving], above, span)
        points.early[moving[fires & (left > time / 2)]] += 1
        points.late[moving[fires & (left <= time / 2)]] += 1
        moving, left = moving[left > 0], left[left > 0]
    return points


def _relax_h(cell: LGN, h: Array, above: NDArray[np.bool_], time: Array | float) -> Array:
    tau = np.where(above, cell.tau_h_minus, cell.tau_h_plus)
    return np.asarray(h + (h - ~above) * np.expm1(-time / tau))


def _deposit(
    mesh: Mesh, sources: Indices, masses: Array, ends: tuple[Array, Array], h: Array
) -> sparse.csc_array:
    """The matrix that puts pieces of mass, each spread evenly between two voltages, on the mesh."""
    piece, cells, shares = overlaps(np.minimum(*ends), np.maximum(*ends), mesh.faces)
    shares *= masses[piece]
    parts = []
    for side in mesh.sides:
        own = np.flatnonzero((cells >= side.cells.start) & (cells < side.cells.stop) & (shares > 0))
        point, row, weight = neighbours(h[piece[own]], mesh.h[side.rows])
        own = own[point]
        states = side.states.start + row * side.shape[1] + cells[own] - side.cells.start
        parts.append((weight * shares[own], states, sources[piece[own]]))
    values, targets, origins = map(np.concatenate, zip(*parts, strict=True))
    places = targets.astype(np.int32), origins.astype(np.int32)
    return sparse.csc_array((values, places), shape=(mesh.size, mesh.h.size * mesh.centres.size))
