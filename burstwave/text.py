"""Reading the text files that people and spreadsheets write: encodings, rows and numbers."""

import codecs
import csv
import functools
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from burstwave.errors import InputError

LEGACY_ENCODING = "cp1252"
DELIMITERS = ("\t", ";", "|", ",", " ")
"""In the order to try them: a comma or a space can also be part of a field."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark begins this one.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive. Save it as CSV",
    (b"\x1f\x8b", b"\xfd7zXZ"): "compressed. Unpack it first",
}
_ESCAPE, _AS_LEGACY = "backslashreplace", "burstwave.legacy"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def as_path(path: str | os.PathLike[str]) -> Path:
    """A path as typed, with ~ for the home folder. A shell leaves the ~ of `--out=~/run.nc` alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for an unknown user)


@contextmanager
def open_text(path: str | os.PathLike[str], encoding: str | None = None) -> Iterator[TextIO]:
    """A file with "\\n" line ends: Unicode in any form, or else in the Western code page.

    Bytes that the encoding lacks become escapes such as \\x81, so different names stay different.
    """
    try:
        with as_path(path).open("rb") as file:
            raw: BinaryIO = file if file.seekable() else io.BytesIO(file.read())
            chosen, errors = (encoding, _ESCAPE) if encoding else _encoding_of(raw, path)
            raw.seek(0)
            try:
                text = io.TextIOWrapper(raw, chosen, errors)
            except LookupError:
                raise InputError(f"There is no encoding {chosen!r}. Try cp1250 or gbk.") from None
            with text:
                yield text
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError as error:
        raise InputError(f"Cannot read {path} as {chosen}: {error}.") from None


def read_source(path: str | os.PathLike[str]) -> str:
    """The whole text of a file, ending in one newline."""
    with open_text(path) as file:
        return file.read().rstrip("\n") + "\n"


def is_guessed(file: TextIO) -> bool:
    """Whether `open_text` had to assume a code page."""
    return file.errors == _AS_LEGACY


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(LEGACY_ENCODING, _ESCAPE), error.end


codecs.register_error(_AS_LEGACY, _as_legacy)


def _encoding_of(file: BinaryIO, path: str | os.PathLike[str]) -> tuple[str, str]:
    """The encoding, and the name of the handler for bytes that it lacks."""
    start = file.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding, _ESCAPE
    for signatures, kind in _NOT_TEXT.items():
        if start.startswith(signatures):
            raise InputError(f"{path} is {kind}.")
    if b"\0" in start:
        # In UTF-16, every second byte of mostly ASCII text is zero.
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 20:
            raise InputError(f"{path} is not a text file: it holds zero bytes (NUL).")
        return "utf-16-le" if odd > even else "utf-16-be", _ESCAPE
    file.seek(0)
    try:
        for _ in codecs.iterdecode(iter(lambda: file.read(2**22), b""), "utf-8"):
            pass
    except UnicodeDecodeError as error:
        # A UTF-8 file can have a line pasted in from a legacy one.
        is_mixed = not (start + error.object).decode("utf-8", "ignore").isascii()
        return "utf-8-sig" if is_mixed else LEGACY_ENCODING, _AS_LEGACY
    return "utf-8-sig", _ESCAPE


def tidy(field: str) -> str:
    """A field without the spaces around it and the characters that nobody can see."""
    if field.isascii():
        return field.strip().strip("\x1a")
    return unicodedata.normalize("NFC", field.translate(_INVISIBLE)).strip()


def folded(text: str) -> str:
    """Text for comparing names and units: lower case, with u for µ and 2 for ²."""
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u")


def split_row(line: str, delimiter: str) -> list[str]:
    """The tidy fields of one line, without empty ones at its end. " " is any run of blanks."""
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    try:
        return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return [line]


def trimmed(fields: list[str]) -> list[str]:
    row = [tidy(field) for field in fields]
    while row and not row[-1]:
        row.pop()
    return row


def parse_number(text: str, decimal: str = ".", *, trust_groups: bool = False) -> float | None:
    """The finite number that a tidy field spells with this decimal mark, if it spells one.

    Digits may be grouped, as in 1,234.5 or 1 234,5. With no decimals after it, 1,234 could be
    either of two numbers, and is read only with `trust_groups`.
    """
    plain, grouped = _number_patterns(decimal)
    if not plain.fullmatch(text):
        text = text.replace("−", "-")
        if match := grouped.fullmatch(text):
            if match["gap"] in ".," and not (match["decimals"] or trust_groups):
                return None
            text = text.replace(match["gap"], "")
        elif not plain.fullmatch(text):
            return None
    value = float(text.replace(decimal, "."))
    return value if math.isfinite(value) else None


def decimal_marks(text: str) -> str:
    """The marks with which a field spells a number: both for 12, and for the ambiguous 1,234."""
    return "".join(m for m in ".," if parse_number(text, m, trust_groups=True) is not None)


@functools.cache
def _number_patterns(decimal: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    mark, other = re.escape(decimal), "," if decimal == "." else "."
    fraction = rf"{mark}\d*" if decimal == "." else rf"{mark}\d+"
    plain = rf"[+-]?(\d+({fraction})?|{mark}\d+)([eE][+-]?\d+)?"
    gap = f"(?P<gap>[{other} '’\u00a0\u202f])"
    grouped = rf"[+-]?[1-9]\d{{0,2}}{gap}\d{{3}}((?P=gap)\d{{3}})*(?P<decimals>{mark}\d+)?"
    return re.compile(plain, re.ASCII), re.compile(grouped, re.ASCII)
