import importlib.util
import json
import os
import shutil
import subprocess
import sys

import pytest
import xarray as xr

from burstwave import Run, studies
from burstwave.sim._nest import load_nest

# Two ranks on this machine alone, even as root or on one core.
ONE_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}

SMALLER = {
    "smooth-wave": ["length=20"],
    "clusters": ["size=100", "duration=1500"],
    "lgn-rate": ["size=200"],
    "lgn-step": ["size=200"],
}

RAW_PYNEST = """
import json, sys, numpy as np
from burstwave.sim import Network, mpi
from burstwave.sim._nest import load_nest

network = Network(dt=0.1, seed=3, threads=int(sys.argv[1]))
nest, random = network.nest, np.random.default_rng(0)
cells = network.add_cells("iaf_psc_alpha", 20, {"I_e": np.linspace(300, 400, 20)})
delays = [0.3, *[1.0] * 199]  # Only one rank has the least.
network.connect(*random.integers(0, 20, (2, 200)), random.normal(0, 50, 200), delay=delays)
nest.Connect(nest.Create("poisson_generator", 1, {"rate": 2000.0}), cells, syn_spec={"weight": 10.0})
recorders = nest.Create("spike_recorder", 2)
for cell, recorder in zip(cells[18:], recorders):
    nest.Connect(cell, recorder)
run = network.run(500.0, until=lambda: min(recorders.n_events) >= 4)
own_view = load_nest().NodeCollection(cells.tolist())
answers = {
    "spikes": [run.duration, run.spike_times.tolist(), run.spike_cells.tolist()],
    "events": [events["times"].tolist() for events in recorders.events],
    "potentials": [*cells.V_m, cells[0].V_m, cells[1].V_m],
    "weights": sorted(nest.GetConnections(cells, cells).get("weight")),
    "held": mpi.from_all(len(load_nest().GetConnections(own_view, own_view))),
}
if mpi.is_first():
    print(json.dumps(answers))
"""

FAILS_ON_ONE_RANK = """
from burstwave.sim import Network, mpi
network = Network(dt=0.1)
cells = network.add_cells("ifb_neuron", 2)
{}
network.run(100.0)
"""


@pytest.fixture
def mpirun(tmp_path, monkeypatch):
    if not load_nest().build_info["have_mpi"]:
        pytest.skip("this NEST was built without MPI; docs/mpi.md says how to build one with it")
    if not (shutil.which("mpirun") and importlib.util.find_spec("mpi4py")):
        pytest.skip("mpirun or mpi4py is not installed")
    for name, value in ONE_MACHINE.items():
        monkeypatch.setenv(name, value)

    def run(*arguments):
        command = ["mpirun", "-n", "2", sys.executable, *arguments]
        # Given outright, since starting MPI in this process changed the environment behind Python.
        options = {"env": dict(os.environ), "cwd": tmp_path, "timeout": 300}
        return subprocess.run(command, capture_output=True, text=True, **options)

    return run


@pytest.mark.parametrize("study", studies.names())
def test_two_ranks_give_the_spikes_of_two_threads_and_one_result(mpirun, cli, tmp_path, study):
    line = ("simulate", study, *(f"--set={s}" for s in SMALLER.get(study, [])), "--json", "--out")
    shared = mpirun("-m", "burstwave", *line, "ranks.nc")
    assert shared.returncode == 0, shared.stderr
    threaded = cli(*line, "threads.nc", "--threads", 2)
    assert json.loads(shared.stdout) == json.loads(threaded.stdout)
    ranks, threads = Run.load(tmp_path / "ranks.nc"), Run.load(tmp_path / "threads.nc")
    assert (ranks.ranks, threads.ranks) == (2, 1)
    assert ranks.spike_times.size or ranks.traces
    # Connections are listed rank by rank.
    xr.testing.assert_equal(
        *(r.to_dataset().drop_dims("connection", errors="ignore") for r in (ranks, threads))
    )


def test_raw_pynest_answers_for_all_ranks_and_each_holds_only_its_synapses(mpirun, python):
    shared = mpirun("-c", RAW_PYNEST, "1")
    assert shared.returncode == 0, shared.stderr
    ranks, threads = json.loads(shared.stdout), json.loads(python("-c", RAW_PYNEST, 2).stdout)
    held = ranks.pop("held")
    assert [sum(held)] == threads.pop("held") == [200]
    assert max(held) < 140
    assert ranks == threads
    assert ranks["spikes"][0] < 500


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("cells[0].I_e = float('nan')", "NEST: "),
        ("assert mpi.is_first(), 'only here'", "only here"),
    ],
)
def test_an_error_on_one_rank_ends_the_job(mpirun, fault, message):
    result = mpirun("-c", FAILS_ON_ONE_RANK.format(fault))
    assert result.returncode != 0
    assert message in result.stderr


@pytest.mark.parametrize("launcher", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_ranks_that_nest_cannot_join_are_refused(cli, tmp_path, launcher):
    result = cli("simulate", "smooth-wave", "--out", "run.nc", **{launcher: 2})
    has_mpi = load_nest().build_info["have_mpi"]
    assert ("NEST sees one" if has_mpi else "NEST was built without MPI") in result.stderr
    assert (result.returncode, result.stdout, list(tmp_path.iterdir())) == (3, "", [])


def test_commands_that_ranks_would_only_repeat_are_refused(cli):
    result = cli("validate", "smooth-wave", OMPI_COMM_WORLD_SIZE=2)
    assert (result.returncode, "Only `simulate`" in result.stderr) == (2, True)
