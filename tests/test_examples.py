from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
EXPECTED_OUTPUT = {"rebound_burst.py": "spikes after release", "wave_speed.py": "-52.1977"}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_example_runs(python, example):
    result = python(example)
    assert result.returncode == 0, result.stderr
    assert result.stdout
    assert EXPECTED_OUTPUT.get(example.name, "") in result.stdout
