"""Working out, from the top of a table, where its columns are and how its numbers are written."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from burstwave.errors import InputError
from burstwave.measure.reading._headings import (
    TIME,
    Role,
    cell_columns,
    columns_of,
    time_unit_of,
    words,
)
from burstwave.text import DELIMITERS, decimal_marks, folded, parse_number, split_row, tidy

NO_COLUMN = "none"
_LINES_SEARCHED = 500
_ROWS_TRIED = 5


@dataclass(frozen=True)
class Choices:
    """What the user has settled. A column is its heading, or its number from 1."""

    value_column: str | None = None
    cell_column: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Layout:
    """Rows follow the first `skipped` lines. Without a header, its headings are empty."""

    delimiter: str
    skipped: int
    header: list[str]
    value: int
    cell: int | None
    decimal: str
    trust_groups: bool
    numbered: bool
    """Whether the cells are plain whole numbers, and not names or padded numbers such as 007."""


def is_remark(first_field: str) -> bool:
    """Whether a line is a comment even if it reads as a row. "#3" may be the name of a cell."""
    return first_field == "#" or first_field.startswith(("# ", "#\t", "##"))


def find_layout(lines: list[str], role: Role, choices: Choices) -> Layout:
    """The layout of a table that starts with these lines. Ambiguity is an error that says so."""
    top = lines[:_LINES_SEARCHED]
    delimiter, skipped, header = _known_header(top, role, choices) or _other_header(top)
    if header:
        skipped, header = _with_units(top, delimiter, skipped, header)
    rows = list(_rows(top[skipped:], delimiter))
    header = header or [""] * max(map(len, rows[:_ROWS_TRIED]), default=0)
    used = [i for i, h in enumerate(header) if h or any(row[i : i + 1] > [""] for row in rows)]
    value, cell = _columns(header, used, rows, role, choices)
    names = [row[cell] for row in rows if cell is not None and cell < len(row)]
    return Layout(
        delimiter=delimiter,
        skipped=skipped,
        header=header,
        value=value,
        cell=cell,
        decimal=choices.decimal or _decimal_mark(lines[skipped:], delimiter, value, len(used)),
        trust_groups=choices.decimal is not None,
        numbered=all(re.fullmatch("0|[1-9][0-9]*", name) for name in names),
    )


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    rows = (split_row(line, delimiter) for line in lines)
    return (row for row in rows if row and not is_remark(row[0]))


def _headings(line: str, delimiter: str) -> list[str]:
    line = tidy(line).lstrip("#% ") if line.startswith(("#", "%")) else line
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])", "", line)  # "time (ms)" is one heading.
    return split_row(line, delimiter)


def _named(choice: str, header: list[str]) -> list[int]:
    return [i for i, heading in enumerate(header) if folded(heading) == folded(choice)]


def _known_header(
    lines: list[str], role: Role, choices: Choices
) -> tuple[str, int, list[str]] | None:
    """The line that names the column of values, and best fits the rows under it."""
    found: list[tuple[tuple[int, ...], str, int, list[str]]] = []
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            header = _headings(line, delimiter)
            if len(header) > 1 and all(map(decimal_marks, header)):
                return min(found)[1:] if found else None  # The rows have begun.
            columns = _named(choices.value_column or "\n", header) or columns_of(role, header)
            if not columns or any(map(decimal_marks, header)):
                continue
            first_row, _ = _with_units(lines, delimiter, index + 1, header)
            rows = list(islice(_rows(lines[first_row:], delimiter), _ROWS_TRIED))
            fits = [
                (len(row) == len(header) or (delimiter != " " and len(row) > columns[0]))
                and bool(decimal_marks(row[columns[0]]))
                for row in rows
            ]
            has_cell = bool(cell_columns(header))
            if any(fits) or not rows or (has_cell and delimiter != " "):
                wait = fits.index(True) if any(fits) else _ROWS_TRIED
                too_wide = any(len(row) > len(header) for row in rows)
                rank = (wait, not has_cell, too_wide, index, DELIMITERS.index(delimiter))
                found.append((rank, delimiter, index + 1, header))
    return min(found)[1:] if found else None


def _other_header(lines: list[str]) -> tuple[str, int, list[str]]:
    """The delimiter that finds most numbers, and the line above them if it is as wide as they are."""

    def numbers(delimiter: str) -> int:
        return sum(bool(decimal_marks(f)) for row in _rows(lines, delimiter) for f in row)

    delimiter = max(DELIMITERS, key=numbers)
    rows = [(index, split_row(line, delimiter)) for index, line in enumerate(lines)]
    rows = [(index, row) for index, row in rows if row and not row[0].startswith("#")]
    widths = [len(row) for _, row in rows if any(map(decimal_marks, row))]
    width = max(set(widths), key=widths.count, default=0)
    above: list[str] = []
    for index, row in rows:
        if any(map(decimal_marks, row)) and (len(row) == width or all(map(decimal_marks, row))):
            return delimiter, index, above if len(above) == width else []
        above = row
    raise InputError("it has no header that is understood, and no numbers.")


def _with_units(
    lines: list[str], delimiter: str, skipped: int, header: list[str]
) -> tuple[int, list[str]]:
    """The header joined with a row of units under it, if there is one."""
    units = split_row("".join(lines[skipped : skipped + 1]), delimiter)
    if len(units) > len(header) or any(
        decimal_marks(u) or TIME.unit_in(u) is not None for u in units
    ):
        return skipped, header
    known = {
        i: unit
        for i, u in enumerate(units)
        if len(words(u).split()) == 1 and (unit := time_unit_of(u))
    }
    joined = [f"{h} ({known[i]})" if i in known else h for i, h in enumerate(header)]
    return skipped + bool(known), joined


def _columns(
    header: list[str], used: list[int], rows: list[list[str]], role: Role, choices: Choices
) -> tuple[int, int | None]:
    listed = ", ".join(repr(header[i]) if header[i] else f"column {i + 1}" for i in used)

    def chosen(choice: str) -> list[int]:
        numbered = [int(choice) - 1] if choice.isdecimal() else []
        if found := _named(choice, header) or [i for i in numbered if 0 <= i < len(header)]:
            return found
        raise InputError(f"there is no column {choice!r} among {listed}.")

    values = chosen(choices.value_column) if choices.value_column else columns_of(role, header)
    cells: list[int | None]
    if choices.cell_column:
        cells = [None] if choices.cell_column == NO_COLUMN else [*chosen(choices.cell_column)]
    else:
        cells = [i for i in cell_columns(header) if i not in values]
    if len(used) == 1:
        values, cells = values or used, cells or [None]
    elif len(used) == 2 and not any(header):
        # With no header, a column is ruled out only by what it holds.
        values = values or [i for i in used if _could_be_values(i, used, rows) and i not in cells]
        cells = cells or [i for i in used if i not in values]
    if len(values) == 1 and len(cells) == 1 and values != cells:
        return values[0], cells[0]
    problem = f"it is not clear which of {listed}"
    if role.name != "time":
        raise InputError(f"{problem} are the cell and the {role.name}. Give them those headings.")
    if len(values) != 1:
        raise InputError(
            f"{problem} holds the time. Give --time-column and --cell-column, by heading or number."
        )
    raise InputError(
        f"{problem} names the cell. Give --cell-column, by heading or number, "
        f"or --cell-column {NO_COLUMN} if all spikes are one cell's."
    )


def _could_be_values(column: int, pair: list[int], rows: list[list[str]]) -> bool:
    """Whether a column is mostly numbers, and the other could be cells, which have no fractions."""
    other = sum(pair) - column
    rows = [row for row in rows if len(row) > max(pair)]
    numbers = (parse_number(row[other], mark) for row in rows for mark in ".,")
    has_fractions = any(number and not number.is_integer() for number in numbers)
    return (
        2 * sum(bool(decimal_marks(row[column])) for row in rows) > len(rows) and not has_fractions
    )


def _decimal_mark(lines: list[str], delimiter: str, column: int, columns: int) -> str:
    """The mark of the first number that can be read in one way only."""
    usual = "," if delimiter == ";" else "."
    sign_of_the_other = {";": ".", ",": '"'}.get(delimiter, ",")
    if not any(sign_of_the_other in line for line in lines):
        return usual
    unusual = ""
    for value in (row[column] for row in _rows(lines, delimiter) if column < len(row)):
        marks = decimal_marks(value)
        if marks == "," and columns == 1 and delimiter != ",":
            raise InputError(
                f"{value} could be one number or two columns. Give --decimal , if it is a number."
            )
        if len(marks) == 1:
            return marks
        if marks and parse_number(value, usual) is None:
            unusual = unusual or value
    if unusual:
        raise InputError(
            f"{unusual} could have decimals or thousands. Give --decimal , or --decimal . to say "
            "which mark comes before decimals."
        )
    return usual
