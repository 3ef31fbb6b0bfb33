"""The rows of a table as arrays.

`careful` defines what a row may be, and names a bad one by its line. `quick` is ten times as fast,
and takes a block of lines only if it is plain enough to be sure of the same result.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from burstwave.errors import InputError
from burstwave.measure.reading._layout import Layout, is_remark
from burstwave.text import decimal_marks, folded, parse_number, tidy, trimmed

Block = tuple[NDArray[np.int64], NDArray[np.float64]]
"""The key of each row's cell, and its numbers with one row for each column that was asked for."""

_CHARACTERS_PER_BLOCK = 2**22
_LEAST_FOR_QUICK = 2**16  # Below this, importing pandas costs more than it saves.
_LARGEST = 1e19
_WHOLE = re.compile(r"(0|[1-9][0-9]{0,17})([.,]0+)?|(?P<power>[0-9]\.[0-9]+e\+(0[0-9]|1[0-4]))")
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "count")


class BadRow(InputError):
    """Its message starts with the line."""


class CellKeys:
    """An integer for each cell across files: a numbered cell's own number, or negative for a name."""

    def __init__(self) -> None:
        self._of_name: dict[str, int] = {}
        self.of_field: dict[str, int] = {}  # Spellings already checked.

    def key(self, name: str, numbered: bool = False) -> int:
        if numbered and re.fullmatch(r"\+?[0-9]+", name):
            name = name.lstrip("+0") or "0"
        if match := _WHOLE.fullmatch(name):
            if not match["power"]:
                return int(match[1])
            if float(name).is_integer():
                return int(float(name))
        return self._of_name.setdefault(name, -1 - len(self._of_name))

    def numbering(self, keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """The cell of each key, numbered from 0 in the natural order of names, and those names."""
        distinct, cells = _distinct(keys)
        if distinct.min(initial=0) >= 0:
            return cells, distinct
        texts = list(self._of_name)
        names = [texts[-1 - key] if key < 0 else str(key) for key in distinct.tolist()]
        natural = [(re.sub("[0-9]+", lambda m: m[0].zfill(20), name), name) for name in names]
        order = np.array(sorted(range(len(names)), key=natural.__getitem__))
        return np.argsort(order)[cells], np.array(names, dtype=object)[order]


def _distinct(keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    least = keys.min(initial=0)
    if keys.max(initial=0) - least > 4 * keys.size:
        return np.unique(keys, return_inverse=True)
    places = keys - least if least else keys
    present = np.bincount(places) > 0  # In linear time, where sorting is not.
    return np.flatnonzero(present) + least, (np.cumsum(present) - 1)[places]


def read_rows(file: TextIO, layout: Layout, columns: Sequence[int], keys: CellKeys) -> Block:
    """Every row of the table. Without a column of cells, the keys are 0."""
    file.seek(0)
    for _ in range(layout.skipped):
        file.readline()
    line = layout.skipped
    blocks = [(np.empty(0, dtype=np.int64), np.empty((len(columns), 0)))]
    for text in _blocks(file):
        block = quick(text, layout, columns, keys) if len(text) > _LEAST_FOR_QUICK else None
        blocks.append(block or careful(text, layout, columns, keys, line))
        line += text.count("\n")
    return np.concatenate([b[0] for b in blocks]), np.concatenate([b[1] for b in blocks], axis=1)


def _blocks(file: TextIO) -> Iterator[str]:
    while text := file.read(_CHARACTERS_PER_BLOCK):
        lines = [text, file.readline()]
        quotes = sum(line.count('"') for line in lines if '"' in line)
        while quotes % 2 and len(lines) < 1000:  # A quoted field can hold line ends.
            lines.append(file.readline())
            quotes += lines[-1].count('"')
        yield "".join(lines)


def careful(
    text: str, layout: Layout, columns: Sequence[int], keys: CellKeys, lines_before: int = 0
) -> Block:
    lines = text.split("\n")
    if layout.delimiter == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    reader = csv.reader(
        ("\n" if is_remark(line.lstrip()) else f"{line}\n" for line in lines),
        delimiter=layout.delimiter,
        skipinitialspace=True,
    )
    cells, numbers, known, done = [], [], dict[str, int](), 0
    try:
        for fields in reader:
            row = trimmed(fields)
            if (
                reader.line_num > done + 1
                and sum(lines[n].count('"') for n in {done, reader.line_num - 1}) < 2
            ):
                raise ValueError("a quotation mark is never closed.")
            if row and not is_remark(row[0]):
                try:
                    name, values = _parse(row, layout, columns)
                except ValueError:
                    if not (row[0].startswith("#") or row == layout.header):  # Files joined by cat.
                        raise
                else:
                    if name not in known:
                        known[name] = 0 if layout.cell is None else keys.key(name, layout.numbered)
                    cells.append(known[name])
                    numbers += values
            done = reader.line_num
    except (ValueError, csv.Error) as error:
        raise BadRow(f"line {lines_before + done + 1}: {error}") from None
    return np.array(cells, dtype=np.int64), np.reshape(numbers, (-1, len(columns))).T


def _parse(row: list[str], layout: Layout, columns: Sequence[int]) -> tuple[str, list[float]]:
    width = len(layout.header)
    if len(row) > width or (layout.delimiter == " " and len(row) < width):
        raise ValueError(f"it has {len(row)} fields, and the table has {width} columns.")
    row = row + [""] * (width - len(row))
    values = []
    for column in columns:
        value = parse_number(row[column], layout.decimal, trust_groups=layout.trust_groups)
        if value is None or abs(value) > _LARGEST:
            raise ValueError(_complaint(row[column], column, layout))
        values.append(value)
    name = "" if layout.cell is None else row[layout.cell]
    if layout.cell is not None and not _names_a_cell(name):
        raise ValueError(f"{name!r} is not the name of a cell." if name else "it names no cell.")
    return name, values


def _complaint(field: str, column: int, layout: Layout) -> str:
    where = repr(layout.header[column]) if layout.header[column] else f"column {column + 1}"
    if not field:
        return f"{where} is empty."
    if parse_number(field, layout.decimal) is not None:
        return f"{field} in {where} is too large."
    if decimal_marks(field):
        return (
            f"{field!r} in {where} does not fit the decimal mark {layout.decimal!r} of the rows "
            "above. Correct it, or give --decimal."
        )
    return f"{field[:40]!r} in {where} is not a finite number."


def _names_a_cell(name: str) -> bool:
    return bool(name) and "\0" not in name and folded(name).rstrip(":") not in _SUMMARIES


def quick(text: str, layout: Layout, columns: Sequence[int], keys: CellKeys) -> Block | None:
    import pandas as pd

    if "\0" in text or ("#" in text and re.search(r'#([\s#,;|"]|$)', text)):
        return None
    as_text = layout.cell is not None and not layout.numbered
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            decimal=layout.decimal,
            header=None,
            dtype={layout.cell: object} if as_text else None,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except ValueError:
        return None
    width = len(layout.header)
    if frame[0].hasnans:
        frame = frame.dropna(how="all")
    if frame.shape[1] < width or frame.iloc[:, width:].notna().any(axis=None):
        return None
    if layout.delimiter == " " and frame[width - 1].isna().any():
        return None
    if any(frame[column].dtype.kind not in "if" for column in columns):
        return None
    numbers = frame[list(columns)].to_numpy(dtype=float).T
    if layout.numbered and layout.cell is not None and frame[layout.cell].dtype.kind not in "if":
        return None
    cells = (
        np.zeros(len(frame), np.int64) if layout.cell is None else _keys(frame[layout.cell], keys)
    )
    return (cells, numbers) if cells is not None and (np.abs(numbers) <= _LARGEST).all() else None


def _keys(column: Any, keys: CellKeys) -> NDArray[np.int64] | None:
    if column.dtype.kind in "if":  # Blank rows turn whole numbers into floats.
        values = column.to_numpy()
        are_numbers = ((values >= 0) & (values < 2**53) & (values == np.rint(values))).all()
        return values.astype(np.int64) if are_numbers else None
    if column.dtype != object or column.isna().any():
        return None
    codes, distinct = column.factorize()
    fields = distinct.tolist()
    for field in set(fields).difference(keys.of_field):
        if not (isinstance(field, str) and _names_a_cell(tidy(field))):
            return None
        keys.of_field[field] = keys.key(tidy(field))
    return np.asarray(np.array([keys.of_field[field] for field in fields], np.int64)[codes])
