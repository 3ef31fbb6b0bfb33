"""The workloads with NESTML's defaults: ODEs for rk45, NEST's generators and its spike recorder."""

import json
import math
import sys
import time
from pathlib import Path

import nest
import numpy as np

from burstwave.sim import install

MODELS = Path(__file__).with_name("nestml_defaults")
NOISE_INTERVAL = 0.1  # ms. The isthmotectal noises are given as their SD over this time.


def create(model, size, values):
    (name,) = install(MODELS / f"{model}.nestml", tuned=False)
    known = nest.GetDefaults(name)
    return nest.Create(name, size, {key: value for key, value in values.items() if key in known})


def add_noise(cells, sd, dt):
    generator = nest.Create("noise_generator", params={"std": sd, "dt": dt})
    nest.Connect(generator, cells, syn_spec={"delay": dt})


def project(sources, targets, footprint, reach, dt):
    """Weights that depend on the distance in cells, up to `reach`."""
    pre, post = np.nonzero(abs(np.subtract.outer(*2 * [np.arange(len(sources))])) <= reach)
    synapses = {"weight": footprint(abs(pre - post)), "delay": np.full(pre.size, dt)}
    nest.Connect(np.array(sources)[pre], np.array(targets)[post], "one_to_one", synapses)


def lgn_step(p, dt, seed):
    cells = create("plain_jump_neuron", p["size"], p | {"v": p["v_L"]})
    rates = [1000 * p[name] / (p["C"] * p["jump"]) for name in ("before", "after")]
    # NEST's default delay of 1 ms is made up for by an earlier step.
    changes = {"rate_times": [dt, p["hold"] - 1.0], "rate_values": rates}
    generator = nest.Create("inhomogeneous_poisson_generator", params=changes)
    nest.Connect(generator, cells, syn_spec={"weight": p["jump"]})
    return cells


def clusters(p, dt, seed):
    nest.set(use_wfr=False, wfr_interpolation_order=0)
    cells = create("plain_rebound_neuron", p["size"], p)
    v = np.random.default_rng(seed).uniform(-78, -58, p["size"])
    opening = p["k_f"] * p["tau_s"] / (1 + np.exp(-(v + 35) / 2))
    cells.set(v=v, h=1 / (1 + np.exp((v + 70) / 4)), gate=opening / (1 + opening))
    if p["start"] == "groups":
        group = np.arange(p["size"]) * p["groups"] // p["size"]
        cells.set(v=-70.0, h=np.linspace(0.40, 0.22, p["groups"])[group], gate=0.05)
    hub = create("plain_rebound_neuron", 1, {"is_cell": 0.0, "hub_rate": 10 / dt / p["size"]})
    ends = np.array([cells.tolist(), hub.tolist() * p["size"]])
    junctions = {"synapse_model": "gap_junction", "weight": np.ones(ends.size)}
    nest.Connect(ends.ravel(), ends[::-1].ravel(), "one_to_one", junctions)
    add_noise(cells, math.sqrt(2 * p["D"] / dt), dt)
    return cells


def isthmo_population(p, dt, seed):
    layers, scale = {}, math.sqrt(NOISE_INTERVAL / dt)
    for layer, incoming in (("l10", "feedback"), ("ipc", "forward")):
        values = {key[4:]: value for key, value in p.items() if key.startswith(layer)}
        values |= {"g_L": 1000 / values["R_m"], "C": 1000 * values["tau_m"] / values["R_m"]}
        values |= {name: p[f"{name}_{incoming}"] for name in ("tau_1", "tau_2")}
        values |= {"E_syn": p[f"E_{incoming}"], "v": values["E_r"]}
        layers[incoming] = create("plain_adapting_neuron", p["size"], values)
    l10, ipc = layers["feedback"], layers["forward"]
    for name, source in (("forward", l10), ("feedback", ipc)):
        ratio, width = p[f"tau_2_{name}"] / p[f"tau_1_{name}"], p[f"width_{name}"]
        peak = p[f"g_{name}"] / (ratio ** (ratio / (1 - ratio)) * (1 - ratio))

        def footprint(distance, peak=peak, width=width):
            return peak * np.exp(-0.5 * (distance / width) ** 2)

        project(source, layers[name], footprint, 5 * width, dt)
    stimulated = l10[p["first_stimulated"] : p["first_stimulated"] + p["stimulated"]]
    stimulated.current = p["current"]
    for cells, sigma in ((l10, "sigma_l10"), (ipc, "sigma_ipc"), (stimulated, "sigma_e")):
        add_noise(cells, p[sigma] * scale, dt)
    return l10 + ipc


def smooth_wave(p, dt, seed):
    dx = 1 / p["cells_per_sigma"]
    position = np.arange(round(p["length"] / dx)) * dx
    cells = create("plain_ifb_neuron", position.size, p)
    cells.v = np.where(position < 4, p["v_theta"] + 1, p["v_L"])
    weight = p["g"] * p["alpha"] * dx / 2
    project(cells, cells, lambda distance: weight * np.exp(-distance * dx), 16 / dx, dt)
    return cells


def main():
    job = json.loads(Path(sys.argv[1]).read_text())
    build = globals()[job["study"].replace("-", "_")]
    for seed in job["seeds"]:
        nest.ResetKernel()
        nest.verbosity = nest.VerbosityLevel.ERROR
        nest.set(tics_per_ms=10_000, resolution=job["dt"])
        nest.set(local_num_threads=job["threads"], rng_seed=seed)
        cells = build(job["parameters"], job["dt"], seed)
        recorder = nest.Create("spike_recorder")
        nest.Connect(cells, recorder, syn_spec={"delay": job["dt"] * round(1 / job["dt"])})
        with nest.RunManager():
            started = time.perf_counter()
            nest.Run(job["parameters"]["duration"])
            seconds = time.perf_counter() - started
        events = recorder.events
        senders = np.asarray(events["senders"], dtype=int) - cells[0].global_id
        np.savez(f"trial-{seed}.npz", seconds=seconds, times=events["times"], cells=senders)


if __name__ == "__main__":
    main()
