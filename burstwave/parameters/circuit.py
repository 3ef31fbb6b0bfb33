"""Circuits of IFB cells: who is joined to whom, and the state from which they start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from burstwave.errors import InputError
from burstwave.parameters.checking import one_each, weight_matrix
from burstwave.parameters.ifb import IFB, AlphaSynapse

Array = NDArray[np.float64]
_LARGEST = 1e6


@dataclass(frozen=True, eq=False)
class CircuitState:
    """Each cell's h and switch s, and its synaptic u and y (mS/cm²): excitation, then inhibition."""

    h: Array
    s: NDArray[np.bool_]
    u: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Circuit:
    """IFB cells, or populations, and their connections (Coombes 2003, eqs 10 and 14).

    Connection k joins cell `sources[k]` to `targets[k]` with `weights[k]`.
    Positive weights act through the `excitation` synapse and negative ones through `inhibition`.
    `currents` (µA/cm²) are injected. Most circuits are best made by `from_matrix`.
    """

    cells: tuple[IFB, ...]
    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    weights: Array
    excitation: AlphaSynapse
    inhibition: AlphaSynapse
    currents: Array

    @classmethod
    def from_matrix(
        cls,
        weights: ArrayLike,
        cells: IFB | Sequence[IFB],
        *,
        excitation: AlphaSynapse | None = None,
        inhibition: AlphaSynapse | None = None,
        currents: ArrayLike = 0.0,
    ) -> Self:
        """`weights[i][j]` is from cell j to cell i. Give one cell and current, or one for each."""
        matrix = weight_matrix(weights, _LARGEST)
        size = len(matrix)
        members = (cells,) * size if isinstance(cells, IFB) else tuple(cells)
        if len(members) != size:
            raise InputError(f"There are {len(members)} cells for {size} rows of weights.")
        for name, synapse, used in (
            ("excitation", excitation, matrix > 0),
            ("inhibition", inhibition, matrix < 0),
        ):
            if synapse is None and used.any():
                sign = "positive" if name == "excitation" else "negative"
                raise InputError(f"Some weights are {sign}, so give the synapse {name}=.")
        targets, sources = np.nonzero(matrix)
        return cls(
            members,
            sources,
            targets,
            matrix[targets, sources],
            excitation or inhibition or AlphaSynapse(),
            inhibition or excitation or AlphaSynapse(),
            one_each("currents", currents, size, _LARGEST),
        )

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.cells)

    @property
    def synapses(self) -> tuple[AlphaSynapse, AlphaSynapse]:
        """The excitatory synapse, then the inhibitory."""
        return self.excitation, self.inhibition

    def column(self, name: str) -> NDArray[Any]:
        """One parameter of every cell."""
        return np.array([getattr(cell, name) for cell in self.cells])

    def couplings(self) -> Array:
        """g |w_ij| (mS·ms/cm²) as two dense matrices: excitation, then inhibition."""
        dense = np.zeros((2, self.size, self.size))
        np.add.at(
            dense, ((self.weights < 0).astype(int), self.targets, self.sources), abs(self.weights)
        )
        dense *= np.array([synapse.g for synapse in self.synapses])[:, None, None]
        return dense

    def state(self, *, rates: ArrayLike = 0.0, h: ArrayLike | None = None) -> CircuitState:
        """The state after a long time at these rates (Hz), by default rest; `h` replaces its h."""
        per_ms = one_each("rates", rates, self.size, _LARGEST) / 1000
        if per_ms.min() < 0:
            raise InputError("rates must not be negative.")
        u = self.couplings() @ per_ms if per_ms.any() else np.zeros((2, self.size))
        v_h = self.column("v_h")
        inward = self.column("g_L") * (self.column("v_L") - v_h) + self.currents
        s = inward + u[0] * (self.excitation.v_u - v_h) + u[1] * (self.inhibition.v_u - v_h) > 0
        settled = CircuitState(np.where(s, 0.0, 1.0), s, u, u.copy())
        if h is None:
            return settled
        given = one_each("h", h, self.size)
        if given.min() < 0 or given.max() > 1:
            raise InputError("h must lie between 0 and 1.")
        return replace(settled, h=given)
