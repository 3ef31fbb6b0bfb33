"""A plain PyNEST script: thalamocortical cells burst when they are released from inhibition."""

import nest

import burstwave.sim

nest.verbosity = nest.VerbosityLevel.WARNING
burstwave.sim.install("ifb_neuron")

holds = [20.0, 50.0, 100.0, 200.0, 400.0]  # ms
cells = nest.Create("ifb_neuron", len(holds), params={"C_m": 50.0})
currents = nest.Create("dc_generator", len(holds), params={"amplitude": -60.0, "stop": holds})
recorders = nest.Create("spike_recorder", len(holds))
nest.Connect(currents, cells, "one_to_one")
nest.Connect(cells, recorders, "one_to_one")
nest.Simulate(600.0)

for hold, count in zip(holds, recorders.n_events, strict=True):
    print(f"Held down for {hold:3.0f} ms: {count} spikes after release")
