"""Time and memory of `burstwave analyze` on a CSV file: python benchmarks/analyze.py [MILLIONS]...

The spikes are the hard case: the rows are in random order, and the cells share a rhythm, so the
measures of cycles and entropy all have work to do. Start-up and reading are included.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

CELLS = 10_000
ROWS_PER_WRITE = 500_000


def write_spikes(path: Path, count: int) -> None:
    random, cycles = np.random.default_rng(1), 4 * count // CELLS
    with path.open("w") as file:
        file.write("cell,time_ms\n")
        for done in range(0, count, ROWS_PER_WRITE):
            rows = min(ROWS_PER_WRITE, count - done)
            cells = random.integers(0, CELLS, rows)
            times = 50 * random.integers(1, cycles, rows) + random.normal(0, 3, rows)
            file.write("%d,%.3f\n" * rows % tuple(np.column_stack([cells, times]).ravel().tolist()))


def main() -> None:
    print("spikes      wall s   CPU s   peak GB   period found (ms)")
    with tempfile.TemporaryDirectory() as folder:
        for millions in map(float, sys.argv[1:] or [2.5, 5, 10]):
            path, count = Path(folder, "spikes.csv"), round(millions * 1e6)
            write_spikes(path, count)
            command = [sys.executable, "-m", "burstwave", "analyze", path, "--json"]
            started = time.perf_counter()
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            found = json.load(process.stdout)["quantities"]
            usage = os.wait4(process.pid, 0)[2]
            wall, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
            assert found["spikes"] == count
            peak = usage.ru_maxrss * 1024 / 1e9
            print(f"{count:<11,} {wall:6.1f} {cpu:7.1f} {peak:9.2f}   {found['period']:.2f}")


if __name__ == "__main__":
    main()
