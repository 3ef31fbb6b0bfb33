"""What kind of wave a raster shows: smooth, lurching, irregular, or none."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from burstwave.errors import InputError
from burstwave.measure.front import first_spike_times, front_speed
from burstwave.results import Absent

Array = NDArray[np.float64]
Kind = Literal["smooth", "lurching", "irregular", "failed"]

_TRIMMED = 0.15  # Of the line, at each end: the stimulus and the far edge are not the wave.
_LEAST_PAUSES = 3
_STEADY = 0.05  # Standard deviation over mean, for periods; scatter over transit time, for a line.


@dataclass(frozen=True)
class Front:
    """The leading edge of a wave. Lengths are in the positions' unit and times in ms.

    `speed` is towards higher positions, and `speed_error` is its standard error. `period` and
    `cluster_size` are the time and distance from one lurch to the next: means, if it is irregular.
    """

    kind: Kind
    speed: float | Absent
    speed_error: float | Absent
    period: float | Absent
    period_error: float | Absent
    cluster_size: float | Absent


def classify_front(
    times: ArrayLike,
    cells: ArrayLike,
    positions: ArrayLike,
    window: tuple[float, float] | None = None,
    *,
    shortest_pause: float = 1.0,
    footprint: float | None = None,
) -> Front:
    """Classify the first firing times of the cells in `window`, by default the middle 70%.

    - failed: firing does not cross the window, or has no direction.
    - lurching: it advances in equal steps, with equal pauses of at least `shortest_pause` ms.
    - smooth: first firing time is a straight line in position, but for small uncorrelated scatter.
    - irregular: anything else.

    With one position in each step, first spikes cannot tell a lurch from a smooth wave. It is then
    a lurch if each burst ends before the next begins, or if a step is a quarter or more of the
    coupling's length scale, `footprint`. Scattered silent cells are ignored.
    """
    x = np.asarray(positions, dtype=float)
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise InputError("Give one finite position for each cell.")
    if not shortest_pause > 0 or not (footprint is None or footprint > 0):
        raise InputError("shortest_pause and footprint must be positive.")
    first = first_spike_times(times, cells, x.size)
    low, high = window or (x.min() + _TRIMMED * np.ptp(x), x.max() - _TRIMMED * np.ptp(x))
    inside = np.flatnonzero((x >= low) & (x <= high))
    places = np.unique(x[inside])
    if places.size < _LEAST_PAUSES + 1:
        raise InputError(
            f"The window ({low:g}, {high:g}) must hold cells at four positions or more."
        )

    # The first cell to fire at each position stands for it.
    fired = inside[np.isfinite(first[inside])]
    fired = fired[np.argsort(first[fired], kind="stable")]
    leaders = fired[np.unique(x[fired], return_index=True)[1]]
    if not np.isfinite(first).any():
        return _failed(Absent("no cell fired"))
    if not _crosses(places, x[leaders]):
        reached = x[np.isfinite(first)]
        span = f"from position {reached.min():.3g} to {reached.max():.3g}"
        return _failed(Absent(f"the wave did not propagate: cells fired {span}"))
    line = front_speed(first[leaders], np.arange(leaders.size), x[leaders], (low, high))
    if isinstance(line, Absent):
        return _failed(line)
    if line.error > abs(line.speed) / 3:
        return _failed(Absent("there is no front: firing time has no trend with position"))

    leaders = leaders[:: 1 if line.speed > 0 else -1]
    place, onset = x[leaders], first[leaders]
    scatter = onset - onset.mean() - (place - place.mean()) / line.speed
    steps = _steps(place, onset, shortest_pause)
    if steps is not None and steps.are_equal:
        jumps = footprint is not None and steps.lengths.mean() >= footprint / 4
        if not steps.are_single or jumps or _bursts_take_turns(times, cells, leaders, onset):
            speed = math.copysign(steps.lengths.mean() / steps.periods.mean(), line.speed)
            return steps.front("lurching", speed, abs(speed) * steps.speed_uncertainty)
    if _is_straight(onset, scatter, shortest_pause):
        kind: Kind = "smooth"
    elif steps is not None:
        return steps.front("irregular", line.speed, line.error)
    else:
        kind = "irregular"
    none = Absent("the front does not advance in steps")
    return Front(kind, line.speed, line.error, none, none, none)


def _failed(reason: Absent) -> Front:
    return Front("failed", reason, reason, reason, reason, reason)


def _crosses(places: Array, reached: Array) -> bool:
    """Whether firing comes close to both ends of the window, and leaves no wide gap."""
    if reached.size < _LEAST_PAUSES + 1:
        return False
    ranks = np.searchsorted(places, reached)
    at_ends = max(ranks[0], places.size - 1 - ranks[-1])
    return bool(at_ends <= 0.05 * places.size and np.diff(ranks).max() - 1 <= 0.25 * places.size)


@dataclass(frozen=True)
class _Steps:
    """The time and distance from each cluster to the next."""

    periods: Array
    lengths: Array
    spacing: float
    are_single: bool

    @property
    def are_equal(self) -> bool:
        # A cluster's edge falls between cells, so its length may vary by one.
        slack = 0.15 * self.lengths.mean() + (0 if self.are_single else 0.5 * self.spacing)
        return bool(
            self.periods.std() <= _STEADY * self.periods.mean() and self.lengths.std() <= slack
        )

    @property
    def speed_uncertainty(self) -> float:
        return _error(self.lengths / self.lengths.mean() - self.periods / self.periods.mean())

    def front(self, kind: Kind, speed: float, error: float) -> Front:
        period, size = float(self.periods.mean()), float(self.lengths.mean())
        return Front(kind, speed, error, period, _error(self.periods), size)


def _error(values: Array) -> float:
    return float(values.std(ddof=1) / math.sqrt(values.size))


def _steps(place: Array, onset: Array, shortest_pause: float) -> _Steps | None:
    """Split the front at its pauses: the gaps in recruitment that are like the longest few."""
    order = np.argsort(onset, kind="stable")
    gaps = np.diff(onset[order])
    typical = np.sort(gaps)[-_LEAST_PAUSES]
    pauses = np.flatnonzero(gaps >= max(typical / 3, shortest_pause))
    if pauses.size < _LEAST_PAUSES:
        return None
    # The window cuts the first and last cluster, so clusters are measured from pause to pause.
    starts = onset[order][pauses + 1]
    distance = np.abs(place - place[0])
    edges = (distance[pauses] + distance[pauses + 1]) / 2
    spacing = float(np.diff(distance).mean())
    return _Steps(np.diff(starts), np.diff(edges), spacing, pauses.size > 0.75 * gaps.size)


def _is_straight(onset: Array, scatter: Array, shortest_pause: float) -> bool:
    size, transit = scatter.std(), np.ptp(onset)
    gaps = np.diff(np.sort(onset))
    if size <= 0.1 * gaps.mean() or size <= min(shortest_pause / 3, _STEADY * transit):
        return True
    # Steps leave many cells that fire together, or a sawtooth; noise leaves neither.
    together = np.mean(gaps < 0.02 * gaps.mean()) > 0.25 and gaps.mean() > shortest_pause / 2
    sawtooth = scatter[1:] @ scatter[:-1] > 0.5 * (scatter @ scatter)
    is_gentle = gaps.max() < 1.5 * np.median(gaps)  # A speed that is still settling bends the line.
    return bool(size <= _STEADY * transit and not together and (is_gentle or not sawtooth))


def _bursts_take_turns(
    times: ArrayLike, cells: ArrayLike, leaders: NDArray[np.intp], onset: Array
) -> bool:
    """Whether most cells fire a burst, and are silent for a while by the time the next one starts."""
    spike_times, senders = np.asarray(times, dtype=float), np.asarray(cells)
    ended = []
    for index in np.unique(np.linspace(0, leaders.size - 2, 20).astype(int)):
        train = np.append(np.sort(spike_times[senders == leaders[index]]), np.inf)
        intervals = np.diff(train[: np.searchsorted(train, onset[index + 1]) + 1])
        ended.append(intervals.size > 1 and intervals[-1] > 3 * intervals[:-1].max())
    return bool(np.mean(ended) > 0.5)
