"""Circuits of IFB cells: who is joined to whom, and the state from which they start."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from burstwave.errors import InputError, suggest
from burstwave.parameters.ifb import IFB, AlphaSynapse

Array = NDArray[np.float64]
Shape = Literal["exponential", "square", "gaussian"] | Callable[[float], float]

SHAPES: Mapping[str, Callable[[Array], Array]] = {
    "exponential": lambda x: np.exp(-np.abs(x)),
    "square": lambda x: np.where(np.abs(x) < 1 - 1e-9, 1.0, 0.0),
    "gaussian": lambda x: np.exp(-(x**2) / 2),
}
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
        matrix = _numbers("weights", weights)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(
                f"weights must be a square matrix, such as [[1, -0.5], [1, 0]]; its shape is {matrix.shape}."
            )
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
            one_each("currents", currents, size),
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
        per_ms = one_each("rates", rates, self.size) / 1000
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


def one_each(name: str, value: ArrayLike, size: int) -> Array:
    """One number, or one for each of `size` cells, as an array of that size."""
    values = _numbers(name, value)
    if values.ndim > 1 or values.size not in (1, size):
        raise InputError(f"{name} has {values.size} values; give one, or {size}.")
    return np.array(np.broadcast_to(values, size))


def footprint(shape: Shape, width: float, reach: float) -> tuple[NDArray[np.int64], Array]:
    """Offsets (target − source, in cells) and their weights, which add up to 1.

    `width` is the footprint's σ in cells, and it is cut off beyond `reach` σ. A function is given
    the offset in units of σ.
    """
    most = int(reach * width + 1e-9)
    offsets = np.arange(-most, most + 1)
    if callable(shape):
        try:
            values = np.array([float(shape(x)) for x in (offsets / width).tolist()])
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"A footprint must map a distance to a number: {error}.") from error
    elif shape in SHAPES:
        values = SHAPES[shape](offsets / width)
    else:
        raise InputError(f"There is no footprint {shape!r}. {suggest(shape, SHAPES)}")
    if not np.isfinite(values).all() or values.min() < 0 or not values.any():
        raise InputError("A footprint must be finite, not negative, and positive at some cell.")
    return offsets[values > 0], values[values > 0] / values.sum()


def along_line(
    size: int, offsets: NDArray[np.int64], weights: Array
) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
    """The sources, targets and weights of a footprint repeated along an open line."""
    targets = np.arange(size)[:, np.newaxis] + offsets
    sources, column = np.nonzero((targets >= 0) & (targets < size))
    return sources, targets[sources, column], weights[column]


def two_layers(
    tc: IFB,
    re: IFB,
    excitation: AlphaSynapse,
    inhibition: AlphaSynapse,
    size: int,
    tc_to_re: tuple[NDArray[np.int64], Array],
    re_to_tc: tuple[NDArray[np.int64], Array],
) -> Circuit:
    """`size` TC cells and then `size` RE cells, joined by two footprints (Coombes 2003, Fig. 7)."""
    up, down = along_line(size, *tc_to_re), along_line(size, *re_to_tc)
    return Circuit(
        (tc,) * size + (re,) * size,
        np.concatenate([up[0], down[0] + size]),
        np.concatenate([up[1] + size, down[1]]),
        np.concatenate([up[2], -down[2]]),
        excitation,
        inhibition,
        np.zeros(2 * size),
    )


def _numbers(name: str, value: ArrayLike) -> Array:
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in rows of equal length.") from None
    if not (np.abs(values) <= _LARGEST).all():
        raise InputError(f"{name} must be finite, and at most {_LARGEST:g} in size.")
    return values
