"""Connections on a line whose weights depend only on distance."""

import math

import numpy as np
from numpy.typing import NDArray

from burstwave.sim.network import SYNAPSES_PER_CALL, Network


def connect_by_distance(
    network: Network,
    size: int,
    footprint: NDArray[np.float64],
    delay: float,
    *,
    first_source: int = 0,
    first_target: int = 0,
) -> None:
    """Join two open lines of `size` cells, with `footprint[k]` between cells k apart."""
    offsets = np.arange(1 - footprint.size, footprint.size)
    blocks = math.ceil(size * offsets.size / SYNAPSES_PER_CALL)
    for block in np.array_split(np.arange(size), blocks):
        reached = block[:, np.newaxis] + offsets
        row, column = np.nonzero((reached >= 0) & (reached < size))
        sources, targets = first_source + block[row], first_target + reached[row, column]
        network.connect(sources, targets, footprint[np.abs(offsets[column])], delay=delay)
