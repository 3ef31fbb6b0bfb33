"""Named numbers with their units, and the reasons for those that do not exist."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True)
class Absent:
    """The answer "there is none at these parameters", with the reason. It is false in an `if`.

    `certain` is false where the method cannot tell, as opposed to knowing that there is none.
    """

    reason: str
    certain: bool = True

    def __bool__(self) -> bool:
        return False


class Quantities(Mapping[str, float | None]):
    """Read-only results, as `result["speed"]` or `result.speed`.

    One that does not exist is None, with the reason in `notes`. `warnings` say where a number
    could mislead.
    """

    def __init__(
        self,
        values: Mapping[str, float | Absent],
        units: Mapping[str, str],
        warnings: tuple[str, ...] = (),
    ) -> None:
        self._values = {k: v if isinstance(v, Absent) else float(v) for k, v in values.items()}
        self._units = {name: units[name] for name in values}
        self._warnings = warnings
        for name, value in self.items():
            if value is not None and not math.isfinite(value):
                raise ValueError(f"{name} = {value}: a quantity is finite, or Absent.")

    @property
    def units(self) -> Mapping[str, str]:
        return MappingProxyType(self._units)

    @property
    def notes(self) -> Mapping[str, str]:
        return {k: v.reason for k, v in self._values.items() if isinstance(v, Absent)}

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def __getitem__(self, name: str) -> float | None:
        value = self._values[name]
        return None if isinstance(value, Absent) else value

    def __getattr__(self, name: str) -> float | None:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"There is no quantity {name!r}.")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        shown = (
            f"{name}=None ({value.reason})"
            if isinstance(value, Absent)
            else f"{name}={value:.6g} {self._units[name]}".rstrip()
            for name, value in self._values.items()
        )
        return f"Quantities({', '.join(shown)})"
