"""Parameters that are lists, and quantities that are numbered."""

import json
import re
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo


def _as_lists(value: Any, info: ValidationInfo) -> Any:
    """Text as on the command line, an array, or one number for all."""
    if isinstance(value, str):
        try:
            value = json.loads(value)
        except (ValueError, RecursionError):
            raise ValueError(
                f"{info.field_name} = {value!r} must be numbers in brackets: [1, 2] or [[1, 0], [0, 1]]."
            ) from None
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return [value] if isinstance(value, int | float) else value


Numbers = Annotated[tuple[float, ...], BeforeValidator(_as_lists)]
Matrix = Annotated[tuple[Numbers, ...], BeforeValidator(_as_lists)]


class Numbered(dict[str, str]):
    """Units in which N stands for any number."""

    def __missing__(self, name: str) -> str:
        return {**self}[re.sub(r"\d+", "N", name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(re.sub(r"\d+", "N", str(name)))
