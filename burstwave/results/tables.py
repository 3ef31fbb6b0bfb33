"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from burstwave.results import storage


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, ArrayLike]) -> None:
    """Write named columns as UTF-8. NaN is an empty cell, and numbers keep all their digits."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    values = (np.asarray(column).tolist() for column in columns.values())
    writer.writerows(map(_cell, row) for row in zip(*values, strict=True))
    storage.write_whole(path, text.getvalue().encode(errors="replace"))


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # A spreadsheet would run it as a formula.
    return "" if isinstance(value, float) and math.isnan(value) else value
