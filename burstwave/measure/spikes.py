"""Spikes from any source, with the names and places of their cells."""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from burstwave.errors import InputError, suggest
from burstwave.measure._trains import Window, in_train_order
from burstwave.results import Run


class Spikes:
    """Spike `times` (ms) and their `cells`, sorted by cell and then by time.

    Cells are numbered from 0, silent ones included; without `cells`, all spikes are one cell's.
    `names`, and `positions` (in `position_unit`) and `populations` if known, have one entry a cell.
    `span` is when the recording started and stopped (ms), if known. `warnings` say what was assumed
    in reading.
    """

    def __init__(
        self,
        times: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        names: ArrayLike | None = None,
        span: Window | None = None,
        positions: ArrayLike | None = None,
        position_unit: str = "",
        populations: ArrayLike | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        self.times, self.cells = in_train_order(times, cells)
        least = 1 if cells is None else int(self.cells.max(initial=-1)) + 1
        self.positions = None if positions is None else np.asarray(positions, dtype=float)
        self.populations = None if populations is None else np.asarray(populations)
        given = [v for v in (names, self.positions, self.populations) if v is not None]
        sizes = {np.size(values) for values in given} or {least}
        if len(sizes) > 1 or min(sizes) < least:
            raise InputError(f"Give one name, position or population for each of {least} cells.")
        if self.positions is not None and not np.isfinite(self.positions).all():
            raise InputError("Positions must be finite.")
        if span is not None and not 0 <= span[1] - span[0] < math.inf:
            raise InputError(f"The span {span} must be finite, and must not end before it starts.")
        self.names: NDArray[Any] = np.arange(min(sizes)) if names is None else np.asarray(names)
        self.span, self.position_unit, self.warnings = span, position_unit, tuple(warnings)

    @classmethod
    def from_run(cls, run: Run) -> Self:
        """The spikes of a run, with its duration, silent cells, positions and populations."""
        if not run.spike_times.size and run.traces.attrs.get("spikes") == "counted, not kept":
            raise InputError(
                f"This run of {run.study or 'LGN cells'} counted its spikes and did not keep them. "
                "Simulate again with --set record_spikes=true."
            )
        return cls(
            run.spike_times,
            run.spike_cells,
            names=np.arange(run.size),
            span=(0.0, run.duration),
            positions=run.cells.get("position"),
            position_unit=run.position_unit,
            populations=run.cells.get("population"),
        )

    @property
    def size(self) -> int:
        """The number of cells, silent ones included."""
        return self.names.size

    def window(self, start: float | None = None, stop: float | None = None) -> Window:
        """These ends (ms), or else the recording's: if those are unknown, 0 and the last spike."""
        first, last = self.span or (self.times.min(initial=0.0), self.times.max(initial=0.0))
        start = float(first if start is None else start)
        stop = float((last if self.span else max(last, start)) if stop is None else stop)
        if not 0 <= stop - start < math.inf:
            recorded = f" The recording is from {first:g} to {last:g} ms." if self.span else ""
            raise InputError(
                f"The window from {start:g} to {stop:g} ms must be finite, and in order.{recorded}"
            )
        return start, stop

    def trains(self) -> list[NDArray[np.float64]]:
        """The spike times (ms) of each cell."""
        return np.split(self.times, np.searchsorted(self.cells, np.arange(self.size)))[1:]

    def select(self, names: Iterable[Any] = (), *, population: str | None = None) -> Self:
        """Only the cells with these names, or of this population."""
        kept = np.ones(self.size, dtype=bool)
        if wanted := [str(name) for name in (names if _is_list(names) else [names])]:
            kept &= _among(wanted, self.names, "cell")
        if population is not None:
            if self.populations is None:
                raise InputError("These spikes have no populations. Choose cells by name.")
            kept &= _among([population], self.populations, "population")
        own = kept[self.cells]
        return type(self)(
            self.times[own],
            (np.cumsum(kept) - 1)[self.cells[own]],
            names=self.names[kept],
            span=self.span,
            positions=None if self.positions is None else self.positions[kept],
            position_unit=self.position_unit,
            populations=None if self.populations is None else self.populations[kept],
            warnings=self.warnings,
        )

    def __repr__(self) -> str:
        return f"Spikes({self.times.size} spikes of {self.size} cells)"


def as_spikes(source: Spikes | Run) -> Spikes:
    if isinstance(source, Run):
        return Spikes.from_run(source)
    if not isinstance(source, Spikes):
        raise InputError(
            f"Give a Run or Spikes, not {type(source).__name__}. measure.Spikes(times, cells) "
            "takes arrays, and measure.read_spikes takes files."
        )
    return source


def _is_list(names: object) -> bool:
    return isinstance(names, Iterable) and not isinstance(names, str)


def _among(wanted: list[str], labels: NDArray[Any], kind: str) -> NDArray[np.bool_]:
    texts = labels.astype(str)
    for missing in np.setdiff1d(wanted, texts)[:1].tolist():
        known = list(dict.fromkeys(texts.tolist()))
        advice = suggest(missing, known) if len(known) <= 50 else f"The first is {known[0]!r}."
        raise InputError(f"There is no {kind} {missing!r}. {advice}")
    return np.isin(texts, wanted)
