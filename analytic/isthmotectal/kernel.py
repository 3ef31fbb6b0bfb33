"""The double-exponential conductance, as the pair τ_2 y′ = −y, τ_1 g′ = y − g.

A spike makes y jump. In this form equal time constants are no special case.
"""

import math

from scipy.special import exprel

from burstwave.parameters.isthmotectal import DoubleExponential


def jump(synapse: DoubleExponential) -> float:
    """The jump of y (nS) after which g peaks at g_peak. At the peak g = y."""
    peak_time = synapse.tau_1 / float(exprel(math.log(synapse.tau_1 / synapse.tau_2)))
    return synapse.g_peak * math.exp(peak_time / synapse.tau_2)


def response(synapse: DoubleExponential, t: float) -> float:
    """g at time t (ms), from g = 0 and y = 1."""
    slow, fast = sorted((1 / synapse.tau_1, 1 / synapse.tau_2))
    return t / synapse.tau_1 * math.exp(-slow * t) * float(exprel((slow - fast) * t))
