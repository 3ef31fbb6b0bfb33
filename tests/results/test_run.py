import dataclasses
import resource

import numpy as np
import pytest
import xarray as xr

from burstwave import InputError, Quantities, Run
from burstwave.results import Absent


@pytest.fixture
def run():
    return Run(
        spike_times=np.array([0.1, 2.5]),
        spike_cells=np.array([2, 0]),
        size=4,
        duration=10.0,
        dt=0.1,
        seed=2**32 - 1,
        threads=2,
        cells={"position": np.arange(4) / 3, "population": np.array(["σ", "σ", "RE", "RE"])},
        traces=xr.Dataset(
            {"V_m": (("time", "traced_cell"), [[-65.0], [np.nan]])},
            {"time": ("time", [1.0, 2.0], {"units": "ms"}), "traced_cell": [3]},
        ),
        study="smooth-wave",
        parameters={"g": 0.1, "dt": None, "variant": "rate"},
        quantities=Quantities({"a": 0.1 + 0.2, "b": Absent("died")}, {"a": "σ/ms", "b": "ms"}),
        versions={"nestml": "0"},
    )


@pytest.mark.parametrize("silent", [False, True])
def test_a_saved_run_opens_whole(run, tmp_path, silent):
    if silent:
        empty = {
            "spike_times": np.empty(0),
            "spike_cells": np.empty(0, int),
            "traces": xr.Dataset(),
        }
        run = dataclasses.replace(run, study="", **empty)
    run.save(tmp_path / "new folder" / "run.nc")
    loaded = Run.load(tmp_path / "new folder" / "run.nc")
    xr.testing.assert_identical(loaded.traces, run.traces)
    for name in {field.name for field in dataclasses.fields(Run)} - {
        "traces",
        "cells",
        "quantities",
    }:
        np.testing.assert_equal(getattr(loaded, name), getattr(run, name))
    assert {k: list(v) for k, v in loaded.cells.items()} == {
        k: list(v) for k, v in run.cells.items()
    }
    assert repr(loaded.quantities) == repr(run.quantities)
    assert dict(loaded.quantities) == {"a": 0.1 + 0.2, "b": None}


def test_a_failed_save_keeps_the_older_file(run, tmp_path):
    path = tmp_path / "run.nc"
    run.save(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(InputError, match="Cannot write"):
            dataclasses.replace(run, seed=7).save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Run.load(path).seed == run.seed
    assert list(tmp_path.iterdir()) == [path]


def test_foreign_damaged_and_newer_files_are_refused(run, tmp_path):
    path = tmp_path / "run.nc"
    with pytest.raises(InputError, match="no such file"):
        Run.load(path)
    for dataset, message in [
        (run.traces, "not a burstwave run"),
        (run.to_dataset().drop_vars("spike_time"), "damaged"),
        (run.to_dataset().assign_attrs(format_version=99), "Upgrade burstwave"),
    ]:
        dataset.to_netcdf(path, engine="h5netcdf")
        with pytest.raises(InputError, match=message):
            Run.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        Run.load(path)
