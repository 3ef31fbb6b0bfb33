"""The cost of the rebound network against its size: python benchmarks/clusters_scaling.py"""

import time

from burstwave.parameters.clusters import Rebound
from burstwave.sim import Network, rebound

DT = 0.5

print("  cells  threads  set-up (s)  ns per cell and step")
for size in (100, 1000, 10_000, 100_000):
    for threads in (1, 2):
        network = Network(dt=DT, threads=threads)
        started = time.perf_counter()
        rebound.rebound_network(size, Rebound(D=0.008))
        network.nest.Simulate(2 * DT)
        ready = time.perf_counter()
        steps = max(50, 3_000_000 // size)
        network.nest.Simulate(steps * DT)
        cost = (time.perf_counter() - ready) / (size * steps) * 1e9
        print(f"{size:7d}  {threads:7d}  {ready - started:10.2f}  {cost:20.0f}")
