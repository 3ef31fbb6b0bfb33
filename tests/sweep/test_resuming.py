import errno
import os
import resource
import signal

import psutil
import pytest
import xarray as xr

from burstwave import InputError, sweep
from burstwave.sweep._journal import Journal

DRIVES = {"drive": range(10, 130, 10)}


def saved_points(journal):
    return max(journal.read_bytes().count(b"\n") - 1, 0) if journal.exists() else 0


def is_alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_an_interrupted_sweep_does_only_the_rest_with_the_same_result(
    toy, start_sweep, evaluations, wait_until, tmp_path, stop
):
    out, journal = tmp_path / "s.nc", tmp_path / "s.nc.journal"
    process = start_sweep(
        "--over drive=10:120:12 --set pause=0.2 --workers 1 --out s.nc",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_until(lambda: saved_points(journal) >= 3)
    with pytest.raises(InputError, match="Another sweep is writing"):
        sweep.run(toy(pause=0.2), DRIVES, out=out)
    process.send_signal(stop)
    _, err = process.communicate()
    assert process.returncode != 0
    assert "Traceback" not in err
    wait_until(lambda: not is_alive(evaluations()[0][1]))
    saved = (
        int((sweep.load(out).status == "done").sum())
        if stop == signal.SIGINT
        else saved_points(journal)
    )
    assert 3 <= saved < 12
    with pytest.raises(InputError, match=r"pause: 0\.2 there, 0\.0 here"):
        sweep.run(toy(), DRIVES, out=out)

    before = len(evaluations())
    sweep.run(toy(pause=0.2), DRIVES, out=out, workers=0)
    assert len(evaluations()) - before == 12 - saved
    xr.testing.assert_identical(sweep.load(out), sweep.run(toy(pause=0.2), DRIVES, workers=0))
    assert not journal.exists()


def test_a_finished_sweep_is_not_done_again_and_refuses_other_settings(toy, evaluations, tmp_path):
    out = tmp_path / "s.nc"
    settings = {"over": {"drive": [0, 2]}, "mode": "both", "out": out, "workers": 0}
    first = sweep.run(toy(), **settings)
    content = out.read_bytes()
    xr.testing.assert_identical(sweep.run(toy(), **settings), first)
    for change in (
        {"over": {"drive": [0, 3]}},
        {"seed": 2},
        {"trials": 2},
        {"mode": "theory"},
        {"threads": 2},
    ):
        with pytest.raises(InputError, match="holds another sweep"):
            sweep.run(toy(), **settings | change)
    assert len(evaluations()) == 4
    assert out.read_bytes() == content


def test_failed_points_are_done_again_only_on_request(toy, evaluations, tmp_path):
    settings = {"mode": "both", "out": tmp_path / "s.nc", "workers": 0}
    over = {"fault": ["none", "raises"], "drive": [0]}
    first = sweep.run(toy(), over, **settings)
    sweep.run(toy(), over, **settings)
    assert len(evaluations()) == 4
    xr.testing.assert_identical(sweep.run(toy(), over, retry_failed=True, **settings), first)
    assert len(evaluations()) == 6


def test_a_file_that_is_not_a_sweep_is_left_alone(toy, tmp_path):
    (out := tmp_path / "thesis.nc").write_text("years of work")
    with pytest.raises(InputError, match="not a netCDF file"):
        sweep.run(toy(), DRIVES, out=out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["years of work"]


@pytest.mark.parametrize("room", [1500, 6000], ids=["while running", "at the end"])
def test_a_full_disk_loses_nothing_that_was_saved(toy, start_sweep, tmp_path, monkeypatch, room):
    # To the writer, a limit on the size of files is a disk that fills in the middle of a record.
    process = start_sweep(
        "--over drive=10:120:12 --mode theory --workers 0 --out s.nc",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    _, err = process.communicate()
    saved = saved_points(tmp_path / "s.nc.journal")
    assert process.returncode == 2
    assert f"{os.strerror(errno.EFBIG)}. {saved} of 12 points are saved" in err
    assert 0 < saved < 12 if room == 1500 else saved == 12

    monkeypatch.setenv("TOY_LOG", str(log := tmp_path / "log"))
    log.touch()
    resumed = sweep.run(toy(), DRIVES, mode="theory", out=tmp_path / "s.nc", workers=0)
    assert len(log.read_text().splitlines()) == 12 - saved
    xr.testing.assert_identical(resumed, sweep.run(toy(), DRIVES, mode="theory", workers=0))


def test_ctrl_c_while_a_point_is_being_flushed_keeps_that_point(toy, tmp_path, monkeypatch):
    append = Journal.append

    def interrupted(journal, record):
        append(journal, record)
        if record.get("number") == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "append", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep.run(toy(), DRIVES, out=tmp_path / "s.nc", workers=0)
    assert (sweep.load(tmp_path / "s.nc").status == "done").sum() == 3
