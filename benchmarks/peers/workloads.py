"""What is simulated, and how the main quantity is read from a peer's spikes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from burstwave import measure, studies
from burstwave.measure.front import front_speed


@dataclass(frozen=True)
class Workload:
    study: str
    quantity: str
    read: Callable
    varied: str
    """The parameter that takes a new value in each timed run."""
    steps: tuple[float, ...]
    """Steps to try (ms), longest first."""
    converged_at: float | None
    """burstwave's step for the converged value; None if its cell has no step error."""
    trials: int
    """Trials at one step; 1 if sampling error is slight. Otherwise the converged value takes thrice this."""
    settings: Mapping = field(default_factory=dict)
    for_peers: Mapping = field(default_factory=dict)
    """What the study works out for itself, and a peer must be told."""
    has_finer_default: bool = True
    """Whether the study, left to itself, takes a shorter step than 1% would need."""

    @property
    def brief(self):
        """Changes that make a run short."""
        return {"lgn-step": {"hold": 10, "window": 100}, "clusters": {"duration": 20}}.get(
            self.study
        )

    def parameters(self, settings):
        values = studies.find(self.study)(**settings).model_dump()
        if self.study == "lgn-step":
            values["duration"] = values["hold"] + values["window"]
        return values | dict(self.for_peers)


def early_spikes(p, times, cells):
    since = np.round(times - p["hold"], 6)
    return np.count_nonzero((since > 0) & (since <= 50)) / p["size"]


def period(p, times, cells):
    cycles = measure.find_cycles(times, cells, p["size"], window=(p["duration"] / 2, p["duration"]))
    return getattr(cycles, "period", math.nan)


def burst_score(p, times, cells):
    train = np.sort(times[cells == p["size"] + (p["size"] - 1) // 2])
    score = measure.burst_score(train, window=(100, p["duration"]))
    return score if isinstance(score, float) else math.nan


def speed(p, times, cells):
    positions = np.arange(round(p["length"] * p["cells_per_sigma"])) / p["cells_per_sigma"]
    front = front_speed(times, cells, positions, (0.4 * p["length"], 0.8 * p["length"]))
    return getattr(front, "speed", math.nan)


_LONG = (1.0, 0.8, 0.625, 0.5, 0.4, 0.25, 0.2, 0.125, 0.1, 0.05, 0.025)
_GRID = (1.0, 0.5, 0.25, 0.2, 0.125, 0.1, 0.05, 0.025)  # These divide NEST's default delay.
_SHORT = (0.25, 0.2, 0.125, 0.1, 0.05, 0.04, 0.025, 0.02, 0.0125, 0.01, 0.005, 0.004, 0.002, 0.001)


def _lgn(**settings):
    reading = ("lgn-step", "early_spikes", early_spikes, "after")
    return Workload(*reading, _GRID, None, 6, settings, has_finer_default=False)


def _clusters(**settings):
    return Workload("clusters", "period", period, "D", _LONG, 0.125, 3, settings)


TIMED = {
    "lgn-step 10,000": _lgn(size=10_000),
    "lgn-step 100,000": _lgn(size=100_000),
    "clusters 1000": _clusters(size=1000),
    "clusters 10,000": _clusters(size=10_000),
    "isthmo-population": Workload(
        *("isthmo-population", "burst_score", burst_score, "current", _GRID[1:], 0.025, 60),
        for_peers={"stimulated": 79, "first_stimulated": 160},
    ),
    "smooth-wave": Workload(
        *("smooth-wave", "speed", speed, "g", _SHORT, 0.0005, 1, {"cells_per_sigma": 10}),
        for_peers={"duration": 250.0},
    ),
}

CALIBRATED = {
    "lgn-step": _lgn(size=20_000, window=100),
    # A random start can take tens of seconds to settle into these six clusters.
    "clusters": _clusters(size=1000, start="groups", groups=6),
    "isthmo-population": TIMED["isthmo-population"],
    "smooth-wave": TIMED["smooth-wave"],
}
"""For each study, the workload on which the steps are found."""
