"""Importing NEST, late and quietly."""

import os
from typing import Any

from burstwave.errors import BuildError


def load_nest() -> Any:
    """The `nest` module, without the banner that it would print on standard output."""
    os.environ.setdefault("PYNEST_QUIET", "1")
    try:
        import nest
    except ImportError as error:
        raise BuildError(
            f"NEST cannot be imported ({error}). Install it with: pip install nest-simulator==3.10.0"
        ) from None
    return nest
