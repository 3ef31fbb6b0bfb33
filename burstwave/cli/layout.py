"""Tables as lines of plain text that fit a terminal."""

import itertools
import textwrap
from collections.abc import Iterable, Sequence

_GAP = "  "
_NARROWEST = 14  # Characters. Prose in a narrower column is unreadable.


def table_lines(
    header: Sequence[str], rows: Iterable[Sequence[str]], room: int | None
) -> list[str]:
    """The table in `room` characters, if that is limited. Columns with no entry are left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    most = [max(map(len, column)) for column in columns]
    table = list(zip(*columns, strict=True))
    if room is None or _width(most) <= room:
        return [_line(row, most) for row in table]
    # Cells wrap only between words, so that no number is cut in two.
    least = [max(len(word) for cell in column for word in cell.split()) for column in columns]
    for cap in range(room, _NARROWEST - 1, -1):
        widths = [max(low, min(high, cap)) for low, high in zip(least, most, strict=True)]
        if _width(widths) <= room:
            cells = (map(_wrap, row, widths) for row in table)
            pieces = (itertools.zip_longest(*row, fillvalue="") for row in cells)
            return [_line(parts, widths) for row in pieces for parts in row]
    return [line for row in table[1:] for line in _paragraph(table[0], row, room)]


def _width(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _line(cells: Sequence[str], widths: Sequence[int]) -> str:
    return _GAP.join(map(str.ljust, cells, widths)).rstrip()


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _paragraph(header: Sequence[str], row: Sequence[str], room: int) -> list[str]:
    """A row for which columns have no room. A no-break space keeps each value by its heading."""
    facts = [f"{heading}:\xa0{cell}" for heading, cell in zip(header, row, strict=True) if cell]
    return [line.replace("\xa0", " ") for line in _wrap("; ".join(facts), room, _GAP)]
