"""`burstwave simulate`, with a stopwatch around NEST's run phase."""

import contextlib
import io
import json
import sys
import time
from pathlib import Path

import nest
import numpy as np

from burstwave.cli import app

laps = []
nest_run = nest.Run


def timed_run(duration):
    started = time.perf_counter()
    nest_run(duration)
    laps.append(time.perf_counter() - started)


def main():
    job = json.loads(Path(sys.argv[1]).read_text())
    vars(nest)["Run"] = timed_run
    command = ["simulate", job["study"], "--json", f"--threads={job['threads']}"]
    command += [f"--set={name}={value}" for name, value in job["settings"].items()]
    for seed in job["seeds"]:
        laps.clear()
        with contextlib.redirect_stdout(io.StringIO()) as output:
            app([*command, f"--seed={seed}"], standalone_mode=False)
        assert laps, "The stopwatch missed NEST's run phase."
        value = json.loads(output.getvalue())["quantities"][job["quantity"]]
        np.savez(f"trial-{seed}.npz", seconds=sum(laps), value=np.nan if value is None else value)


if __name__ == "__main__":
    main()
