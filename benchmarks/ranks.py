"""What a cell, a synapse and a step cost each rank: mpirun -n 2 python benchmarks/ranks.py

It also runs without mpirun. Times are CPU times of the first rank.
"""

import time

import numpy as np
import psutil

from burstwave.parameters import IFB, AlphaSynapse
from burstwave.sim import Network, ifb_parameters, mpi

CELLS, INPUTS, DT, DURATION = 20_000, 300, 0.1, 100.0


def used():
    return np.array([psutil.Process().memory_info().rss, time.process_time()])


def main():
    values = ifb_parameters(IFB(), excitation=AlphaSynapse()) | {"I_e": 200.0}
    warm_up = Network(dt=DT)
    warm_up.add_cells("ifb_neuron", 2, values)
    warm_up.run(1.0)

    network, random, marks = Network(dt=DT), np.random.default_rng(1), [used()]
    network.add_cells("ifb_neuron", CELLS, values | {"V_m": random.uniform(-65, -35, CELLS)})
    marks.append(used())
    for block in np.array_split(np.arange(CELLS), CELLS * INPUTS // 500_000):
        targets = np.repeat(block, INPUTS)
        sources = (targets + np.tile(np.arange(INPUTS), block.size)) % CELLS
        network.connect(sources, targets, 1e-3, delay=1.0)
    network.run(1.0)  # NEST finishes its tables of connections here.
    marks.append(used())
    spikes = network.run(DURATION).spike_times.size
    marks.append(used())

    cells, synapses, run = np.diff(marks, axis=0)
    if mpi.is_first():
        rate = 1e3 * spikes / CELLS / network.time
        print(
            f"{CELLS} recorded cells of {INPUTS} inputs, at {rate:.0f} Hz; ranks: {network.ranks}"
        )
        print(f"Before any network: {marks[0][0] / 1e6:.0f} MB a rank")
        print(f"Cells:    {cells[0] / 1e6:.0f} MB and {cells[1]:.1f} s a rank")
        print(f"Synapses: {synapses[0] / 1e6:.0f} MB and {synapses[1]:.1f} s a rank")
        print(f"{DURATION:g} ms in steps of {DT:g}: {run[1]:.1f} s a rank")


if __name__ == "__main__":
    main()
