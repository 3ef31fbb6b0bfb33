"""Solving (z − P) x = b for the chain's step matrix P, without stepping in time.

Mass moves through the rows in order, so P is block triangular, but for the few states at which
cells re-enter an earlier row by sinking through v_h. One sweep eliminates all other states, and
leaves a small dense system for those entries.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from burstwave.analytic.lgn.chain import Chain
from burstwave.analytic.lgn.mesh import Array, Indices
from burstwave.errors import SimulationError

Numbers = NDArray[Any]  # Real or complex.

_MOST_DENSE_ENTRIES = 128
_RESTART = 1e-12
"""Each step, this share of the cells returns to rest, which makes the equilibrium unique."""


class _Row(NamedTuple):
    states: slice
    cells: slice
    stays: sparse.csr_array | None
    targets: Indices
    leaves: sparse.csr_array


def stationary_state(chain: Chain, events: float) -> Array:
    """The state that a step with this input leaves unchanged."""
    if events == 0:
        return np.eye(1, chain.mesh.size, chain.resting_state).ravel()
    system = Elimination(chain, events, 1 + _RESTART)
    rest = np.searchsorted(system.entries, chain.resting_state)
    even = np.full(system.entries.size, 1 / system.entries.size)

    def imbalance(entering: Array) -> Array:
        states, returning = system.sweep(entering)
        returning[rest] += _RESTART * states.sum(axis=0)
        # The last term fixes the total, which the balance leaves free.
        return np.asarray(entering - returning + np.outer(even, entering.sum(axis=0)))

    entering = np.maximum(_solve(imbalance, even), 0)
    state = system.sweep(entering[:, None])[0][:, 0]
    return np.asarray(state / state.sum())


class Elimination:
    """z − P, factorised row by row."""

    def __init__(self, chain: Chain, events: float, z: complex) -> None:
        self._z, self._size = z, chain.mesh.size
        self._rows, self.entries = _structure(chain)
        self._kernels, self._factors = [], []
        for index, row in enumerate(self._rows):
            kernel = chain.input.kernel(index, events)[row.cells, :-1].T
            self._kernels.append(kernel)
            self._factors.append(
                None
                if row.stays is None
                else lu_factor(z * np.eye(kernel.shape[1]) - row.stays @ kernel, check_finite=False)
            )

    def solve(self, source: Numbers) -> Numbers:
        """x, for b = `source`."""
        returning = self.sweep(np.zeros((self.entries.size, 1)), source)[1][:, 0]
        entering = _solve(lambda trial: trial - self.sweep(trial)[1], returning)
        return self.sweep(entering[:, None], source)[0][:, 0]

    def sweep(self, entering: Numbers, source: Numbers | None = None) -> tuple[Numbers, Numbers]:
        """For each column of mass put in at the entries: the states it fills, and what returns."""
        work = np.zeros((self._size + self.entries.size, entering.shape[1]), dtype=type(self._z))
        work[self.entries] = entering
        if source is not None:
            work[: self._size] += source[:, None]
        for row, kernel, factors in zip(self._rows, self._kernels, self._factors, strict=True):
            mass = work[row.states]
            mass[:] = lu_solve(factors, mass, check_finite=False) if factors else mass / self._z
            # As pairs of reals, so that the kernel is not copied into a complex one.
            spread = (kernel @ mass.view(float)).view(work.dtype)
            work[row.targets] += row.leaves @ spread
        return work[: self._size], work[self._size :]


@functools.lru_cache(2)
def _structure(chain: Chain) -> tuple[list[_Row], Indices]:
    """The flow out of each row, and the entries, which as targets are numbered after the states."""
    mesh, flow, width = chain.mesh, chain.flow.matrix, chain.mesh.centres.size
    places = [
        (slice(start, start + side.shape[1]), side.cells)
        for side in mesh.sides
        for start in range(side.states.start, side.states.stop, side.shape[1])
    ]
    row_of, cell_of = np.divmod(np.repeat(np.arange(flow.shape[1]), np.diff(flow.indptr)), width)
    backward = flow.indices < np.array([states.start for states, _ in places])[row_of]
    entries = np.union1d(flow.indices[backward], [chain.resting_state])
    target_of = flow.indices.astype(np.intp)
    target_of[backward] = mesh.size + np.searchsorted(entries, target_of[backward])

    rows = []
    for index, (states, cells) in enumerate(places):
        own = slice(flow.indptr[index * width], flow.indptr[(index + 1) * width])
        shares, target, origin = flow.data[own], target_of[own], cell_of[own]
        stay, stays = target < states.stop, None
        if stay.any():
            within = (target[stay] - states.start, origin[stay])
            stays = sparse.csr_array((shares[stay], within), (states.stop - states.start, width))
        targets, place = np.unique(target[~stay], return_inverse=True)
        leaves = sparse.csr_array((shares[~stay], (place, origin[~stay])), (targets.size, width))
        rows.append(_Row(states, cells, stays, targets, leaves))
    return rows, entries


def _solve(operator: Callable[[Numbers], Numbers], known: Numbers) -> Numbers:
    size = known.size
    if size <= _MOST_DENSE_ENTRIES:
        return np.linalg.solve(operator(np.eye(size)), known)
    # Diffusion, or a reset below v_h, makes entries too many to sweep one by one.
    matrix = LinearOperator((size, size), lambda x: operator(x[:, None]), dtype=known.dtype)
    solution, failed = gmres(matrix, known, rtol=1e-9, restart=200, maxiter=2)
    # Where cells are all but trapped in one row, rounding stops the residual a little earlier.
    if failed and np.linalg.norm(matrix @ solution - known) > 1e-3 * np.linalg.norm(known):
        raise SimulationError("The density solver found no steady state at these parameters.")
    return np.asarray(solution)
