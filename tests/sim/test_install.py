import os
import shutil
import signal
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

import nest
import numpy as np
import pytest

from burstwave import BuildError, InputError, sim
from burstwave.sim.compiling import toolchain
from burstwave.sim.compiling.cache import module_name
from burstwave.sim.compiling.recipe import make_recipe

RAMP = """\
model ramp_neuron:
    state:
        x real = 0
    parameters:
        slope real = {slope}
        growth real = 0
    equations:
        x' = (slope + growth * x * x) / (1 ms)
    output:
        spike
    update:
        integrate_odes()
"""
RUN_RAMP = """
import sys, nest, burstwave.sim
burstwave.sim.install(sys.argv[1])
cell = nest.Create("ramp_neuron")
nest.Simulate(10)
print("RESULT", round(cell.x, 6), "pynestml" in sys.modules)
"""


def shipped(name):
    return next(f.locate() for f in metadata.files("nestml") if f.name == f"{name}.nestml")


@pytest.fixture(autouse=True)
def fresh_kernel():
    nest.ResetKernel()


@pytest.fixture
def ramp(tmp_path, monkeypatch):
    """A user's own model and an empty cache, both in paths with spaces."""
    monkeypatch.setenv("BURSTWAVE_CACHE", str(tmp_path / "my cache"))
    path = tmp_path / "my models" / "a ramp.nestml"
    path.parent.mkdir()
    path.write_text(RAMP.format(slope=1))
    return path


def ramp_after_10_ms(**values):
    cell = nest.Create("ramp_neuron", params=values)
    nest.Simulate(10)
    return cell.x


def test_a_model_survives_a_killed_build_a_race_a_reset_and_an_edit(ramp, tmp_path, monkeypatch):
    # A copy of the bundled declarations of GSL and libltdl goes ahead of any that the machine has.
    headers = shutil.copytree(Path(toolchain.__file__).parent / "include", tmp_path / "headers")
    monkeypatch.setenv("CXXFLAGS", f"-O0 '-I{headers}'")

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", RUN_RAMP, ramp], process_group=0, **pipes)

    with start() as killed:
        while not list((tmp_path / "my cache").glob("*/work-*/job.json")):
            assert killed.poll() is None, killed.stderr.read()
            time.sleep(0.05)
        os.killpg(killed.pid, signal.SIGKILL)

    racers = [start(), start()]
    outputs = [racer.communicate() for racer in racers]
    assert all("RESULT 10.0 False" in out for out, _ in outputs), outputs
    assert sum("compiling" in err for _, err in outputs) == 1
    assert not list((tmp_path / "my cache").glob("*/work-*"))

    out, err = start().communicate()
    assert "RESULT 10.0 False" in out
    assert "Building" not in err

    assert sim.install(ramp) == sim.install(str(ramp)) == ("ramp_neuron",)
    assert ramp_after_10_ms() == pytest.approx(10)

    ramp.write_bytes(RAMP.format(slope=3).replace("\n", "\r\n").encode("utf-16"))
    with pytest.raises(InputError, match="ResetKernel"):
        sim.install(ramp)
    nest.ResetKernel()
    sim.install(ramp)
    assert ramp_after_10_ms() == pytest.approx(30)

    nest.ResetKernel()
    sim.install(ramp)
    with pytest.raises(nest.NESTError, match=r"ramp_neuron 1 at t = .*diverge"):
        ramp_after_10_ms(growth=1.0)  # x is a tangent, which is infinite at 0.9 ms.


def spikes_of(model, **values):
    cell, recorder = nest.Create(model, params=values), nest.Create("spike_recorder")
    drive = nest.Create("spike_generator", params={"spike_times": [20.0, 21.0, 60.0]})
    nest.Connect(drive, cell, syn_spec={"weight": 30.0})
    nest.Connect(cell, recorder)
    return recorder


def test_a_shipped_rk45_model_fires_like_nests_own():
    sim.install(shipped("iaf_cond_alpha_neuron"))
    ours, theirs = (spikes_of(m, I_e=400.0) for m in ("iaf_cond_alpha_neuron", "iaf_cond_alpha"))
    nest.Simulate(100)
    assert theirs.n_events > 5
    np.testing.assert_allclose(ours.events["times"], theirs.events["times"], atol=0.11)


def test_a_plastic_synapse_changes_its_weight_like_nests_own():
    names = sim.install(shipped("iaf_psc_delta_neuron"), synapse=shipped("stdp_synapse"))
    neuron = "iaf_psc_delta_neuron__with_stdp_synapse"
    synapse = "stdp_synapse__with_iaf_psc_delta_neuron"
    assert {neuron, synapse} <= set(names)
    times = nest.Create("spike_generator", params={"spike_times": np.arange(5.0, 300, 17)})
    sender = nest.Create("parrot_neuron")
    nest.Connect(times, sender)
    targets = []
    for cell, link in ((neuron, synapse), ("iaf_psc_delta", "stdp_synapse")):
        targets.append(nest.Create(cell, params={"I_e": 450.0}))
        nest.Connect(sender, targets[-1], syn_spec={"synapse_model": link, "weight": 1.0})
    nest.Simulate(300)
    ours, theirs = (nest.GetConnections(sender, target).weight for target in targets)
    assert theirs > 2
    assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize(
    ("wrong", "line"), [("slope real = = 1", 5), ("slope real = undefined_name", 5)]
)
def test_an_error_in_a_model_names_the_file_the_line_and_the_log(ramp, wrong, line):
    ramp.write_text(RAMP.replace("slope real = {slope}", wrong))
    with pytest.raises(BuildError) as failure:
        sim.install(ramp)
    message = str(failure.value)
    assert message.startswith(f"{ramp}:{line}: ")
    assert len(message.splitlines()) <= 4
    assert "ERROR" in Path(message.partition("Full log: ")[2]).read_text()


def test_a_missing_header_is_named(ramp, monkeypatch):
    monkeypatch.setenv("CXXFLAGS", "-include gsl/gsl_absent.h")
    with pytest.raises(BuildError, match=r"gsl_absent.h is missing.*libgsl-dev.*\nFull log"):
        sim.install(ramp)


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_a_missing_or_broken_compiler_says_what_to_install(monkeypatch, compiler):
    monkeypatch.setenv("CXX", compiler)
    with pytest.raises(BuildError, match=r"apt install g\+\+"):
        sim.install("ifb_neuron")


def test_a_cache_that_cannot_be_written_is_named(ramp, monkeypatch):
    monkeypatch.setenv("BURSTWAVE_CACHE", str(ramp / "cache"))
    with pytest.raises(BuildError, match="Set BURSTWAVE_CACHE"):
        sim.install(ramp)


def test_a_model_loads_only_before_the_first_node_but_may_be_asked_for_again():
    nest.Create("parrot_neuron")
    with pytest.raises(InputError, match="before the first nest"):
        sim.install("ifb_neuron")
    nest.ResetKernel()
    sim.install("ifb_neuron")
    nest.Create("ifb_neuron")
    assert sim.install("ifb_neuron") == ("ifb_neuron",)


def test_unknown_models_are_refused():
    with pytest.raises(InputError, match="Did you mean 'ifb_neuron'"):
        sim.install("ifb_nueron")
    with pytest.raises(InputError, match=r"Cannot read absent\.nestml"):
        sim.install("absent.nestml")


def test_whatever_changes_the_binary_changes_the_key(ramp, tmp_path, monkeypatch):
    def key(options=None, suffix=""):
        return module_name(
            make_recipe(ramp, None, options or {}, suffix), toolchain.find_toolchain()
        )

    keys = [key(), key({"numeric_solver": "forward-Euler"}), key(suffix="_b")]
    assert key() == keys[0]
    templates = tmp_path / "templates"
    templates.mkdir()
    for text in "ab":
        (templates / "step.jinja2").write_text(text)
        keys.append(key({"templates": {"path": str(templates)}}))
    ramp.write_text(RAMP.format(slope=2))
    keys.append(key())
    monkeypatch.setenv("CXXFLAGS", "-O1")
    keys.append(key())
    compiler = tmp_path / "compiler"
    monkeypatch.setenv("CXX", str(compiler))
    for macro in ("-DOLD_CPU", "-DNEW_CPU"):
        compiler.write_text(f'#!/bin/sh\nexec g++ {macro} "$@"\n')
        compiler.chmod(0o755)
        keys.append(key())
    assert len(set(keys)) == len(keys)


def test_a_model_with_gap_junctions_is_guarded_against_nan_too():
    sim.rebound_network(2).set(V_m=np.nan)
    with pytest.raises(nest.NESTError, match="became NaN"):
        nest.Simulate(1)
