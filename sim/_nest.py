"""Importing NEST, late and quietly, and the one call that goes beneath PyNEST."""

import os
from collections.abc import Mapping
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


def set_values(nodes: Any, values: Mapping[str, Any]) -> None:
    """Set scalar parameters or state; a list holds one value for each node.

    PyNEST's `set` first reads every node's whole status, which costs 30 µs and 10 kB a node.
    """
    lists = {name: value for name, value in values.items() if isinstance(value, list)}
    rows = zip(*lists.values(), strict=True) if lists else [()]
    settings = [{**values, **dict(zip(lists, row, strict=True))} for row in rows]
    load_nest().ll_api.nestkernel.llapi_set_nc_status(nodes._datum, settings)
