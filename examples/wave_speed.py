"""Theory alone: how fast a pulse crosses a line of reticular cells, and where it fails."""

import matplotlib.pyplot as plt

from burstwave.analytic import ifb
from burstwave.parameters import IFB, AlphaSynapse

cell = IFB.re(v_h=-55, C=0.2)
synapse = AlphaSynapse(g=0.1, alpha=1, v_u=0)

pulses = ifb.smooth_pulses(cell, synapse)
print(f"Rate theory: {pulses.fast.speed:.6f} and {pulses.slow.speed:.6f} sigma/ms")
print(f"They merge at v_h = {ifb.smooth_pulse_fold(cell, synapse).v_h:.4f} mV")
print(f"Spiking cells: {ifb.spiking_pulse(cell, synapse).speed:.6f} sigma/ms")

branch = ifb.smooth_pulse_branch(cell, synapse, "g", bounds=(0.01, 0.3))
(fold,) = branch.folds
print(f"No pulse travels below g = {branch.values[fold]:.4f}")

figure, ax = plt.subplots(layout="constrained")
ax.semilogy(branch.values[: fold + 1], branch.speed[: fold + 1], "k", label="fast")
ax.semilogy(branch.values[fold:], branch.speed[fold:], "k--", label="slow")
ax.set(xlabel="g (mS·ms/cm²)", ylabel="Speed (σ/ms)")
ax.legend()
figure.savefig("wave_speed.png")
