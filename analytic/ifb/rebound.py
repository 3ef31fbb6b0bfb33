"""A thalamocortical rate cell with C = 0 under the inhibition of one burst (Coombes 2003, III)."""

import math

import numpy as np

from burstwave.analytic.arrays import Array
from burstwave.analytic.ifb.rate_model import holding_excess, switch_conductance
from burstwave.analytic.roots import root_between
from burstwave.parameters import IFB, AlphaSynapse
from burstwave.results import Absent


def why_no_rebound(cell: IFB, synapse: AlphaSynapse) -> Absent | None:
    """Why release from inhibition cannot make a resting cell burst, if it cannot."""
    if cell.v_h >= cell.v_L:
        return Absent(
            f"v_h = {cell.v_h:g} mV is not below v_L = {cell.v_L:g} mV, "
            "so the cells are not thalamocortical: release does not open the T-current"
        )
    if cell.v_L >= cell.v_theta:
        return Absent("v_L is not below v_theta, so the cells fire without input", certain=False)
    if synapse.v_u >= cell.v_h:
        return Absent(
            f"v_u = {synapse.v_u:g} mV is not below v_h = {cell.v_h:g} mV, so h never recovers"
        )
    if holding_excess(cell, synapse, 1.0, 0.0, cell.v_theta) <= 0:
        return Absent("the T-current is too weak to reach v_theta")
    return Absent("g = 0, so the cells are not coupled") if synapse.g <= 0 else None


def recovered(cell: IFB, h: float, time_above: float, period: float) -> float:
    """h one period after an onset at which it had the value given (eq. 8)."""
    left = h * math.exp(-time_above / cell.tau_h_minus)
    return left - (1 - left) * math.expm1((time_above - period) / cell.tau_h_plus)


class ReboundCell:
    """Times (ms) count from the start of a burst of some `duration`, received with `weight`."""

    def __init__(self, cell: IFB, synapse: AlphaSynapse, weight: float) -> None:
        self.cell, self.synapse, self.alpha = cell, synapse, synapse.alpha
        self.plateau = weight * synapse.g / cell.tau_R
        self.u_h = switch_conductance(cell, synapse)

    def u(self, t: float, duration: float) -> float:
        """The conductance (mS/cm²), eqs 15-17, arranged so that short bursts do not cancel."""
        fired = self.alpha * max(min(t, duration), 0.0)
        since = self.alpha * max(t - duration, 0.0)
        shape = -(1 + since) * math.expm1(-fired) - fired * math.exp(-fired)
        return self.plateau * math.exp(-since) * shape

    def y(self, t: float, duration: float) -> float:
        """What u relaxes towards (eq. 14), once the burst is over."""
        decayed = math.exp(-self.alpha * (t - duration))
        return -self.plateau * math.expm1(-self.alpha * duration) * decayed

    def peak(self, duration: float) -> float:
        return -duration / math.expm1(-self.alpha * duration)

    def capture(self, duration: float) -> float:
        """When u rises through u_h."""
        return self._crossing(duration, 0.0)

    def release(self, duration: float) -> float:
        """When u falls through u_h."""
        late = (10 + 2 * math.log(self.plateau / self.u_h)) / self.alpha
        return self._crossing(duration, duration + late)

    def _crossing(self, duration: float, outside: float) -> float:
        peak = self.peak(duration)
        if self.u(peak, duration) <= self.u_h:
            return peak
        return root_between(lambda t: self.u(t, duration) - self.u_h, *sorted((outside, peak)))

    def h_to_fire(self, lapse: float, u: float) -> float:
        """The h at onset that puts the cell at v_theta after `lapse` ms, under the conductance u."""
        cell = self.cell
        lacking = -holding_excess(cell, self.synapse, 0.0, u, cell.v_theta)
        return lacking / (cell.g_T * (cell.v_T - cell.v_theta)) * math.exp(lapse / cell.tau_h_minus)

    def durations(self) -> Array:
        """A grid of the bursts that are long enough to reach u_h and that h ≤ 1 can sustain."""
        longest = -self.cell.tau_h_minus * math.log(self.h_to_fire(0.0, 0.0))

        def surplus(duration: float) -> float:
            return self.u(self.peak(duration), duration) - self.u_h

        if surplus(longest) <= 0:
            return np.empty(0)
        shortest = root_between(surplus, self.u_h / (self.plateau * self.alpha), longest)
        # The time of release starts as a square root of the excess over the shortest.
        least = 1e-7 * min(shortest, longest - shortest)
        near = np.geomspace(least, longest - shortest, 40)[:-1]
        return np.asarray(shortest + np.union1d(near, np.linspace(0, longest - shortest, 16)))

    def flaw(self, h: float, duration: float) -> str | None:
        """None if a cell released with this h fires from then until `duration`, and not again."""
        release, cell = self.release(duration), self.cell
        lapses = np.linspace(0, max(-cell.tau_h_minus * math.log(self.h_to_fire(0, 0) / h), 0), 200)
        fires_once = all(
            (h > self.h_to_fire(t, self.u(release + t, duration))) == (t < duration)
            for t in [*lapses.tolist(), 0.999 * duration, 1.001 * duration]
            if abs(t / duration - 1) > 1e-6
        )
        return None if fires_once else "a cell would not fire just once, from the moment of release"
