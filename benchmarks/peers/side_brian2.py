"""The workloads in Brian2's C++ standalone mode, at its own compiler flags. Runs in Brian2's Python.

Voltages, currents and conductances are plain numbers, in the units of the studies.
"""

import json
import math
import sys
from pathlib import Path

import brian2 as b
import numpy as np
from brian2 import ms

NOISE_INTERVAL = 0.1  # ms. The isthmotectal noises are given as their SD over this time.
IFB = """
dv/dt = (g_L * (v_L - v) + g_T * h * is_open * (v_T - v) {synapse}) / C / ms : 1
dh/dt = ((1 - is_open) * (1 - h) / tau_h_plus - is_open * h / tau_h_minus) / ms : 1
is_open = int(v >= v_h) : 1
"""


def lgn_step(p, method):
    """Cells count down to their next event, which is faster than PoissonInput or PoissonGroup."""
    rates = [p[name] / (p["C"] * p["jump"]) for name in ("before", "after")]
    cells = b.NeuronGroup(
        p["size"],
        IFB.format(synapse="") + "due : 1\nclock : 1 (shared)",
        threshold="v >= v_theta",
        reset="v = v_reset",
        events={"input": "due <= clock"},
        method=method,
        namespace=p | {"early": rates[0], "late": rates[1]},
    )
    # In expected events since the start, so that a change of rate needs no new draw.
    cells.run_regularly(
        "clock = early * (t + dt) / ms + (late - early) * clip((t + dt) / ms - hold, 0, 1e9)"
    )
    cells.set_event_schedule("input", when="before_thresholds", order=0)
    cells.run_on_event("input", "v += jump; due -= log(1 - rand())", "before_thresholds", 1)
    cells.v, cells.h, cells.due = p["v_L"], 1, "-log(1 - rand())"
    return cells, []


def clusters(p, method):
    """With rk2, which takes no noise term, the noise is added between steps."""
    equations = f"""
    dv/dt = (g_L * (E_L - v) + g_Ca * m * h * (E_Ca - v) + g_syn * s_tot * (E_syn - v)) / C / ms
            {"+ sqrt(2 * D / ms) * xi" if method == "euler" else ""} : 1
    dh/dt = phi * (1 / (1 + exp((v + 70) / 4)) - h) / (tau_0 + tau_1 / (1 + exp((v + 50) / 3))) / ms : 1
    ds/dt = (k_f * (1 - s) / (1 + exp(-(v + 35) / 2)) - s / tau_s) / ms : 1
    m = 1 / (1 + exp(-(v + 40) / 7.4)) : 1
    s_tot : 1 (linked)
    """
    cells = b.NeuronGroup(
        p["size"], equations, threshold="v > -30", refractory="v > -45", method=method, namespace=p
    )
    if method != "euler":
        cells.run_regularly("v += sqrt(2 * D * dt / ms) * randn()", when="after_groups")
    hub = b.NeuronGroup(1, "s_tot : 1")
    pooling = b.Synapses(cells, hub, "s_tot_post = s_pre / N_pre : 1 (summed)")
    pooling.connect()
    cells.s_tot = b.linked_var(hub, "s_tot")
    cells.v = "-78 + 20 * rand()"
    cells.h = "1 / (1 + exp((v + 70) / 4))"
    cells.s = "k_f * tau_s / (k_f * tau_s + 1 + exp(-(v + 35) / 2))"
    if p["is_prepared"]:
        cells.v, cells.s, cells.h = -70, 0.05, "0.40 - 0.18 * (i * groups // N) / (groups - 1)"
    return cells, [hub, pooling]


def isthmo_population(p, method):
    size = p["size"]
    constants = "g_L C E_r V_th V_reset tau_sra dg_sra E_sra E_syn tau_1 tau_2 current sigma"
    equations = """
    dv/dt = (g_L * (E_r - v) + g_sra * (E_sra - v) + (fall - rise) * (E_syn - v) + current + noise)
            / C / ms : 1
    dg_sra/dt = -g_sra / tau_sra / ms : 1
    dfall/dt = -fall / tau_1 / ms : 1
    drise/dt = -rise / tau_2 / ms : 1
    noise = sigma * sqrt(interval * ms / dt) * randn() : 1 (constant over dt)
    """ + "\n".join(f"{name} : 1 (constant)" for name in constants.split())
    cells = b.NeuronGroup(
        2 * size,
        equations,
        threshold="v >= V_th",
        reset="v = V_reset; g_sra += dg_sra",
        method=method,
        namespace={"interval": NOISE_INTERVAL},
    )
    l10, ipc, projections = cells[:size], cells[size:], []
    for layer, target, source, name in (
        ("l10", l10, ipc, "feedback"),
        ("ipc", ipc, l10, "forward"),
    ):
        values = {key[4:]: value for key, value in p.items() if key.startswith(layer)}
        values["g_L"] = 1000 / values.pop("R_m")
        values["C"] = values.pop("tau_m") * values["g_L"]
        values |= {key: p[f"{key}_{name}"] for key in ("tau_1", "tau_2")}
        values |= {"E_syn": p[f"E_{name}"], "v": values["E_r"], "sigma": p[f"sigma_{layer}"]}
        target.set_states(values, units=False)
        ratio = values["tau_2"] / values["tau_1"]
        peak = p[f"g_{name}"] / (ratio ** (ratio / (1 - ratio)) * (1 - ratio))
        synapses = b.Synapses(
            source,
            target,
            "w : 1 (constant)",
            on_pre="fall_post += w; rise_post += w",
            namespace={"peak": peak, "width": p[f"width_{name}"]},
        )
        synapses.connect("abs(i - j) <= 5 * width")
        synapses.w = "peak * exp(-0.5 * ((i - j) / width)**2)"
        projections.append(synapses)
    stimulated = cells[p["first_stimulated"] : p["first_stimulated"] + p["stimulated"]]
    stimulated.current = p["current"]
    stimulated.sigma = math.hypot(p["sigma_l10"], p["sigma_e"])
    return cells, projections


def smooth_wave(p, method):
    equations = """
    drise/dt = -rise / tau_R / ms : 1
    du/dt = alpha * (y - u) / ms : 1
    dy/dt = -alpha * y / ms : 1
    """ + IFB.format(synapse="+ u * (v_u - v)")
    p = p | {"dx": 1 / p["cells_per_sigma"]}
    cells = b.NeuronGroup(
        round(p["length"] / p["dx"]),
        equations,
        threshold="v >= v_theta + rise",
        reset="v = v_reset; rise += gamma_0",
        method=method,
        namespace=p,
    )
    cells.v, cells.h = "v_L + int(i * dx < 4) * (v_theta + 1 - v_L)", 1
    synapses = b.Synapses(cells, cells, "w : 1 (constant)", on_pre="y_post += w", namespace=p)
    synapses.connect("abs(i - j) * dx <= 16")
    synapses.w = "g * alpha * dx * exp(-abs(i - j) * dx) / 2"
    return cells, [synapses]


def main():
    job = json.loads(Path(sys.argv[1]).read_text())
    # The folder stays from run to run, so that only what a new value changes is compiled again.
    b.set_device("cpp_standalone", build_on_run=False)
    b.prefs.devices.cpp_standalone.openmp_threads = job["threads"] if job["threads"] > 1 else 0
    b.defaultclock.dt = job["dt"] * ms
    numbers = {k: v for k, v in job["parameters"].items() if type(v) in (int, float)}
    numbers["is_prepared"] = job["parameters"].get("start") == "groups"
    cells, others = globals()[job["study"].replace("-", "_")](numbers, job["method"])
    monitor = b.SpikeMonitor(cells)
    b.Network(cells, monitor, *others).run(numbers["duration"] * ms, namespace={})
    b.device.build(directory="standalone", run=False)
    for seed in job["seeds"]:  # They only name the trials: unseeded, each run draws afresh.
        b.device.run(with_output=False)
        # Brian2 stamps a spike with the start of its step, and NEST with the end.
        times = monitor.t / ms + job["dt"]
        np.savez(f"trial-{seed}.npz", seconds=b.device._last_run_time, times=times, cells=monitor.i)


if __name__ == "__main__":
    main()
