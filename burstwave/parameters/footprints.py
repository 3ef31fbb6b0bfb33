"""Lines of cells, joined by a footprint that is the same at every cell."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from burstwave.errors import InputError, suggest
from burstwave.parameters.circuit import Array, Circuit
from burstwave.parameters.ifb import IFB, AlphaSynapse

Shape = Literal["exponential", "square", "gaussian"] | Callable[[float], float]

SHAPES: Mapping[str, Callable[[Array], Array]] = {
    "exponential": lambda x: np.exp(-np.abs(x)),
    "square": lambda x: np.where(np.abs(x) < 1 - 1e-9, 1.0, 0.0),
    "gaussian": lambda x: np.exp(-(x**2) / 2),
}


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
