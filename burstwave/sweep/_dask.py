"""Tasks on dask.distributed.

Each thread of a Dask worker hands its tasks to a child process of its own. NEST has one kernel a
process, and holds the interpreter while it runs, so it cannot live in the Dask worker itself.
"""

import itertools
import logging
import threading
import uuid
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from burstwave.errors import BuildError, BurstwaveError, InputError
from burstwave.progress import say
from burstwave.studies._tasks import Outcome, Task
from burstwave.studies._workers import Worker, pack

if TYPE_CHECKING:
    from distributed import Client

_MOST_SUBMITTED = 10_000  # Enough to fill a large cluster, and few enough to spare its scheduler.
_SECONDS_TO_CONNECT = 10
_children: dict[tuple[str, int], Worker] = {}  # In a Dask worker, by sweep and thread.


def on_dask(
    tasks: Iterable[tuple[int, Task]], scheduler: "str | Client"
) -> Generator[tuple[int, Outcome]]:
    """The outcomes of numbered tasks as they finish. Dask gives a lost worker's tasks to others."""
    try:
        import distributed
    except ImportError:
        raise BuildError("Dask is not installed. Run: pip install 'burstwave[cluster]'") from None

    with ExitStack() as stack:
        client: Any = scheduler
        if isinstance(scheduler, str):
            client = _connect(scheduler)
            stack.callback(_close, client)
        if not client.nthreads():
            say("Waiting for Dask workers")
        sweep, waiting = uuid.uuid4().hex, iter(tasks)
        numbers: dict[Any, int] = {}
        finished = distributed.as_completed(with_results=True, raise_errors=False, loop=client.loop)
        stack.callback(_withdraw, client, sweep, numbers)

        def submit(count: int) -> None:
            for number, task in itertools.islice(waiting, count):
                future = client.submit(
                    _evaluate, sweep, pack(task), key=f"burstwave-{sweep}-{number}"
                )
                numbers[future] = number
                finished.add(future)

        submit(_MOST_SUBMITTED)
        for future, result in finished:
            error = result[1] if isinstance(result, tuple) else result
            if isinstance(error, distributed.KilledWorker):
                result = Outcome("crashed", "Every Dask worker that was given this point died.")
            elif not isinstance(result, Outcome):
                raise _explained(error)
            yield numbers.pop(future), result
            future.release()
            submit(1)


def _connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "`dask scheduler` starts one, and prints its address."
        ) from None


def _close(client: "Client") -> None:
    """Quietly: closed while it seeks a lost scheduler, a client logs a long traceback."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        client.close()
    finally:
        logger.setLevel(level)


def _explained(error: BaseException) -> BurstwaveError:
    if isinstance(error, BurstwaveError):
        return error
    if isinstance(error, CancelledError):
        return BuildError(
            "The Dask scheduler was lost. A sweep with a file resumes when run again."
        )
    return BuildError(
        f"Dask could not run a point ({type(error).__name__}: {error}). "
        "The scheduler and every worker need this version of burstwave, and the study."
    )


def _withdraw(client: "Client", sweep: str, futures: Iterable[Any]) -> None:
    """Leave the cluster as it was found, if it is still there."""
    if client.status == "running":
        with suppress(OSError, CancelledError):
            client.cancel(list(futures))
            client.run(_dismiss, sweep, on_error="ignore")


def _evaluate(sweep: str, task: bytes) -> Outcome:
    return _children.setdefault((sweep, threading.get_ident()), Worker()).evaluate(task)


def _dismiss(sweep: str) -> None:
    for key in [key for key in list(_children) if key[0] == sweep]:
        _children.pop(key).close()
