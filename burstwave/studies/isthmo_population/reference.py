"""Mean burst scores to compare with, all at the paper's parameters but for the changes named.

The strict means come from a separate fixed-step program that integrates the printed equations at
0.1 ms and shares no code with burstwave. The published ones are from Shao et al. (2009) and its
archive, ModelDB 120783, and are counted in the legacy way.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

TRIAL_SD = 0.17
"""The scatter of single trials' scores."""


class Condition(NamedTuple):
    name: str
    changes: Mapping[str, float]
    score: float
    trials: int
    published: float | None = None
    note: str = ""


_LOUD = {"sigma_e": 200.0}
_NO_BACKGROUND = {"sigma_l10": 0.0, "sigma_ipc": 0.0}
# ⟨η(t) η(t′)⟩ = 2σ² δ(t − t′), with t in ms, is an SD of σ √(2 / 0.1) over 0.1 ms.
_AS_PRINTED = {
    name: sigma * math.sqrt(20)
    for name, sigma in (("sigma_e", 60), ("sigma_l10", 100), ("sigma_ipc", 1500))
}

QUICK = (
    Condition("nominal", {}, 0.78, 100, 0.73, "The archive's mean of 20 trials."),
    Condition("σ_e = 200", _LOUD, 0.29, 100, 0.3, "The paper says below 0.3."),
    Condition(
        "σ_e = 200, λ = 30",
        _LOUD | {"correlation_length": 30.0},
        0.51,
        100,
        0.9,
        "Correlation raises the score, but not this far. The archive has no code for a finite λ.",
    ),
)
FULL = (
    *QUICK,
    Condition("σ_e = 200, one shared noise", _LOUD | {"correlation_length": 1e12}, 0.76, 20),
    Condition("σ_e = 200, no background", _LOUD | _NO_BACKGROUND, 0.71, 20),
    Condition(
        "σ_e = 200, λ = 30, no background",
        _LOUD | _NO_BACKGROUND | {"correlation_length": 30.0},
        0.81,
        20,
    ),
    Condition("with the ADP", {"adp_charge": 700.0}, 0.83, 100),
    Condition("noise as the paper prints it", _AS_PRINTED, 0.10, 20),
)
