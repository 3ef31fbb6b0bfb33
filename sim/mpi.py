"""The ranks of a job started by mpirun or srun. Outside one, there is a single rank and no MPI."""

import functools
import importlib.util
import os
import sys
from pathlib import Path
from types import TracebackType
from typing import Any, TypeVar

from burstwave.errors import BuildError
from burstwave.sim._nest import load_nest

__all__ = ["is_first", "ranks"]

_Value = TypeVar("_Value")

# The job's size and this process's rank, as Open MPI, MPICH and Intel MPI, MVAPICH and srun say.
_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "MV2_COMM_WORLD_SIZE": "MV2_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}
_FATAL_WITHOUT_MPI = {"OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK", "MPI_LOCALNRANKS"}
_LAUNCHER_PREFIXES = ("OMPI_", "PMI", "MPI_LOCAL", "MV2_COMM_", "SLURM_STEP_")
_GET_MPI = (
    "pip install --force-reinstall --no-binary nest-simulator -C cmake.define.with-mpi=ON "
    "nest-simulator==3.10.0 mpi4py"
)


def launched() -> tuple[int, int]:
    """This process's rank and the number of ranks, by the launcher's word. Needs no NEST."""
    for size, rank in _LAUNCHERS.items():
        is_shell = size.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ  # srun --pty
        if os.environ.get(size, "").isdecimal() and not is_shell:
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def environment_for_child() -> dict[str, str]:
    """This environment without what would make a child's NEST take itself for a rank of the job."""
    return {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER_PREFIXES)}


def is_first() -> bool:
    """Whether this is the rank that prints and writes results."""
    return launched()[0] == 0


def ranks() -> int:
    """How many processes share the network. Refuses a job whose NEST cannot share one."""
    return int(world.size) if (world := _world()) else 1


@functools.cache
def ranks_here() -> int:
    """How many of them are on this machine."""
    if not (world := _world()):
        return 1
    from mpi4py import MPI

    return int(world.Split_type(MPI.COMM_TYPE_SHARED).size)


def from_all(value: _Value) -> list[_Value]:
    """Every rank's value. Every rank must call this at the same point of the program."""
    return list(world.allgather(value)) if (world := _world()) else [value]


def abort(status: int) -> None:
    """End the whole job, if this is one. The other ranks would wait for ever for one that failed."""
    if _world.cache_info().currsize and (world := _world()):
        sys.stdout.flush()
        sys.stderr.flush()
        world.Abort(status)


def _nest_lacks_mpi() -> bool:
    """Read from its headers, since importing such a NEST under mpirun ends the process."""
    package = importlib.util.find_spec("nest")
    header = Path(package.origin or "").with_name("include") / "nest/config.h" if package else None
    if header is None or not header.is_file():
        return not load_nest().build_info["have_mpi"]
    return "#define HAVE_MPI" not in header.read_text()


@functools.cache
def _world() -> Any:
    started = launched()[1]
    if (started > 1 or os.environ.keys() & _FATAL_WITHOUT_MPI) and _nest_lacks_mpi():
        raise BuildError(
            "This was started by mpirun or srun, but NEST was built without MPI, so each rank would "
            f"simulate the whole network. Use --threads instead, or build NEST with MPI: {_GET_MPI}"
        )
    nest = load_nest()
    joined = nest.num_processes if nest.build_info["have_mpi"] else 1
    if started > 1 and joined == 1:
        raise BuildError(
            f"{started} ranks were started, but NEST sees one. Use the mpirun of the MPI that NEST "
            "was built with, or srun --mpi=pmix."
        )
    if joined == 1:
        return None
    try:
        from mpi4py import MPI
        from mpi4py.util import pkl5  # Plain messages end at 2 GB.
    except (ImportError, RuntimeError):
        raise BuildError("Gathering from MPI ranks needs mpi4py. Run: pip install mpi4py") from None
    report = sys.excepthook

    def report_and_abort(
        kind: type[BaseException], error: BaseException, traceback: TracebackType | None
    ) -> None:
        report(kind, error, traceback)
        abort(1)

    sys.excepthook = report_and_abort
    return pkl5.Intracomm(MPI.COMM_WORLD.Dup())
