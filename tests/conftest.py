import json
import os
import subprocess
import sys

import pytest

# Set before NumPy and NEST load. The test processes already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("PYNEST_QUIET", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def python(tmp_path):
    """Runs Python with these arguments in an empty folder. Keywords are environment variables."""

    def run(*arguments, **environment):
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {name: str(value) for name, value in environment.items()},
            capture_output=True,
            text=True,
            timeout=900,
        )

    return run


@pytest.fixture
def cli(python):
    """Runs the burstwave command."""
    return lambda *arguments, **environment: python("-m", "burstwave", *arguments, **environment)


@pytest.fixture
def cli_json(cli):
    """Runs the burstwave command with --json, expects success, and returns the object."""

    def run(*arguments):
        result = cli(*arguments, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return run
