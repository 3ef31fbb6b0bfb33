"""Pseudo-arclength continuation: a solution as a curve in one parameter, through its folds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from burstwave.analytic.arrays import Array
from burstwave.errors import InputError

End = Literal["bound", "closed", "edge of domain", "point limit"]

_NEWTON_ITERATIONS = 10
_SMALLEST_STEP = 1e-6  # As a fraction of the largest.
_LEAST_ALIGNMENT = 0.97  # Cosine between successive tangents; a sharper turn may be another curve.


@dataclass(frozen=True)
class Fold:
    """The `parameter` and `state` at which a branch turns back; `index` is its row in the branch."""

    parameter: float
    state: Array
    index: int


@dataclass(frozen=True)
class Branch:
    """Solutions in order along a curve: a row of `states` for each `parameter`, `folds` included.

    `ends` says why each end stopped: "bound", "closed", "edge of domain" or "point limit".
    """

    parameter: Array
    states: Array
    folds: tuple[Fold, ...]
    ends: tuple[End, End]


def follow_branch(
    residual: Callable[[Array, float], ArrayLike],
    state: ArrayLike,
    parameter: float,
    bounds: tuple[float, float],
    *,
    scale: ArrayLike = 1.0,
    step: float = 0.02,
    tolerance: float = 1e-10,
    max_points: int = 2000,
) -> Branch:
    """Follow residual(state, parameter) = 0 both ways from one solution, within `bounds`.

    The residual has one entry for each of the state's, and is NaN where it is undefined. Lengths
    (the largest `step`, and Newton's `tolerance`) are measured with the state divided by `scale`
    and the parameter by the width of the bounds. `max_points` applies to each direction.
    """
    low, high = bounds
    if not (low < high and low <= parameter <= high and np.isfinite(high - low)):
        raise InputError(f"The bounds {bounds} must increase and contain the start, {parameter:g}.")
    first = np.atleast_1d(np.asarray(state, dtype=float))
    units = np.append(np.broadcast_to(np.asarray(scale, dtype=float), first.shape), high - low)

    def equations(point: Array) -> Array:
        values = point * units
        return np.atleast_1d(np.asarray(residual(values[:-1], float(values[-1])), dtype=float))

    tracer = _Tracer(equations, (low / units[-1], high / units[-1]), step, tolerance, max_points)
    with np.errstate(all="ignore"):
        points, fold_rows, ends = tracer.both_ways(np.append(first, parameter) / units)
    curve = np.array(points) * units
    folds = tuple(Fold(float(curve[row, -1]), curve[row, :-1], row) for row in fold_rows)
    return Branch(np.clip(curve[:, -1], low, high), curve[:, :-1], folds, ends)


class _StepFailed(Exception):
    """Newton's method did not reach the curve."""


@dataclass(frozen=True)
class _Tracer:
    """Works on scaled points, whose last entry is the parameter."""

    equations: Callable[[Array], Array]
    bounds: tuple[float, float]
    step: float
    tolerance: float
    max_points: int

    def both_ways(self, guess: Array) -> tuple[list[Array], list[int], tuple[End, End]]:
        try:
            tangent = np.linalg.svd(self.jacobian(guess))[2][-1]
            tangent *= np.copysign(1.0, tangent[-1])
            start = self.correct(guess, tangent)
        except _StepFailed:
            raise InputError("Continuation must start from a solution, and this is none.") from None
        ahead, folds_ahead, last = self.one_way(start, tangent)
        if last == "closed":
            return ahead, folds_ahead, (last, last)
        behind, folds_behind, first = self.one_way(start, -tangent)
        middle = len(behind) - 1
        folds = [middle - row for row in folds_behind] + [middle + row for row in folds_ahead]
        return behind[:0:-1] + ahead, sorted(folds), (first, last)

    def one_way(self, start: Array, tangent: Array) -> tuple[list[Array], list[int], End]:
        points, folds, length = [start], list[int](), self.step
        start_tangent = tangent
        while len(points) < self.max_points:
            here = points[-1]
            try:
                reached, onward, turned = self.advance(here, tangent, length)
                bound = float(np.clip(reached[0][-1], *self.bounds))
                if bound != reached[0][-1]:
                    if abs(here[-1] - bound) > self.tolerance:
                        points.append(self.land(here, reached[0], bound))
                    return points, folds, "bound"
                if not self.bounds[0] <= reached[-1][-1] <= self.bounds[1]:
                    raise _StepFailed  # It turned and left in one step.
            except _StepFailed:
                length /= 2
                if length < _SMALLEST_STEP * self.step:
                    return points, folds, "edge of domain"
                continue
            if turned:
                folds.append(len(points))
            passes_start = (
                (here - start) @ start_tangent < 0 <= (reached[-1] - start) @ start_tangent
            )
            if passes_start and np.linalg.norm(here - start) <= 1.1 * length:
                return [*points, *reached[:-1], start], folds, "closed"
            points += reached
            tangent, length = onward, min(1.5 * length, self.step)
        return points, folds, "point limit"

    def advance(
        self, here: Array, tangent: Array, length: float
    ) -> tuple[list[Array], Array, bool]:
        """The next point (after the fold, if one is passed), its tangent, and whether it turned."""

        def at(distance: float) -> Array:
            return self.correct(here + distance * tangent, tangent)

        there = at(length)
        onward = self.tangent(there, tangent)
        # A corner stays sharp however short the step, so short steps may take it.
        if onward @ tangent < _LEAST_ALIGNMENT and length > 1e-3 * self.step:
            raise _StepFailed
        if onward[-1] * tangent[-1] >= 0 or max(abs(onward[-1]), abs(tangent[-1])) < 1e-7:
            return [there], onward, False

        def slope(distance: float) -> float:
            return float((self.tangent(at(distance), tangent) if distance else tangent)[-1])

        return [at(brentq(slope, 0.0, length, xtol=1e-9 * self.step)), there], onward, True

    def land(self, inside: Array, outside: Array, bound: float) -> Array:
        fraction = (bound - inside[-1]) / (outside[-1] - inside[-1])
        return self.correct(inside + fraction * (outside - inside), np.eye(inside.size)[-1])

    def correct(self, guess: Array, normal: Array) -> Array:
        """Newton's method within the plane through `guess` that has this normal."""
        point = guess
        for _ in range(_NEWTON_ITERATIONS):
            value = self.equations(point)
            change = _solve(self.jacobian(point, value), normal, np.append(value, 0.0))
            point = point - change
            if np.linalg.norm(point - guess) > self.step:
                break
            if np.linalg.norm(change) < self.tolerance:
                return point
        raise _StepFailed

    def tangent(self, point: Array, previous: Array) -> Array:
        direction = _solve(self.jacobian(point), previous, np.eye(point.size)[-1])
        return np.asarray(direction / np.linalg.norm(direction))

    def jacobian(self, point: Array, value: Array | None = None) -> Array:
        """Finite differences, taken backwards where the domain ends just ahead."""
        value = self.equations(point) if value is None else value
        spacing = np.sqrt(self.tolerance) / 100
        columns = []
        for shift in spacing * np.eye(point.size):
            column = self.equations(point + shift) - value
            if not np.isfinite(column).all():
                column = value - self.equations(point - shift)
            columns.append(column / spacing)
        if not np.isfinite(columns).all():
            raise _StepFailed
        return np.column_stack(columns)


def _solve(jacobian: Array, last_row: Array, right_side: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(np.vstack([jacobian, last_row]), right_side), dtype=float)
    except np.linalg.LinAlgError:
        raise _StepFailed from None
