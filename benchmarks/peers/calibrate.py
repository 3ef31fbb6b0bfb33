"""Find each side's longest step that keeps the main quantity within 1% of its converged value.

Where two standard errors of the difference exceed 1%, they are the limit. Writes steps.json.
Name studies to redo only those.
"""

import json
import math
import sys

import numpy as np
from launch import HERE, SIDES, launch
from workloads import CALIBRATED

STEPS = HERE / "steps.json"
ACCURACY = 0.01


def converged(workload):
    """The value, a trial's relative scatter, and the largest relative error that a side may have."""
    count = 3 * workload.trials if workload.trials > 1 else 1
    values = launch(
        "burstwave", workload, workload.converged_at, seeds=range(101, 101 + count)
    ).values
    value = float(np.nanmean(values))
    scatter = float(np.nanstd(values)) / value
    return value, scatter, max(ACCURACY, 2 * scatter * math.sqrt(1 / count + 1 / workload.trials))


def error_at(dt, side, workload, value, scatter, limit):
    """The relative error of the mean of all trials, or of fewer if those already rule the step out."""
    values = []
    for seeds in np.array_split(np.arange(1, workload.trials + 1), min(workload.trials, 5)):
        values += launch(side, workload, dt, seeds=seeds.tolist()).values
        error = float(np.nanmean(values)) / value - 1
        if not abs(error) <= limit + 3 * scatter / math.sqrt(len(values)):
            break
    return error


def find_step(side, workload, value, scatter, limit):
    """The step, and the error at each one tried: None where the quantity does not exist."""
    errors = {}
    for dt in workload.steps:
        error = error_at(dt, side, workload, value, scatter, limit)
        errors[dt] = None if math.isnan(error) else round(error, 5)
        print(f"  {side}, {dt:g} ms: {error:+.2%}", flush=True)
        if abs(error) <= limit:
            return {"dt": dt, "errors": errors}
    raise SystemExit(f"{side} is not within {limit:.1%} at any step.")


def main():
    for name in sys.argv[1:] or CALIBRATED:
        workload = CALIBRATED[name]
        value, scatter, limit = converged(workload)
        print(f"{name}: {workload.quantity} = {value:.5g}, limit {limit:.1%}", flush=True)
        sides = {side: find_step(side, workload, value, scatter, limit) for side in SIDES}
        found = json.loads(STEPS.read_text()) if STEPS.exists() else {}
        found[name] = {"converged": round(value, 6), "limit": round(limit, 4), "sides": sides}
        STEPS.write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main()
