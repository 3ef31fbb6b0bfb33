"""Running one side on one workload, in a process of its own."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
WORK = HERE.parents[1] / "build/bench"
BRIAN_PYTHON = HERE.parents[1] / ".venv-brian2/bin/python"

SIDES = {
    "burstwave": (sys.executable, "side_burstwave.py", None),
    "Brian2 euler": (BRIAN_PYTHON, "side_brian2.py", "euler"),
    "Brian2 rk2": (BRIAN_PYTHON, "side_brian2.py", "rk2"),
    "NESTML defaults": (sys.executable, "side_nestml.py", None),
}


@dataclass(frozen=True)
class Result:
    values: list[float]
    """The main quantity of each trial; NaN where there is none."""
    run_seconds: float
    """The run phase of a trial, on average."""
    process_seconds: float
    megabytes: float


def launch(side, workload, dt, threads=1, seeds=(1,), changes=None):
    """With dt = None, burstwave takes the step that its study would."""
    python, script, method = SIDES[side]
    settings = {**workload.settings, **(changes or {})}
    parameters = workload.parameters(settings)
    if dt and "dt" in parameters:
        settings |= {"dt": dt, "delay": dt} if parameters.get("delay") else {"dt": dt}
    job = {"study": workload.study, "quantity": workload.quantity, "method": method, "dt": dt}
    job |= {"settings": settings, "parameters": parameters, "threads": threads, "seeds": [*seeds]}
    folder = WORK / f"{side}-{workload.study}-{parameters.get('size')}-{threads}".replace(" ", "-")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "job.json").write_text(json.dumps(job))
    seconds, megabytes = time_process([python, HERE / script, "job.json"], folder)

    values, laps = [], []
    for seed in seeds:
        with np.load(path := folder / f"trial-{seed}.npz") as trial:
            laps.append(float(trial["seconds"]))
            if "value" in trial:
                values.append(float(trial["value"]))
            else:
                values.append(workload.read(parameters, trial["times"], trial["cells"]))
        path.unlink()
    return Result(values, float(np.mean(laps)), seconds, megabytes)


def time_process(command, folder):
    """Wall time (s), and the peak memory (MB) of the largest process among it and its children."""
    # A child's peak starts from its parent's, so a small go-between starts it.
    meter = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "status = subprocess.run(sys.argv[1:], stdout=sys.stderr).returncode;"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss);"
        "sys.exit(status)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", meter, *command],
        cwd=folder,
        env=os.environ | {"PYNEST_QUIET": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-3000:]}")
    seconds, kilobytes = map(float, done.stdout.split())
    return seconds, kilobytes / 1000
