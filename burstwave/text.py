"""Reading the source files that people write: parameters and models."""

import codecs
import os
from pathlib import Path

from burstwave.errors import InputError


def read_source(path: str | os.PathLike[str]) -> str:
    """The text of a file saved as UTF-8, UTF-16 or a legacy code page, with "\\n" line ends."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Names and values are ASCII, so a byte of some other code page can only be in a comment.
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n") + "\n"
