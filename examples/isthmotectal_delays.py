"""When does the isthmotectal loop oscillate, given its measured delays? Times are in ms.

The delays are those of Shao (2009), section 4.3. Everything else is assumed: the weights, the time
constants and the gain were not measured. The sixth measured delay, 6.9 ± 1.3 ms from the retinal
layers to L10, lies outside the loop. It shifts a stimulus in time and cannot change stability.

Writes isthmotectal_delays.png.
"""

import numpy as np
import sympy
from matplotlib.figure import Figure

from burstwave.analytic import delays
from burstwave.measure import growth_rate, last_cycle
from burstwave.parameters import DiscreteDelays, GammaDelay, RateNetwork, UniformDelay
from burstwave.sim import as_wired, run_rate_network

NAMES = ("L10", "Ipc", "Imc")
L10_TO_IPC = GammaDelay(mean=6.5, variance=1.4**2)
L10_TO_IMC = GammaDelay(mean=5.2, variance=0.9**2)
IMC_TO_IPC = GammaDelay(mean=3.9, variance=1.1**2)
IPC_TO_L10 = UniformDelay.between(6, 8)  # Five cells, of which only the range is given.
IMC_TO_L10 = DiscreteDelays(delays=(3, 6))  # Two cells.
MEASURED = [
    [None, IPC_TO_L10, IMC_TO_L10],
    [L10_TO_IPC, None, IMC_TO_IPC],
    [L10_TO_IMC, None, None],
]
MEANS_ONLY = [[kernel and kernel.mean for kernel in row] for row in MEASURED]

u = sympy.Symbol("u")
GAIN = 1 / (1 + sympy.exp(2 - 4 * u))  # A population's rate over its highest; at most of slope 1.
TAU = (8.0, 5.0, 5.0)
DRIVE = 2.0


def circuit(inhibition, drive, kernels=MEASURED):
    """Imc inhibits L10 with this strength, and the retina drives L10."""
    weights = [[0, 0.5, -inhibition], [1.5, 0, -0.5], [1.5, 0, 0]]
    return RateNetwork(weights, kernels, tau=TAU, inputs=(drive, 0, 0), gain=GAIN)


figure = Figure(figsize=(11, 3.6), layout="constrained")
plane, *panels = figure.subplots(1, 3)
for kernels, style, label in ((MEASURED, "-", "Measured delays"), (MEANS_ONLY, ":", "Means only")):
    curves = delays.hopf_boundary(
        lambda x, y, kernels=kernels: circuit(x, y, kernels), (1, 10), (0.5, 5), points=20, lines=2
    )
    for curve in curves:
        plane.plot(curve.x, curve.y, style, color="#0072B2", label=label)

(onset,) = delays.hopf_points(lambda inhibition: circuit(inhibition, DRIVE), (1, 6), samples=8)
print(
    f"At drive {DRIVE:g}, a {onset.criticality} Hopf point at inhibition {onset.parameter:.4f}, "
    f"{1000 / onset.period:.1f} Hz"
)

for ax, factor, marker in zip(panels, (0.85, 1.15), "os", strict=True):
    inhibition = factor * onset.parameter
    network = circuit(inhibition, DRIVE)
    (rest,) = delays.fixed_points(network)
    history = rest + np.array([0.02, 0, 0])
    run = run_rate_network(network, history, 800, dt=0.05, interval=0.5)
    time, activity = run.traces["time"].to_numpy(), run.traces["u"].to_numpy()
    wired = as_wired(network, run)
    if (theory := delays.stability(wired)).stable:
        late = (time > 100) & (time < 300)
        found = growth_rate(time[late], activity[late, 0] - activity[-1, 0])
        print(
            f"Inhibition {inhibition:.3f}: decays with {-1 / found:.1f} ms in NEST, "
            f"{-1 / theory.growth_rate:.1f} ms by the rightmost root"
        )
    else:
        course = delays.trajectory(wired, history, 800, step=0.25)
        for name, cycle in (
            ("in NEST", last_cycle(time, activity[:, 0])),
            ("by the equations", last_cycle(course.time, course.u[:, 0])),
        ):
            print(
                f"Inhibition {inhibition:.3f}: {1000 / cycle.period:.2f} Hz, and L10 swings by "
                f"±{(cycle.maximum - cycle.minimum) / 2:.4f} {name}"
            )
        print(f"The normal form, at leading order, gives ±{onset.amplitude(inhibition)[0]:.4f}")
    plane.plot(
        inhibition, DRIVE, marker, color="#D55E00", mfc="none", label=f"NEST, {inhibition:.2f}"
    )
    ax.set_prop_cycle(color=["#D55E00", "#009E73", "#0072B2"])
    ax.plot(time, activity, linewidth=0.8, label=NAMES)
    ax.set(
        xlabel="Time (ms)", ylabel="u", xlim=(0, 400), title=f"NEST, inhibition {inhibition:.2f}"
    )

plane.set(xlabel="Inhibition of L10 by Imc", ylabel="Retinal drive", title="Hopf boundary")
plane.legend(fontsize="small")
panels[-1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
figure.savefig("isthmotectal_delays.png", dpi=120)
