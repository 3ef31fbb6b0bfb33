"""Parameter files."""

import os
import tomllib
from typing import Any

from burstwave.errors import InputError
from burstwave.text import read_source


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The `name = value` pairs of a TOML file."""
    try:
        return tomllib.loads(read_source(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not TOML: {error}. Write lines such as g = 0.1 or variant = "rate".'
        ) from None
