"""A population's distribution over V and h."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from burstwave.analytic.arrays import Array
from burstwave.analytic.lgn.mesh import Mesh, overlaps
from burstwave.errors import InputError


@dataclass(frozen=True, eq=False)
class Density:
    """The share of the cells, `mass[i, j]`, in bin i of `v_edges` (mV) and bin j of `h_edges`."""

    v_edges: Array
    h_edges: Array
    mass: Array

    @property
    def rho(self) -> Array:
        """ρ(V, h) in each bin (1/mV)."""
        return self.mass / np.outer(np.diff(self.v_edges), np.diff(self.h_edges))

    def histogram(self, v_edges: ArrayLike, h_edges: ArrayLike = (0.0, 1.0)) -> Array:
        """The share of the cells in other bins, laid out as by `numpy.histogram2d`."""
        by_v = _rebinning(self.v_edges, _edges("v_edges", v_edges))
        return np.asarray(by_v @ self.mass @ _rebinning(self.h_edges, _edges("h_edges", h_edges)).T)


def density_of(mesh: Mesh, state: Array) -> Density:
    """A state vector on bins that both sides share. A row stands for the h nearest to it."""
    rows = [np.sort(mesh.h[side.rows]) for side in mesh.sides]
    edges = [np.concatenate([[0], (h[:-1] + h[1:]) / 2, [1]]) for h in rows]
    h_edges = np.unique(np.concatenate(edges))
    parts = [
        _rebinning(own, h_edges)
        @ state[side.states].reshape(side.shape)[np.argsort(mesh.h[side.rows])]
        for side, own in zip(mesh.sides, edges, strict=True)
    ]
    return Density(mesh.faces.copy(), h_edges, np.hstack(parts).T)


def _rebinning(old: Array, new: Array) -> sparse.csr_array:
    # Two outer bins take what lies beyond the new edges, and are dropped.
    source, target, share = overlaps(old[:-1], old[1:], np.concatenate([[-np.inf], new, [np.inf]]))
    return sparse.csr_array((share, (target, source)), shape=(new.size + 1, old.size - 1))[1:-1]


def _edges(name: str, given: ArrayLike) -> Array:
    edges = np.asarray(given, dtype=float)
    if edges.ndim != 1 or edges.size < 2 or not (np.diff(edges) > 0).all():
        raise InputError(f"{name} must be two or more increasing numbers.")
    return edges
