"""The stability of a smooth pulse, which Coombes (2003) leaves open.

Let the cell at x start firing a exp(λx/c) late and stop b exp(λx/c) late. At its own time t, its
conductance changes by K [b R(t − Δ_θ, λ) − a R(t, λ)], where K = g/τ_R and

    R(t, λ) = ∫ (c/2) exp(−c|s| − λs) η(t + s) ds,      Re λ > −(α + c).

The two threshold conditions, u = u_h at the start and v = v_θ at the end, are then linear in
(a, b). Their determinant, scaled to 1 at infinity, is the Evans function. The return through v_h
acts on no other cell and so adds no zero.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from burstwave.analytic.arrays import Array, Complex
from burstwave.analytic.ifb.wave_kernel import spike_response
from burstwave.analytic.roots import all_roots
from burstwave.parameters import IFB, AlphaSynapse
from burstwave.results import Absent

_MOST_RIPPLES = 20_000
_ZEROS_KEPT = 6


@dataclass(frozen=True)
class Spectrum:
    """Zeros λ (1/ms) of the Evans function: a perturbation grows as exp(λt) as the wave travels.

    `translation` is the zero found at the origin, which shifts the pulse. `zeros` are the rightmost
    others, one of each conjugate pair. `unstable` counts those with Re λ > 0, by the argument
    principle.
    """

    translation: complex
    zeros: tuple[complex, ...]
    unstable: int

    @property
    def growth_rate(self) -> float | Absent:
        """The largest real part (1/ms), translation aside."""
        if self.zeros:
            return self.zeros[0].real
        return Absent("the Evans function has no zero but that of translation")


class Evans:
    """E(λ) for the pulse of this speed (σ/ms) and time of firing (ms)."""

    def __init__(self, cell: IFB, synapse: AlphaSynapse, speed: float, time_firing: float) -> None:
        self.alpha, self.speed, self.duration = synapse.alpha, speed, time_firing
        # In units of K. In a front the far end has no say.
        times = np.array([0.0, -time_firing, time_firing]) if time_firing < math.inf else [0.0]
        here, *ends = spike_response(times, synapse.alpha, speed).tolist()
        before, after = ends or (0.0, 0.0)
        self.rise, self.fall = here - before, after - here
        h = math.exp(-time_firing / cell.tau_h_minus)
        self.inactivation = cell.g_T * (cell.v_T - cell.v_theta) * h / cell.tau_h_minus
        self.force = (synapse.v_u - cell.v_theta) * synapse.g / cell.tau_R
        self.scale = min(speed, self.alpha, 1 / time_firing or math.inf)

    def __call__(self, growth: ArrayLike) -> Complex:
        lam = np.asarray(growth, dtype=complex)
        alpha, c, t = self.alpha, self.speed, self.duration
        k, gain = alpha + c + lam, c * alpha**2 / 2
        here = gain / k**2  # R(0, λ)
        if math.isinf(t):
            return np.asarray(1 - here / self.rise)
        with np.errstate(all="ignore"):
            # R(t, λ) exp(−(c + λ) t), merged so that no exponential grows; z = 0 is a removable pole.
            z, decayed, across = (k - 2 * c) * t, np.exp(-k * t), math.exp(-2 * c * t)
            series = across * (1 / 2 - z / 3 + z**2 / 8 - z**3 / 30 + z**4 / 144)
            behind = np.where(abs(z) < 1e-2, series, (across - (1 + z) * decayed) / z**2)
            returning = gain * (decayed * (t / k + 1 / k**2) + t**2 * behind)
            closing = self.force * self.fall - self.inactivation
            diagonal = (self.rise - here) * (closing + self.force * here)
            cross = here * (self.inactivation * np.exp(-(c + lam) * t) - self.force * returning)
            return np.asarray((diagonal - cross) / (self.rise * closing))

    def unstable_zeros(self) -> int:
        """How many zeros have Re λ > 0, from the winding of E(λ)/λ along the imaginary axis."""
        omega = self._frequencies()
        for _ in range(30):
            turns = np.diff(np.unwrap(np.angle(self(1j * omega))))
            if not (coarse := np.abs(turns) > 1).any():
                break
            omega = np.union1d(omega, (omega[:-1] + omega[1:])[coarse] / 2)
        return max(round(-turns.sum() / math.pi - 0.5), 0)

    def spectrum(self) -> Spectrum:
        """Real zeros are bracketed; complex ones are found by Newton's method from the dips of |E|."""
        edge, omega = self.alpha + self.speed, self._frequencies()
        sizes = np.geomspace(omega[0], omega[-1], 300)
        axis = np.concatenate(
            [-sizes[sizes < min(edge, self.speed + 30 / self.duration)][::-1], sizes]
        )
        real = all_roots(lambda x: float(self(x).real / x), axis, self(axis).real / axis)
        seeds = []
        for line in (1j * omega, 1j * omega - self.speed):
            height = np.abs(self(line))
            dips = np.flatnonzero((height[1:-1] < height[:-2]) & (height[1:-1] <= height[2:])) + 1
            seeds += line[dips[np.argsort(height[dips])[:50]]].tolist()
        # From the left, Newton's method runs into the chain of zeros that the pulse's far end makes.
        left = self.speed + min(20 / self.duration, self.alpha / 2)
        seeds += (0.5j * np.pi / self.duration * np.arange(1, 25) - left).tolist()
        zeros = list(map(complex, real))
        for zero in self._polish(np.array(seeds)).tolist():
            is_new = all(abs(zero - known) > 1e-6 * abs(zero) for known in zeros)
            if is_new and zero.real > -edge and zero.imag > 1e-3 * self.scale:
                zeros.append(zero)
        zeros.sort(key=lambda zero: -zero.real)
        nearest = min([self.scale, *map(abs, zeros)])
        origin = self._newton(np.array([0.1j * nearest]))[0]
        return Spectrum(complex(origin), tuple(zeros[:_ZEROS_KEPT]), self.unstable_zeros())

    def _frequencies(self) -> Array:
        """From almost 0 to where E is nearly 1, resolving the ripple of period 2π/Δ_θ."""
        top = 10 * (self.alpha + self.speed)
        while abs(self(1j * top) - 1) > 1e-3 and top < 1e12:
            top *= 2
        ripples = np.arange(1, min(top * self.duration, _MOST_RIPPLES)) / self.duration
        return np.union1d(np.geomspace(1e-4 * self.scale, top, 400), ripples[ripples > 0])

    def _newton(self, points: Complex) -> Complex:
        step = 1e-5 * self.scale
        with np.errstate(all="ignore"):
            for _ in range(60):
                slope = (self(points + step) - self(points - step)) / (2 * step)
                change = self(points) / slope
                points = points - change / np.maximum(1, abs(change) / (3 * self.scale))
        return points

    def _polish(self, seeds: Complex) -> Complex:
        points = self._newton(seeds)
        found = points[np.abs(self(points)) < 1e-9]
        return np.asarray(found.real + 1j * np.abs(found.imag))
