"""A study evaluated over a grid of parameters and trials, as a labelled dataset."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from pydantic import TypeAdapter, ValidationError

from burstwave.errors import InputError, suggest
from burstwave.progress import progress
from burstwave.sim import limits
from burstwave.studies._study import Study
from burstwave.studies._tasks import Outcome, Side, Task, point_seed
from burstwave.studies._workers import in_workers, usable_cores

if TYPE_CHECKING:
    import xarray as xr

Mode = Literal["simulation", "theory", "both"]

MOST_TASKS = 1_000_000
_PENDING = Outcome("pending")


class Grid:
    """Every combination of the values in `over`, with the other parameters as in `study`.

    Its tasks are numbered: first the theory of each point, then each point's simulated trials.
    """

    def __init__(
        self,
        study: Study,
        over: Mapping[str, Iterable[Any]],
        *,
        mode: Mode = "simulation",
        trials: int = 1,
        seed: int = 1,
        threads: int = 1,
    ) -> None:
        if mode not in get_args(Mode):
            raise InputError(f"There is no mode {mode!r}. {suggest(str(mode), get_args(Mode))}")
        limits.require_count("trials", trials, 1, MOST_TASKS)
        limits.require_count("seed", seed, 1, limits.LARGEST_SEED)
        limits.require_count("threads", threads, 1, 1024)
        if mode == "theory" and trials > 1:
            raise InputError("Theory has no trials. Leave them out, or simulate as well.")
        self.study, self.mode = study, mode
        self.trials, self.seed, self.threads = int(trials), int(seed), int(threads)
        self.over = {name: _axis(study, name, values) for name, values in over.items()}
        self.shape = tuple(len(values) for values in self.over.values())
        points = math.prod(self.shape)
        self._predictions = 0 if mode == "simulation" else points
        self.size = self._predictions + (0 if mode == "theory" else points * self.trials)
        if self.size > MOST_TASKS:
            raise InputError(
                f"This grid needs {self.size:,} evaluations, and the most is {MOST_TASKS:,}. "
                "Use fewer values or trials, or split it."
            )
        if not any(self._points()):
            study.replace(**self.task(0).changes)  # Raises, with the reason.

    def task(self, number: int) -> Task:
        side: Side = "theory" if number < self._predictions else "simulation"
        point, trial = (
            (number, 0) if side == "theory" else divmod(number - self._predictions, self.trials)
        )
        places = np.unravel_index(point, self.shape)
        changes = {name: self.over[name][i] for name, i in zip(self.over, places, strict=True)}
        return Task(self.study, changes, side, trial, self.seed, self.threads)

    def worker_count(self, asked: int | None, tasks: int) -> int:
        """As many as asked, or as the cores allow, but no more than there are tasks."""
        if asked is None:
            asked = max(1, usable_cores() // self.threads)
        limits.require_count("workers", asked, 0, 1024)
        return min(asked, tasks)

    def evaluate(self, workers: int | None = None, label: str | None = None) -> "xr.Dataset":
        """Evaluate every task in local worker processes (in this one if `workers` is 0)."""
        tasks = ((number, self.task(number)) for number in range(self.size))
        outcomes = {}
        with (
            progress(label or self.study.name, self.size) as advance,
            closing(in_workers(tasks, self.worker_count(workers, self.size))) as results,
        ):
            for number, outcome in results:
                outcomes[number] = outcome
                advance(1)
        return self.dataset(outcomes)

    def dataset(self, outcomes: Mapping[int, Outcome]) -> "xr.Dataset":
        """Outcomes by task number, laid out with one dimension for each swept parameter.

        Each quantity is a variable, NaN where there is none; simulated ones also have the dimension
        "trial". `status` is done, diverged, failed, crashed or pending. `reason` explains a failure
        or a NaN. With both sides present, the theory's variables start with "theory_".
        """
        import xarray as xr

        units = {row.name: row.unit for row in self.study.describe()}
        fixed = self.study.model_dump(mode="json", exclude=set(self.over))
        dataset = xr.Dataset(
            coords={name: (name, v, {"units": units[name]}) for name, v in self.over.items()},
            attrs={
                "study": self.study.name,
                "mode": self.mode,
                "over": json.dumps(list(self.over)),
                "parameters": json.dumps(fixed),
                "base_seed": self.seed,
                "threads": self.threads,
            },
        )
        ordered = [outcomes.get(number, _PENDING) for number in range(self.size)]
        if self.mode != "theory":
            dataset.coords["trial"] = np.arange(self.trials)
            self._add(dataset, "simulation", ordered[self._predictions :])
            seeds = [
                point_seed(self.seed, point, trial) if point else 0
                for point in self._points()
                for trial in range(self.trials)
            ]
            dataset["seed"] = ((*self.over, "trial"), np.reshape(seeds, (*self.shape, self.trials)))
        if self.mode != "simulation":
            self._add(dataset, "theory", ordered[: self._predictions])
        return dataset

    def outcomes(self, dataset: "xr.Dataset") -> dict[int, Outcome]:
        """The finished outcomes that `dataset` was made from."""
        found = {}
        for side, first in (("theory", 0), ("simulation", self._predictions)):
            columns = {
                variable.attrs["holds"]: variable.to_numpy().ravel().tolist()
                for variable in dataset.filter_by_attrs(side=side).values()
            }
            for number, row in enumerate(zip(*columns.values(), strict=True), first):
                values = dict(zip(columns, row, strict=True))
                status, reason = values.pop("status"), values.pop("reason")
                warnings = tuple(filter(None, [values.pop("warning", "")]))
                numbers = {name: None if math.isnan(v) else v for name, v in values.items()}
                if status != "pending":
                    ran = status == "done" or any(v is not None for v in numbers.values())
                    quantities = numbers if ran else {}
                    found[number] = Outcome(status, reason, quantities, {}, warnings)
        return found

    def _points(self) -> Iterator[Study | None]:
        """The study at each point; None where the values do not go together."""
        for values in itertools.product(*self.over.values()):
            point = None
            with suppress(InputError):
                point = self.study.replace(**dict(zip(self.over, values, strict=True)))
            yield point

    def _add(self, dataset: "xr.Dataset", side: Side, outcomes: Sequence[Outcome]) -> None:
        dimensions = (*self.over, "trial") if side == "simulation" else tuple(self.over)
        shape = [dataset.sizes[name] for name in dimensions]

        def put(name: str, values: list[Any], kind: type, **attributes: str) -> None:
            attributes |= {"side": side, "holds": name}
            is_second = side == "theory" and self.mode == "both"
            key = f"{side}_{name}" if is_second or name in dataset.variables else name
            dataset[key] = (dimensions, np.array(values, dtype=kind).reshape(shape), attributes)

        found = dict.fromkeys(name for outcome in outcomes for name in outcome.quantities)
        for name in found or self.study.units:
            values = [outcome.quantities.get(name) for outcome in outcomes]
            put(name, values, float, units=self.study.units[name])
        put("status", [outcome.status for outcome in outcomes], object)
        put("reason", [_explanation(outcome) for outcome in outcomes], object)
        if any(outcome.warnings for outcome in outcomes):
            put("warning", [" ".join(outcome.warnings) for outcome in outcomes], object)


def _explanation(outcome: Outcome) -> str:
    names: dict[str, list[str]] = {}
    for name, note in outcome.notes.items():
        names.setdefault(note, []).append(name)
    return outcome.reason or "; ".join(f"{', '.join(v)}: {note}" for note, v in names.items())


def _axis(study: Study, name: str, values: Iterable[Any]) -> list[Any]:
    """The values of one parameter, in its own type. One out of bounds fails only its own points."""
    fields = type(study).model_fields
    if name not in fields:
        raise InputError(f"{study.name} has no parameter {name!r}. {suggest(name, fields)}")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"Give a list of values for {name}, not {values!r}.")
    given = [
        v.item() if hasattr(v, "item") else v for v in itertools.islice(values, MOST_TASKS + 1)
    ]
    kind: Any = fields[name].annotation
    adapter = TypeAdapter(kind)
    axis = []
    for value in given:
        try:
            typed = adapter.validate_python(value)
        except ValidationError as error:
            rule = error.errors()[0]["msg"].replace("Input should", "it should")
            raise InputError(f"{name} = {value!r} is not allowed: {rule}.") from None
        if not (
            isinstance(typed, int | str) or (isinstance(typed, float) and math.isfinite(typed))
        ):
            raise InputError(f"{name} = {value!r} cannot be swept: give finite numbers or names.")
        axis.append(typed)
    if not axis or len(set(axis)) < len(axis):
        raise InputError(f"Give one or more values for {name}, each once.")
    return axis
