"""Run NESTML's code generator on the job in the current folder, without NESTML's own build.

This is a program, because NESTML keeps global state, prints freely and is slow to import.
"""

import json
import sys
from pathlib import Path


def main() -> int:
    from pynestml.frontend import pynestml_frontend as frontend

    job = json.loads(Path("job.json").read_text())
    sys.setrecursionlimit(10_000)  # As NESTML's own command does, for long expressions.
    # Its builder looks for a CMake installation of NEST, which a wheel is not.
    frontend.builder_from_target_name = lambda name, options: (None, options)
    failed = frontend.generate_target(target_platform="NEST", logging_level="WARNING", **job)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
