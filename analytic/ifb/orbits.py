"""What periodic solutions share: multipliers, and the choice among several roots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from burstwave.analytic.arrays import Array
from burstwave.results import Absent

_RELATIVE_STEP = 1e-6


@dataclass(frozen=True, kw_only=True)
class Orbit:
    """A solution that repeats after `period` ms, with the `multipliers` of its burst-to-burst map.

    A root of the threshold conditions may cross a threshold more often than they assume. Then
    `flaw` says how, no cell can follow it, and it does not count as stable.
    """

    period: float
    multipliers: tuple[complex, ...]
    flaw: str | None = None

    @property
    def multiplier(self) -> float:
        """The largest modulus: the factor by which a small error grows from burst to burst."""
        return max(map(abs, self.multipliers))

    @property
    def stable(self) -> bool:
        """Whether small errors die out, and the solution has no flaw."""
        return self.multiplier < 1 and not self.flaw


_Kind = TypeVar("_Kind", bound=Orbit, covariant=True)


@dataclass(frozen=True)
class Orbits(Generic[_Kind]):
    """The longest `stable` and the shortest `unstable` solution, or why there is none, and `all`."""

    stable: _Kind | Absent
    unstable: _Kind | Absent
    all: tuple[_Kind, ...]


def by_stability(found: Sequence[_Kind], why_no_more: Absent) -> Orbits[_Kind]:
    ordered = tuple(sorted(found, key=lambda orbit: orbit.period))
    stable = [orbit for orbit in ordered if orbit.stable]
    unstable = [orbit for orbit in ordered if not orbit.stable]
    if not stable and ordered and ordered[-1].flaw:
        longest = ordered[-1]
        why_no_more = Absent(
            f"in the root at {longest.period:.6g} ms, {longest.flaw}", certain=False
        )
    elif ordered:
        why_no_more = Absent(f"every solution here is {'stable' if stable else 'unstable'}")
    return Orbits(
        stable[-1] if stable else why_no_more, unstable[0] if unstable else why_no_more, ordered
    )


def jacobian(function: Callable[[Array], ArrayLike], point: ArrayLike, scale: ArrayLike) -> Array:
    """Central differences, with steps of a millionth of `scale`."""
    x = np.asarray(point, dtype=float)
    steps = _RELATIVE_STEP * np.broadcast_to(np.asarray(scale, dtype=float), x.shape)
    changes = [np.subtract(function(x + shift), function(x - shift)) for shift in np.diag(steps)]
    return np.asarray(np.column_stack(changes) / (2 * steps))


def eigenvalues(matrix: ArrayLike) -> tuple[complex, ...]:
    """Largest modulus first."""
    return tuple(sorted(map(complex, np.linalg.eigvals(np.asarray(matrix))), key=abs, reverse=True))


def map_multipliers(
    conditions: Callable[[Array, Array], ArrayLike], state: ArrayLike, events: ArrayLike
) -> tuple[complex, ...]:
    """The multipliers at a fixed point of a map that is given by its threshold conditions.

    `conditions(state, unknowns)` is zero when the unknowns are the next state followed by the
    times of the `events` on the way. All of these are positive.
    """
    before = np.asarray(state, dtype=float)
    after = np.append(before, events)
    by_state = jacobian(lambda x: conditions(x, after), before, before)
    by_unknowns = jacobian(lambda x: conditions(before, x), after, after)
    return eigenvalues(-np.linalg.solve(by_unknowns, by_state)[: before.size])
