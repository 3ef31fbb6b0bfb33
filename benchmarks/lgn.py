"""The density solver beside NEST on the step 0.1 → 1.33 µA/cm²: python benchmarks/lgn.py

Each case runs in a fresh process, on one thread. The solver's time includes building its meshes, the
equilibrium before the step and the error estimate. NEST's includes creating the cells and the 1500 ms
in which they settle. Both follow the step for 500 ms. Imports are not timed.
"""

import json
import os
import resource
import subprocess
import sys
import time


def measure(size: int) -> dict[str, float]:
    """The cost of `size` cells in NEST, or of the solver if that is 0."""
    from burstwave import analytic
    from burstwave.studies import LgnStep

    study = LgnStep(size=max(size, 1), window=500)
    if size:
        study.replace(size=1).simulate()  # Builds or loads the model.
    else:
        assert analytic.lgn.evolve
    started, imported = time.process_time(), peak_gigabytes()
    found = study.simulate().quantities if size else study.theory()
    seconds, memory = time.process_time() - started, peak_gigabytes()
    return {"seconds": seconds, "memory": memory, "added": memory - imported, **found}


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> None:
    results = {}
    for label, size in (
        ("Density solver", 0),
        ("10,000 cells", 10_000),
        ("100,000 cells", 100_000),
    ):
        child = subprocess.run(
            [sys.executable, __file__, str(size)],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        r = results[size] = json.loads(child.stdout.splitlines()[-1])
        print(
            f"{label:15} {r['seconds']:5.1f} CPU s  {r['memory']:.2f} GB  "
            f"spikes in 50 ms {r['early_spikes']:.3f} ± {r['early_spikes_error']:.3f}  "
            f"peak {r['peak_rate']:.1f} ± {r['peak_rate_error']:.1f} Hz"
        )
    solver, small, large = results.values()
    print(
        f"The solver takes {solver['seconds'] / large['seconds']:.0%} of the time of 100,000 cells."
    )
    print(
        f"Ten times the cells take {large['seconds'] / small['seconds']:.1f} times the time, and "
        f"{large['memory'] / small['memory']:.1f} times the memory "
        f"({large['added'] / small['added']:.1f} times beyond the imports)."
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(int(sys.argv[1]))))
    else:
        main()
