"""PyNEST as it would be if one process held the whole network.

Under MPI a rank's recorders hold only its own cells' events, other ranks' cells have no values, and
a list of values cannot be set. Through this view every rank gets the whole answer, so code written
for one process stays right. All ranks must ask the same questions in the same order.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from burstwave.errors import InputError
from burstwave.sim import mpi

_KNOWN_TO_ALL = ("global_id", "model", "local", "vp", "element_type")


class WholeNest:
    """The `nest` module, with collections and counts that span all ranks."""

    _nest: Any

    def __init__(self, nest: Any) -> None:
        vars(self)["_nest"] = nest

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nest, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._nest, name, value)

    @property
    def local_spike_counter(self) -> int:
        return int(sum(mpi.from_all(self._nest.local_spike_counter)))

    def Create(self, model: str, n: Any = 1, params: Any = None, **others: Any) -> Any:
        if isinstance(n, Mapping):
            n, params = 1, n
        nodes = self.NodeCollection(self._nest.Create(model, n, **others)._datum)
        if params:
            nodes.set(params)
        return nodes

    def NodeCollection(self, data: Any = None) -> Any:
        return _whole_collection(self._nest)(data)

    def GetNodes(self, *arguments: Any, **keywords: Any) -> Any:
        return self.NodeCollection(self._nest.GetNodes(*arguments, **keywords)._datum)

    def GetConnections(
        self, source: Any = None, target: Any = None, **others: Any
    ) -> "_WholeConnections":
        ends = (
            None if e is None else self._nest.NodeCollection(e._datum) for e in (source, target)
        )
        return _WholeConnections(self._nest.GetConnections(*ends, **others))

    def SetStatus(self, nodes: Any, params: Any) -> None:
        nodes.set(params)

    def GetStatus(self, *_: Any, **__: Any) -> None:
        raise InputError("Under MPI, GetStatus would see one rank only. Use nodes.get(name).")


class _WholeConnections:
    """The connections of all ranks, rank by rank. They can be counted and read, but not changed."""

    def __init__(self, own: Any) -> None:
        self._own, self._count = own, sum(mpi.from_all(len(own)))

    def __len__(self) -> int:
        return self._count

    def get(self, names: str | Sequence[str]) -> Any:
        if not isinstance(names, str):
            return {name: self.get(name) for name in names}
        own = np.atleast_1d(self._own.get(names)).tolist() if len(self._own) else []
        values = [value for part in mpi.from_all(own) for value in part]
        return values[0] if len(values) == 1 else values

    def __getattr__(self, name: str) -> Any:
        raise InputError(f"Under MPI, connections offer len() and get(names), but not {name}.")

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            self.__getattr__(f"setting {name}")
        vars(self)[name] = value


@functools.cache
def _whole_collection(nest: Any) -> Any:
    """A subclass of NodeCollection, which exists only once NEST is imported."""

    class WholeCollection(nest.NodeCollection):  # type: ignore[misc]
        def __getitem__(self, key: Any) -> Any:
            return WholeCollection(super().__getitem__(key)._datum)

        def __add__(self, other: Any) -> Any:
            return WholeCollection(super().__add__(other)._datum)

        def __iter__(self) -> Iterator[Any]:
            return (self[index] for index in range(len(self)))

        def get(self, *names: Any, **options: Any) -> Any:
            if len(names) != 1 or options:
                raise InputError("Under MPI, get takes one name, or one list of names.")
            if not isinstance(names[0], str):
                return {name: self.get(name) for name in names[0]}
            return _get(nest.NodeCollection(self._datum), names[0])

        def set(self, params: Any = None, **values: Any) -> None:
            if own := nest.NodeCollection(self._datum):
                own.set(_one_for_each(nest, own, params or values))

    return WholeCollection


def _get(nodes: Any, name: str) -> Any:
    if name in _KNOWN_TO_ALL:
        return nodes.get(name)
    try:
        own = [nodes.get(name)] if len(nodes) == 1 else list(nodes.get(name))
    except KeyError:  # None of them is on this rank, or the name is wrong.
        own = [None] * len(nodes)
    merged = tuple(_merge(name, parts) for parts in zip(*mpi.from_all(own), strict=True))
    if all(value is None for value in merged):
        raise KeyError(name)
    return merged[0] if len(nodes) == 1 else merged


def _merge(name: str, parts: Sequence[Any]) -> Any:
    """One node's value from those of all ranks. Every rank has a share of a recorder."""
    known = [part for part in parts if part is not None]
    if known and name == "n_events":
        return sum(known)
    if known and name == "events":
        # An empty share has the wrong types, and can lack keys.
        shares = [share for share in known if len(share["times"])] or known
        return {key: np.concatenate([share[key] for share in shares]) for key in shares[0]}
    return known[0] if known else None


def _one_for_each(nest: Any, nodes: Any, params: Any) -> Any:
    """Settings with a list of values as a list of settings, which NEST shares out among ranks."""
    if not isinstance(params, Mapping):
        return params
    lists = {name: v for name, v in params.items() if isinstance(v, list | tuple | np.ndarray)}
    defaults = nest.GetDefaults(nodes[0].get("model")) if lists else {}
    lists = {name: v for name, v in lists.items() if np.isscalar(defaults.get(name))}
    if not lists:
        return params
    rows = zip(*(np.asarray(values).tolist() for values in lists.values()), strict=True)
    return [{**params, **dict(zip(lists, row, strict=True))} for row in rows]
