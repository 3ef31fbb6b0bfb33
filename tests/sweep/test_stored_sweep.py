"""The stored file is an interrupted sweep, written by the first release.

Never write it again: a new format gets a file of its own.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from burstwave import InputError, sweep

STORED = Path(__file__).with_name("stored_sweep_1.nc")
SETTINGS = {"over": {"drive": [0, 50], "fault": ["none", "raises"]}, "mode": "both", "trials": 2}


def test_a_file_of_format_1_opens_whole():
    found = sweep.load(STORED)
    assert dict(found.sizes) == {"drive": 2, "fault": 2, "trial": 2}
    assert (found.study, found.mode, found.base_seed, found.threads) == ("toy", "both", 7, 1)
    assert json.loads(found.parameters) == {"size": 4, "pause": 0}
    assert "nest-simulator" in json.loads(found.versions)
    assert (found.drive.units, found.rate.units, found.theory_interval.units) == ("Hz", "Hz", "ms")
    np.testing.assert_array_equal(found.theory_interval, [[np.nan, np.nan], [20, np.nan]])
    assert found.theory_reason[0].values.tolist() == ["interval: silent", "KeyError: 'on purpose'"]
    assert found.status[..., 0].values.tolist() == [["done", "failed"], ["done", "pending"]]
    assert found.status[1, 0].values.tolist() == ["done", "pending"]
    np.testing.assert_array_equal(found.rate[:, 0], [[0, 0], [46.5, np.nan]])


def test_it_resumes_with_its_own_seeds_even_after_the_study_has_gained_a_parameter(
    toy, evaluations, tmp_path
):
    class Later(toy):
        gained: float = 1.0

    options = SETTINGS | {"seed": 7, "out": shutil.copy(STORED, tmp_path), "workers": 0}
    with pytest.raises(InputError, match=r"gained: None there, 2\.0 here"):
        sweep.run(Later(size=4, gained=2), **options)
    before, after = sweep.load(STORED), sweep.run(Later(size=4), **options)
    assert len(evaluations()) == 3
    assert (after.seed == before.seed).all()
    assert after.rate[1, 0, 0] == 46.5
    assert after.status[1].values.tolist() == [["done", "done"], ["failed", "failed"]]
