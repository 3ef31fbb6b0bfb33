"""Running what is left of a sweep."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from burstwave.errors import InputError
from burstwave.progress import progress, say
from burstwave.studies import Study, find
from burstwave.studies._grid import Grid, Mode
from burstwave.studies._workers import in_workers
from burstwave.sweep._dask import on_dask
from burstwave.sweep._store import Store

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    study: Study | type[Study] | str,
    over: Mapping[str, Iterable[Any]],
    *,
    mode: Mode = "simulation",
    trials: int = 1,
    seed: int = 1,
    threads: int = 1,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    retry_failed: bool = False,
) -> "xr.Dataset":
    """Evaluate `study` at every combination of the values in `over`.

    `study` is a study, its class or its name, and `over` maps parameters' names to lists of values.
    `mode` is "simulation", "theory" or "both". Each point is simulated `trials` times, on `threads`
    threads, with seeds that depend only on `seed`, the point's parameters and the trial.

    The xarray dataset has a dimension for each swept parameter, and "trial" if simulated. Each
    quantity is a variable, NaN where there is none; `status` and `reason` say why. In mode "both",
    the theory's variables start with "theory_".

    With `out`, points are saved as they finish, and the same call resumes after an interruption.
    `retry_failed` also does again the points that failed, diverged or crashed.

    `workers` is the number of local processes: by default one for each `threads` cores, and 0 to
    work in this process. `scheduler` is the address of a Dask scheduler, or a Dask client.
    """
    if scheduler is not None and workers is not None:
        raise InputError(
            "Give workers or a scheduler, not both: a Dask cluster has its own workers."
        )
    chosen = find(study) if isinstance(study, str) else study
    base = chosen() if isinstance(chosen, type) else chosen
    if not isinstance(over, Mapping):
        raise InputError('over must map names to values, as in {"g": [0.1, 0.2]}.')
    grid = Grid(base, over, mode=mode, trials=trials, seed=seed, threads=threads)
    count = grid.worker_count(workers, grid.size)
    with closing(Store(grid, out)) as store:
        kept = {n for n, o in store.outcomes.items() if o.status == "done" or not retry_failed}
        left = [number for number in range(grid.size) if number not in kept]
        if kept:
            say(f"{out} has {len(kept)} of {grid.size} points; {len(left)} to do")
        tasks = ((number, grid.task(number)) for number in left)
        results = (
            on_dask(tasks, scheduler)
            if scheduler is not None and left
            else in_workers(tasks, min(count, len(left)))
        )
        try:
            with progress(f"Sweeping {base.name}", len(left)) as advance, closing(results):
                for number, outcome in results:
                    store.add(number, outcome)
                    advance(1)
        except KeyboardInterrupt:
            if out is not None and store.outcomes:
                say(f"Stopped. {store.how_to_resume()}")
                with suppress(InputError):  # The journal has the points in any case.
                    store.save()
            raise
        return store.save()
