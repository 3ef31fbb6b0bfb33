"""What one time step of input does to V, with finite jumps or in the diffusion limit.

`events` is the expected number of input events in the step. A kernel has a row for each V cell,
which holds the chances of ending in each V cell and, last, the expected number of spikes.
"""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.special import exprel

from burstwave.analytic.arrays import Array
from burstwave.analytic.lgn.mesh import Mesh, overlaps, reset_shares
from burstwave.errors import InputError
from burstwave.parameters.lgn import LGN

NEGLIGIBLE = 1e-100
"""Masses below this are dropped, before products of them turn subnormal and slow."""

_TABLE_SPACING = 0.02  # In √events. Interpolation adds at most its square to the relative variance.
_KERNEL_BYTES = 100e6
_MOST_SUBSTEPS = 5000


class Jumps:
    """A Poisson number of jumps, each followed by a reset if it passes threshold."""

    def __init__(self, cell: LGN, mesh: Mesh) -> None:
        low, high = mesh.faces[:-1] + cell.jump, mesh.faces[1:] + cell.jump
        fires = np.clip((high - cell.v_theta) / np.diff(mesh.faces), 0, 1)
        # No overlap is negligible, since it is all that a tiny jump does.
        source, target, share = overlaps(low, np.minimum(high, cell.v_theta), mesh.faces, 0)
        reset = reset_shares(cell, mesh)
        self._lowest_reset = int(np.flatnonzero(reset)[0])
        one_jump = np.outer(np.append(fires, 0), np.append(reset, 1))
        one_jump[source, target] += share * (1 - fires[source])
        one_jump[-1, -1] = 1
        self._one_jump = sparse.csr_array(one_jump)
        self._exact = functools.lru_cache(2 + int(_KERNEL_BYTES / one_jump.nbytes))(self._sum)

    def kernel(self, row: int, events: float) -> Array:
        return self._exact(events)

    def apply(
        self, rows: slice, cells: slice, mass: Array, events: float, out: Array, *, varying: bool
    ) -> None:
        """Each row of `mass` times its kernel, which is read from a table for `varying` input."""
        reach = slice(min(cells.start, self._lowest_reset), None)
        if varying:
            place = math.floor(math.sqrt(events) / _TABLE_SPACING)
            fewer, more = (place * _TABLE_SPACING) ** 2, ((place + 1) * _TABLE_SPACING) ** 2
            share = min(max((events - fewer) / (more - fewer), 0), 1)
            kernel = (1 - share) * self._exact(fewer)[cells, reach]
            kernel += share * self._exact(more)[cells, reach]
        else:
            kernel = self._exact(events)[cells, reach]
        np.matmul(mass, kernel, out=out[:, reach])

    def _sum(self, events: float) -> Array:
        """The Poisson series, with scaling and squaring. Unlike expm, it never subtracts."""
        squarings = math.ceil(math.log2(max(events, 1)))
        mean = events / 2**squarings
        term = np.eye(self._one_jump.shape[0]) * math.exp(-mean)
        total, count = term.copy(), 0
        while term[-1, -1] > 1e-16:
            count += 1
            term = (self._one_jump * (mean / count)) @ term
            total += term
        for _ in range(squarings):
            total = _normalised(total) @ total
        return _normalised(total)


class Diffusion:
    """Drift σε and diffusion σε²/2, together with the flow in V at each row's h.

    Diffusing cells cross v_h over and over, so the flow cannot be split from the input. The fluxes
    are Scharfetter and Gummel's, stepped explicitly in substeps short enough to keep mass positive.
    """

    def __init__(self, cell: LGN, mesh: Mesh) -> None:
        self._cell, self._mesh = cell, mesh
        self._reset = reset_shares(cell, mesh)
        self._hops = functools.lru_cache(1)(self._hop_chances)
        self._substep = functools.lru_cache(2)(self._substep_matrix)

    def kernel(self, row: int, events: float) -> Array:
        substep = self._substep_matrix(row, row + 1, events).toarray().T
        return _normalised(np.linalg.matrix_power(substep, self._hops(events)[2]))

    def apply(
        self, rows: slice, cells: slice, mass: Array, events: float, out: Array, *, varying: bool
    ) -> None:
        """Each row of `mass` times its kernel."""
        substeps = self._hops(events)[2]
        if substeps > _MOST_SUBSTEPS:
            raise InputError(
                f"The diffusion limit would need {substeps:.3g} substeps in each time step at "
                f"jump = {self._cell.jump:g} mV and this input. Use finite jumps, or a weaker input."
            )
        spread = np.zeros((mass.shape[0], self._reset.size + 1))
        spread[:, cells] = mass
        substep, flat = self._substep(rows.start, rows.stop, events), spread.ravel()
        for _ in range(substeps):
            flat = substep @ flat
        out[:] = flat.reshape(spread.shape)

    def _hop_chances(self, events: float) -> tuple[Array, Array, int]:
        """The chances of a hop up and of a hop down in one substep, and the number of substeps."""
        cell, mesh = self._cell, self._mesh
        widths, drift = np.diff(mesh.faces), events * cell.jump / mesh.dt
        diffusivity = max(drift * cell.jump / 2, NEGLIGIBLE)
        calcium = cell.g_T * np.outer(mesh.h, mesh.centres >= cell.v_h)

        def half_cell(v: Array) -> tuple[Array, Array]:
            speed = drift + (cell.g_L * (cell.v_L - v) + calcium * (cell.v_T - v)) / cell.C
            conductance = 2 * diffusivity / widths
            against = conductance / exprel(np.minimum(np.abs(speed) / conductance, 200))
            return against + np.maximum(speed, 0), against + np.maximum(-speed, 0)

        # Two half cells in series join each pair of centres. The density vanishes at threshold.
        leave_up, enter_down = half_cell(mesh.centres + widths / 4)
        enter_up, leave_down = half_cell(mesh.centres - widths / 4)
        passes = enter_up[:, 1:] + enter_down[:, :-1]
        up, down = leave_up / widths, leave_down / widths
        up[:, :-1] *= enter_up[:, 1:] / passes
        down[:, 1:] *= enter_down[:, :-1] / passes
        down[:, 0] = 0
        # On a coarse scale, so that nearly equal inputs get the same substep.
        substeps = math.ceil(1.2 ** math.ceil(math.log(1 + (up + down).max() * mesh.dt, 1.2)))
        return up * mesh.dt / substeps, down * mesh.dt / substeps, substeps

    def _substep_matrix(self, first: int, stop: int, events: float) -> sparse.csr_array:
        """One substep for a range of rows, each followed by a counter of its spikes."""
        up, down = (np.pad(hops[first:stop], ((0, 0), (0, 1))) for hops in self._hops(events)[:2])
        hops = sparse.diags_array(
            [up.ravel()[:-1], (1 - up - down).ravel(), down.ravel()[1:]], offsets=[-1, 0, 1]
        )
        starts, cells = np.arange(0, up.size, up.shape[1]), np.flatnonzero(self._reset)
        places = (starts[:, None] + cells).ravel(), np.repeat(starts + up.shape[1] - 2, cells.size)
        resets = np.outer(up[:, -2], self._reset[cells]).ravel()
        return sparse.csr_array(hops + sparse.coo_array((resets, places), shape=hops.shape))


def _normalised(kernel: Array) -> Array:
    """The same kernel, cleared in place of rounding that would build up over many steps."""
    kernel[kernel < NEGLIGIBLE] = 0
    kernel[:-1] /= kernel[:-1, :-1].sum(axis=1, keepdims=True)
    kernel[-1, -1] = 1
    return kernel
