"""Spikes and positions from text: CSV, TSV, and the files of NEST 2 and 3."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from burstwave.errors import InputError
from burstwave.measure._trains import in_ms
from burstwave.measure.reading import _headings as headings
from burstwave.measure.reading._layout import Choices, Layout, find_layout, is_remark
from burstwave.measure.reading._rows import BadRow, CellKeys, read_rows
from burstwave.measure.spikes import Spikes
from burstwave.text import LEGACY_ENCODING, folded, is_guessed, open_text, tidy

_LINES_SAMPLED = 20_000  # Where the decimal mark must show itself.
_NEST_HEADERS = (["sender", "time_ms"], ["sender", "time_step", "time_offset"])
_LATEST = 1e14  # ms; 3000 years.


@dataclass(frozen=True)
class Options:
    choices: Choices = field(default_factory=Choices)
    time_unit: str | None = None
    dt: float | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.time_unit is not None and not headings.time_unit_of(self.time_unit):
            known = ", ".join([*headings.MS_PER_UNIT, headings.STEPS])
            raise InputError(f"There is no time unit {self.time_unit!r}. Choose from: {known}.")
        if self.dt is not None and not 0 < self.dt < _LATEST:
            raise InputError(f"dt = {self.dt:g} ms must be positive and finite.")
        if self.choices.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {self.choices.decimal!r}.")


class Tables:
    """Gathers the rows of any number of files. Cells of the same name are the same cell."""

    def __init__(self, options: Options) -> None:
        self._options, self._keys = options, CellKeys()
        self._times = [np.empty(0)]
        self._senders = [np.empty(0, dtype=np.int64)]
        self._silent: list[int] = []
        self._places: list[tuple[NDArray[np.int64], NDArray[np.float64]]] = []
        self._position_unit = ""
        self._warnings: list[str] = []

    def add_spikes(self, path: Path) -> None:
        is_gdf, choices = path.suffix.lower() == ".gdf", self._options.choices
        with self._opened(path) as (file, top):
            if not top:
                # NEST's silent threads leave empty files.
                if path.suffix.lower() not in (".dat", ".gdf"):
                    self._warnings.append(f"{path} is empty.")
                return
            if is_gdf and not (choices.value_column or choices.cell_column):
                layout = _gdf_layout(top, choices)
            else:
                layout = find_layout(top, headings.TIME, choices)
            header = layout.header
            if top[0].startswith("# NEST version") and header not in _NEST_HEADERS:
                raise InputError(f"NEST wrote it, but not from a spike_recorder: it has {header}.")
            scale = self._ms_per_unit(header[layout.value], "ms" if is_gdf else None)
            offset = headings.columns_of(headings.OFFSET, header) if header in _NEST_HEADERS else []
            position = headings.columns_of(headings.POSITION, header)
            # A bare x beside spikes is as likely to be where the animal was.
            position = [i for i in position if headings.words(header[i])[0] == "p"][:1]
            columns = [layout.value, *offset, *position]
            senders, numbers = read_rows(file, layout, columns, self._keys)
            times = in_ms(numbers[0] - numbers[1] / scale if offset else numbers[0], scale)
            if max(times.max(initial=0), -times.min(initial=0)) > _LATEST:
                raise InputError(f"it has times of over {_LATEST:g} ms. Check their unit.")
        if layout.cell is None:
            self._silent.append(self._keys.key(path.stem))
            senders[:] = self._silent[-1]
        self._times.append(times)
        self._senders.append(senders)
        if position:
            self._add_places(senders, numbers[-1], header[position[0]])
        if not (any(header) or is_gdf or choices.value_column or layout.cell is None):
            self._warnings.append(f"{path} has no header; the time is column {layout.value + 1}.")
        if unused := [h for i, h in enumerate(header) if h and i not in (layout.cell, *columns)]:
            self._warnings.append(f"These columns are not used: {', '.join(map(repr, unused))}.")

    def add_positions(self, path: Path) -> None:
        """Positions from a table of their own, in place of any beside the spikes."""
        with self._opened(path) as (file, top):
            layout = find_layout(
                top, headings.POSITION, Choices(decimal=self._options.choices.decimal)
            )
            if layout.cell is None:
                raise InputError("it needs two columns: cell and position.")
            cells, numbers = read_rows(file, layout, [layout.value], self._keys)
        self._places = []
        self._add_places(cells, numbers[0], layout.header[layout.value])

    def positions_of(self, names: NDArray[Any], path: Path) -> tuple[NDArray[np.float64], str]:
        """The positions that a table gives to the cells of another format, and their unit."""
        self.add_positions(path)
        keys = np.array(
            [self._keys.key(tidy(str(name))) for name in names.tolist()], dtype=np.int64
        )
        cells, known = self._keys.numbering(np.concatenate([keys, self._places[0][0]]))
        return self._positions(cells[keys.size :], known)[cells[: keys.size]], self._position_unit

    def spikes(self) -> Spikes:
        count = sum(map(len, self._times))
        placed = [cells for cells, _ in self._places]
        keys = np.concatenate([*self._senders, np.array(self._silent, dtype=np.int64), *placed])
        cells, names = self._keys.numbering(keys)
        del keys
        files = np.split(cells[:count], np.cumsum([len(times) for times in self._times[:-1]]))
        if len(files) > 2 and sum(map(_active, files)) > _active(cells[:count]):
            self._warnings.append("Some cells are in several files. Their spikes are merged.")
        if alike := _alike(names):
            self._warnings.append(f"{alike[0]!r} and {alike[1]!r} are read as different cells.")
        owners = cells[count + len(self._silent) :]
        return Spikes(
            np.concatenate(self._times),
            cells[:count],
            names=names,
            positions=self._positions(owners, names) if self._places else None,
            position_unit=self._position_unit,
            warnings=dict.fromkeys(self._warnings),
        )

    def _positions(self, owners: NDArray[np.int64], names: NDArray[Any]) -> NDArray[np.float64]:
        given = np.concatenate([places for _, places in self._places])
        positions = np.full(names.size, math.nan)
        positions[owners] = given
        for cell in owners[positions[owners] != given][:1]:
            raise InputError(f"Cell {names[cell]} is given two different positions.")
        for cell in np.flatnonzero(np.isnan(positions))[:1]:
            raise InputError(f"Cell {names[cell]} has no position. Give every cell one.")
        return positions

    @contextmanager
    def _opened(self, path: Path) -> Iterator[tuple[TextIO, list[str]]]:
        """The file and its first lines, of which there are none if it holds only comments."""
        with open_text(path, self._options.encoding) as file:
            top = [line.rstrip("\n") for line in islice(file, _LINES_SAMPLED)]
            is_empty = len(top) < _LINES_SAMPLED and all(not tidy(t) or is_remark(t) for t in top)
            try:
                yield file, [] if is_empty else top
            except BadRow as error:
                raise InputError(f"{path}, {error}") from None
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            if is_guessed(file):
                self._warnings.append(
                    f"{path} is not Unicode, and is read as {LEGACY_ENCODING}. "
                    "If names look wrong, give --encoding."
                )

    def _add_places(
        self, cells: NDArray[np.int64], places: NDArray[np.float64], heading: str
    ) -> None:
        self._places.append((cells, places))
        self._position_unit = headings.POSITION.unit_in(heading) or ""

    def _ms_per_unit(self, heading: str, by_format: str | None) -> float:
        stated, given = headings.time_unit_of(heading), self._options.time_unit
        given = given and headings.time_unit_of(given)
        if stated and given and stated != given:
            raise InputError(
                f"its heading {heading!r} says {stated}, and --time-unit says {given}."
            )
        unit = stated or given or by_format
        if unit is None:
            raise InputError(
                "the unit of its times is not stated. Give --time-unit s, ms or us, "
                "or head the column time_ms or time (s)."
            )
        if unit != headings.STEPS:
            return headings.MS_PER_UNIT[unit]
        if self._options.dt is None:
            raise InputError(
                "its times are in steps, whose length it does not state. Give --dt, in ms."
            )
        return self._options.dt


def _alike(names: NDArray[Any]) -> tuple[str, str] | None:
    """Two names that differ only as a slip in typing would make them."""
    seen: dict[str, str] = {}
    for name in names.tolist() if names.dtype == object else ():
        if (first := seen.setdefault(folded(name).rstrip("."), name)) != name:
            return first, name
    return None


def _active(cells: NDArray[np.int64]) -> int:
    return int(np.count_nonzero(np.bincount(cells)))


def _gdf_layout(top: Sequence[str], choices: Choices) -> Layout:
    """NEST 2 writes the sender and then the time, with no header."""
    if any(headings.columns_of(headings.TIME, line.replace(",", " ").split()) for line in top[:5]):
        return find_layout(list(top), headings.TIME, choices)
    fixed = dataclasses.replace(choices, value_column="2", cell_column="1")
    layout = find_layout(list(top), headings.TIME, fixed)
    if len(layout.header) > 2:
        raise InputError(
            "it has more columns than sender and time, and .gdf does not say what they are. "
            "Give --time-column and --cell-column."
        )
    return layout
