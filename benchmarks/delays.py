"""CPU time of a Hopf boundary, and of the stability of 50 units. Imports are not counted."""

import time

import numpy as np

from burstwave.analytic.delays import fixed_points, hopf_boundary, stability
from burstwave.parameters import GammaDelay, RateNetwork


def report(label, work):
    started = time.process_time()
    outcome = work()
    print(f"{time.process_time() - started:6.2f} s  {label}: {outcome}")


def pair(mean, variance):
    return RateNetwork([[0, -2], [1, 0]], GammaDelay(mean=mean, variance=variance))


def boundary(family, x_bounds, y_bounds):
    (curve,) = hopf_boundary(family, x_bounds, y_bounds, points=200)
    return f"{curve.x.size} points, {len(curve.folds)} folds"


def roots(network):
    rest = min(fixed_points(network), key=np.linalg.norm)
    return f"{stability(network, rest).unstable} unstable roots"


report("Boundary in mean and variance", lambda: boundary(pair, (0.1, 5), (0, 2)))
report(
    "Boundary in mean and CV",
    lambda: boundary(lambda mean, cv: pair(mean, (cv * mean) ** 2), (0.1, 30), (0, 0.8)),
)

random = np.random.default_rng(1)
weights = random.normal(scale=1.5 / np.sqrt(50), size=(50, 50))
tau = random.uniform(0.5, 2, 50)
means = random.uniform(1, 3, (50, 50))
own_kernels = [[GammaDelay(mean=mean, variance=mean**2 / 16) for mean in row] for row in means]
for label, network in {
    "one gamma kernel, one τ": RateNetwork(weights, GammaDelay(mean=2, variance=0.25)),
    "2500 gamma kernels, 50 τ": RateNetwork(weights, own_kernels, tau=tau),
    "a delay of 20, 50 τ": RateNetwork(weights, 20, tau=tau),
}.items():
    report(f"Fixed points and stability of 50 units, {label}", lambda n=network: roots(n))
