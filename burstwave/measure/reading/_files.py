"""From file names to spikes."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from burstwave.errors import InputError
from burstwave.measure.reading._layout import Choices
from burstwave.measure.reading._recordings import read_nix, read_nwb
from burstwave.measure.reading._tables import Options, Tables
from burstwave.measure.spikes import Spikes
from burstwave.results import Run
from burstwave.text import as_path

_MOST_CELLS = 100_000_000
_HDF5 = b"\x89HDF\r\n\x1a\n"


def read_spikes(
    *paths: str | os.PathLike[str],
    time_unit: str | None = None,
    dt: float | None = None,
    time_column: str | int | None = None,
    cell_column: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    positions: str | os.PathLike[str] | None = None,
    size: int | None = None,
) -> Spikes:
    """Read one run, NWB or NIX file, or any number of CSV, TSV, NEST `.dat` and `.gdf` files.

    What a table leaves open must be given: `time_unit` ("s", "ms", "us", "ns", "min", or "steps"
    of `dt` ms), the columns (by heading, or by number from 1), and the `decimal` mark. `positions`
    is a table of cells and their positions. `size` counts the cells, since a table does not show
    the silent ones. `encoding` is the code page of a file that is neither Unicode nor cp1252.
    """
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("Give each file as an argument of its own: read_spikes(*paths).")
    files = [as_path(path) for path in paths]
    if not files:
        raise InputError("Name at least one file of spikes.")
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("A file is named twice, which would count its spikes twice.")
    time, cell = (None if column is None else str(column) for column in (time_column, cell_column))
    tables = Tables(Options(Choices(time, cell, decimal), time_unit, dt, encoding))
    whole = {file: reader for file in files if (reader := _binary_reader(file))}
    if not whole:
        for file in files:
            tables.add_spikes(file)
        if positions is not None:
            tables.add_positions(Path(positions))
        return _with_silent_cells(tables.spikes(), size)

    file, reader = whole.popitem()
    if len(files) > 1:
        raise InputError(f"{file} is a whole recording, with its own cells. Read it by itself.")
    if time_unit or dt or time or cell:
        raise InputError(f"{file} states its own time unit and columns. Leave those options out.")
    spikes = reader(file)
    if positions is not None:
        spikes.positions, spikes.position_unit = tables.positions_of(spikes.names, Path(positions))
    return _with_silent_cells(spikes, size)


def _binary_reader(path: Path) -> Callable[[Path], Spikes] | None:
    suffix = path.suffix.lower()
    is_binary = suffix in (".nwb", ".nix", ".nc")
    try:
        if is_binary or path.is_file():  # Reading from a pipe would use up its start.
            with path.open("rb") as file:
                is_binary |= file.read(len(_HDF5)) == _HDF5
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return {".nwb": read_nwb, ".nix": read_nix}.get(suffix, _read_run) if is_binary else None


def _read_run(path: Path) -> Spikes:
    return Spikes.from_run(Run.load(path))


def _with_silent_cells(spikes: Spikes, size: int | None) -> Spikes:
    if size is None or size == spikes.size:
        return spikes
    if not spikes.size < size <= _MOST_CELLS:
        raise InputError(
            f"size = {size} must be from the {spikes.size} cells found to {_MOST_CELLS}."
        )
    if spikes.positions is not None or spikes.populations is not None:
        raise InputError(f"size = {size}, but {spikes.size} cells have a position or population.")
    silent = np.char.add("silent ", np.arange(1, size - spikes.size + 1).astype(str))
    spikes.names = np.concatenate([spikes.names.astype(object), silent.astype(object)])
    return spikes
