"""Find each side's longest step that keeps the main quantity within 1% of its converged value.

Where two standard errors of the difference exceed 1%, they are the limit. Writes steps.json.
Name workloads to redo only those.
"""

import json
import math
import sys

import numpy as np
from launch import HERE, SIDES, launch
from workloads import CALIBRATED_AS, WORKLOADS

STEPS = HERE / "steps.json"
ACCURACY = 0.01
HOPELESS = 4  # Times the limit. With few trials, a first one this far out settles the matter.


def converged(workload):
    """The value, and the largest relative error that a side may have."""
    count = 3 * workload.trials if workload.trials > 1 else 1
    seeds = range(1001, 1001 + count)
    values = launch("burstwave", workload, workload.converged_at, seeds=seeds).values
    value, random = float(np.nanmean(values)), np.random.default_rng(0)
    variance = sum(
        np.var(np.nanmean(random.choice(values, (2000, size)), axis=1))
        for size in (count, workload.trials)
    )
    return value, max(ACCURACY, 2 * math.sqrt(variance) / value)


def errors_down_to_a_good_step(side, workload, value, limit):
    """The relative error at each step tried; None where the quantity does not exist."""
    errors = {}
    for dt in workload.steps:
        first = 1 if workload.trials <= 3 else workload.trials
        values = launch(side, workload, dt, seeds=range(1, first + 1)).values
        if first < workload.trials and abs(values[0] / value - 1) <= HOPELESS * limit:
            values += launch(side, workload, dt, seeds=range(2, workload.trials + 1)).values
        error = float(np.nanmean(values)) / value - 1
        errors[dt] = None if math.isnan(error) else round(error, 5)
        print(f"  {side}, {dt:g} ms: {error:+.2%}", flush=True)
        if abs(error) <= limit:
            return {"dt": dt, "errors": errors}
    raise SystemExit(f"{side} is not within {limit:.1%} at any step.")


def main():
    for name in sys.argv[1:] or [name for name in WORKLOADS if name not in CALIBRATED_AS]:
        workload = WORKLOADS[name]
        value, limit = converged(workload)
        print(f"{name}: {workload.quantity} = {value:.5g}, limit {limit:.1%}", flush=True)
        sides = {side: errors_down_to_a_good_step(side, workload, value, limit) for side in SIDES}
        found = json.loads(STEPS.read_text()) if STEPS.exists() else {}
        found[name] = {"converged": round(value, 6), "limit": round(limit, 4), "sides": sides}
        STEPS.write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main()
