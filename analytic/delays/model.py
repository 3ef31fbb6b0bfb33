"""The network and its kernels, which theory shares with NEST, and the arrays that describe them."""

import numpy as np
from numpy.typing import NDArray

from burstwave.parameters.delays import DiscreteDelays, GammaDelay, RateNetwork, UniformDelay

__all__ = ["Complex", "DiscreteDelays", "GammaDelay", "RateNetwork", "Real", "UniformDelay"]

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
