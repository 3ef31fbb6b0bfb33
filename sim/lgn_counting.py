"""Counting a population's spikes without keeping them.

A spike recorder keeps every spike, and NEST spends about 30 kB on each cell's link to it. Here each
group of cells sends its spikes, over ordinary synapses, to a perfect integrator that is sampled once
a bin. The groups are independent, so their scatter gives the standard error of any linear measure.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from burstwave.sim.network import Network

_INTEGRATOR = {"E_L": 0.0, "V_m": 0.0, "tau_m": 1e300, "V_th": 1e300}


class SpikeCounter:
    """Counts in bins of `width` ms from `start`. They arrive two `delay`s after their bin ends."""

    def __init__(
        self,
        network: Network,
        cells: Any,
        groups: int,
        *,
        start: float,
        width: float,
        delay: float,
    ) -> None:
        nest = network.nest
        bounds = np.linspace(0, len(cells), groups + 1).astype(int)
        self.sizes = np.diff(bounds)
        integrators = nest.Create("iaf_psc_delta", groups, _INTEGRATOR)
        for integrator, first, stop in zip(integrators, bounds[:-1], bounds[1:], strict=True):
            nest.Connect(cells[int(first) : int(stop)], integrator, syn_spec={"delay": delay})
        offset = round(start + delay, 9)
        sampling = {"record_from": ["V_m"], "interval": width, "offset": offset, "start": offset}
        self._meter = nest.Create("multimeter", params=sampling)
        nest.Connect(self._meter, integrators, syn_spec={"delay": delay})

    def counts(self, bins: int) -> NDArray[np.int64]:
        """The spikes of each group (columns) in the first `bins` bins (rows)."""
        events = self._meter.events
        order = np.lexsort((events["senders"], events["times"]))
        totals = np.asarray(events["V_m"])[order].reshape(-1, self.sizes.size)[:bins]
        return np.asarray(np.diff(np.rint(totals), axis=0, prepend=0), dtype=np.int64)
