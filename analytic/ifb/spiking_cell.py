"""A spiking IFB cell under a known conductance, followed from event to event."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from burstwave.analytic.arrays import Array
from burstwave.analytic.linear_membrane import Exit, first_exit
from burstwave.parameters import IFB, AlphaSynapse


@dataclass
class CellState:
    """One cell between events. `rise` is the height of its threshold above v_theta."""

    time: float
    v: float
    h: float
    rise: float
    is_open: bool

    def advance(
        self,
        cell: IFB,
        synapse: AlphaSynapse,
        u: Callable[[Array], Array],
        end: float,
        time_scale: float,
    ) -> Exit:
        """Move to the next crossing of v_h or of the threshold (Coombes 2003, eqs 1-4)."""

        def drive(t: Array) -> tuple[Array, Array]:
            g_T = cell.g_T * self.is_open * self.h * np.exp((self.time - t) / cell.tau_h_minus)
            g_u = u(t)
            return cell.g_L + g_T + g_u, cell.g_L * cell.v_L + g_T * cell.v_T + g_u * synapse.v_u

        def ceiling(t: Array) -> Array:
            if not self.is_open:
                return np.full_like(t, cell.v_h)
            return cell.v_theta + self.rise * np.exp((self.time - t) / cell.tau_R)

        if self.is_open:
            time_scale = min(time_scale, 2 * cell.tau_h_minus)
        floor = cell.v_h if self.is_open else -1e3
        event = first_exit(
            cell.C,
            drive,
            self.v,
            (self.time, end),
            floor=floor,
            ceiling=ceiling,
            time_scale=time_scale,
        )
        self.wait(cell, event.time - self.time)
        self.v = cell.v_h
        return event

    def spikes(
        self,
        cell: IFB,
        synapse: AlphaSynapse,
        u: Callable[[Array], Array],
        end: float,
        most_events: int,
    ) -> Iterator[float]:
        """The times of the spikes until `end`. At each, this state is the one just after it."""
        for _ in range(most_events):
            event = self.advance(cell, synapse, u, end, min(cell.tau_R, 2 / synapse.alpha))
            if event.through == "end":
                return
            if self.is_open and event.through == "ceiling":
                self.spike(cell)
                yield event.time
            else:
                self.is_open = not self.is_open

    def wait(self, cell: IFB, lapse: float) -> None:
        """Let h and the threshold evolve on the present side of v_h."""
        if self.is_open:
            self.h *= math.exp(-lapse / cell.tau_h_minus)
        else:
            self.h = 1 - (1 - self.h) * math.exp(-lapse / cell.tau_h_plus)
        self.rise *= math.exp(-lapse / cell.tau_R)
        self.time += lapse

    def spike(self, cell: IFB) -> None:
        self.v, self.is_open = cell.v_reset, cell.v_reset > cell.v_h
        if cell.variant == "dynamic":
            self.rise += cell.gamma_0
        else:
            self.wait(cell, cell.tau_R)
