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
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, gmres

from burstwave.analytic.arrays import Array, Indices
from burstwave.analytic.lgn.chain import Chain
from burstwave.errors import SimulationError
from burstwave.progress import progress

Numbers = NDArray[Any]  # Array or complex.

_MOST_DENSE_ENTRIES = 128
_FACTORISING = 0.5  # Of the work; with the next, it only paces the progress bar.
_USUAL_ITERATIONS = 15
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
    with progress("Solving for the equilibrium", 1.0) as advance:
        return Elimination(chain, events, 1 + _RESTART, advance).stationary(chain.resting_state)


class Elimination:
    """z − P, factorised row by row, for one solution. `advance` is told each share of the work."""

    def __init__(
        self, chain: Chain, events: float, z: complex, advance: Callable[[float], None]
    ) -> None:
        self._z, self._size, self._advance = z, chain.mesh.size, advance
        self._rows, self._entries = _structure(chain)
        self._is_dense = self._entries.size <= _MOST_DENSE_ENTRIES
        self._work_left = 1 - _FACTORISING
        # SciPy's own wrappers cost as much as the solutions.
        factorise, self._substitute = get_lapack_funcs(("getrf", "getrs"), dtype=type(z))
        self._kernels: list[Array] = []
        self._factors: list[tuple[Numbers, Indices] | None] = []
        whole, cells = None, None
        for index, row in enumerate(self._rows):
            own = chain.input.kernel(index, events)
            if own is not whole or row.cells != cells:  # With jumps, a side's rows share a kernel.
                whole, cells, kernel = own, row.cells, own[row.cells, :-1].T.copy()
            self._kernels.append(kernel)
            if row.stays is None:
                self._factors.append(None)
            else:
                block = np.negative(row.stays @ kernel, dtype=type(z), order="F")
                block[np.diag_indices_from(block)] += z
                self._factors.append(factorise(block, overwrite_a=True)[:2])
            advance(_FACTORISING / len(self._rows))

    def solve(self, source: Numbers) -> Numbers:
        """x, for b = `source`."""
        count = self._entries.size
        if self._is_dense:
            states, returning = self._from_each_entry(source)
            entering = np.linalg.solve(np.eye(count) - returning[:, 1:], returning[:, 0])
            return np.asarray(states @ np.append(1, entering))
        known = self._from_entries(np.zeros(count), source)[1]
        entering = _iterate(lambda trial: trial - self._from_entries(trial)[1], known)
        return self._from_entries(entering, source)[0]

    def stationary(self, resting_state: int) -> Array:
        """x of unit mass, where b is the share of it that returns to the resting state."""
        count, rest = self._entries.size, np.searchsorted(self._entries, resting_state)
        even = np.full(count, 1 / count)

        def imbalance(entering: Array, states: Array, returning: Array) -> Array:
            returning[rest] += _RESTART * states.sum(axis=0)
            # The last term fixes the total, which the balance leaves free.
            return np.asarray(entering - returning + entering.sum(axis=0) / count)

        if self._is_dense:
            states, returning = (part[:, 1:] for part in self._from_each_entry(0.0))
            entering = np.linalg.solve(imbalance(np.eye(count), states, returning), even)
            state = states @ np.maximum(entering, 0)
        else:
            entering = _iterate(lambda trial: imbalance(trial, *self._from_entries(trial)), even)
            state = self._from_entries(np.maximum(entering, 0))[0]
        return np.asarray(state / state.sum())

    def _from_each_entry(self, source: Numbers | float) -> tuple[Numbers, Numbers]:
        """A sweep with a column for the source, and then one for unit mass at each entry."""
        count = self._entries.size
        work = np.zeros((self._size + count, 1 + count), dtype=type(self._z), order="F")
        work[: self._size, 0] = source
        work[self._entries, 1 + np.arange(count)] = 1
        return self._sweep(work, self._work_left)

    def _from_entries(
        self, entering: Numbers, source: Numbers | float = 0.0
    ) -> tuple[Numbers, Numbers]:
        """A sweep of the source together with this mass at the entries."""
        work = np.zeros((self._size + entering.size, 1), dtype=type(self._z))
        work[: self._size, 0] = source
        work[self._entries, 0] += entering
        states, returning = self._sweep(work, self._work_left / _USUAL_ITERATIONS)
        return states[:, 0], returning[:, 0]

    def _sweep(self, work: Numbers, share: float) -> tuple[Numbers, Numbers]:
        """For each column of mass that is put in: the states it fills, and what returns."""
        self._work_left -= share
        # An entry's column is empty until the sweep reaches its row.
        widths = 1 + np.searchsorted(self._entries, [row.states.stop for row in self._rows])
        for row, kernel, factors, width in zip(
            self._rows, self._kernels, self._factors, widths.tolist(), strict=True
        ):
            filled = work[:, :width]
            mass = filled[row.states]
            mass[:] = self._substitute(*factors, mass)[0] if factors else mass / self._z
            # As pairs of reals, so that the kernel is not copied into a complex one.
            spread = (kernel @ np.ascontiguousarray(mass).view(float)).view(work.dtype)
            filled[row.targets] += row.leaves @ spread
            self._advance(share / len(self._rows))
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


def _iterate(operator: Callable[[Numbers], Numbers], known: Numbers) -> Numbers:
    """Diffusion, or a reset below v_h, makes entries too many to sweep one by one."""
    matrix = LinearOperator((known.size, known.size), operator, dtype=known.dtype)
    solution, failed = gmres(matrix, known, rtol=1e-9, restart=200, maxiter=2)
    # Where cells are all but trapped in one row, rounding stops the residual a little earlier.
    if failed and np.linalg.norm(matrix @ solution - known) > 1e-3 * np.linalg.norm(known):
        raise SimulationError("The density solver found no steady state at these parameters.")
    return np.asarray(solution)
