import dataclasses
import pickle
import resource
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from burstwave import Absent, InputError, Quantities, Run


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
        position_unit="σ",
        ranks=3,
        traces=xr.Dataset(
            {"V_m": (("time", "traced_cell"), [[-65.0], [np.nan]])},
            {"time": ("time", [1.0, 2.0], {"units": "ms"}), "traced_cell": [3]},
            {"remark": "kept"},
        ),
        study="smooth-wave",
        parameters={"g": 0.1, "dt": None, "variant": "rate"},
        quantities=Quantities(
            {"a": 0.1 + 0.2, "b": Absent("died")}, {"a": "σ/ms", "b": "ms"}, ("Take care.",)
        ),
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
    assert_same(Run.load(tmp_path / "new folder" / "run.nc"), run)


def test_a_file_of_format_1_opens_whole(run):
    # Written by the first release. Never write it again: a new format gets a file of its own.
    assert_same(Run.load(Path(__file__).with_name("stored_run_1.nc")), run)


def test_traces_given_as_a_function_are_built_once_and_only_when_read(run):
    calls = []
    lazy = dataclasses.replace(run, traces=lambda: calls.append(1) or run.traces)
    assert (lazy.train(2).tolist(), calls) == ([0.1], [])
    assert_same(pickle.loads(pickle.dumps(lazy)), run)
    assert_same(lazy, run)
    assert calls == [1]


def assert_same(loaded, run):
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
    assert loaded.quantities.warnings == run.quantities.warnings
    assert dict(loaded.quantities) == {"a": 0.1 + 0.2, "b": None}


def test_a_tilde_is_the_home_folder(run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    run.save("~/run.nc")
    assert list(tmp_path.rglob("*.nc")) == [tmp_path / "home" / "run.nc"]
    assert Run.load("~/run.nc").seed == run.seed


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
        (run.to_dataset().assign_attrs(format="burstwave sweep"), "sweep, not a run"),
        (run.to_dataset().drop_vars("spike_time"), "damaged"),
        (run.to_dataset().assign_attrs(format_version=99), "Upgrade burstwave"),
    ]:
        dataset.to_netcdf(path, engine="h5netcdf")
        with pytest.raises(InputError, match=message):
            Run.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        Run.load(path)
