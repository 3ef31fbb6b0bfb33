"""What every parameter set shares: units, bounds, meanings and readable errors."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from burstwave.errors import InputError, suggest

_Part = TypeVar("_Part", bound="Parameters")
VOLTAGE_BOUNDS = {"ge": -200, "le": 200}
TIME_BOUNDS = {"ge": 0.01, "le": 1e4}
_BOUND_WORDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_BOUND_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def described(unit: str, meaning: str, **bounds: Any) -> Any:
    """Annotation of a field: its unit ("" for none), meaning, and `gt`, `ge`, `lt`, `le` bounds."""
    allowed = ", ".join(f"{_BOUND_SIGNS[kind]} {limit:g}" for kind, limit in bounds.items())
    return Field(
        description=meaning, json_schema_extra={"unit": unit, "allowed": allowed}, **bounds
    )


class Description(NamedTuple):
    """One row of a parameter table: `name`, `value`, `unit`, what is `allowed`, and `meaning`."""

    name: str
    value: Any
    unit: str
    allowed: str
    meaning: str


class Parameters(BaseModel):
    """A frozen set of named values. Anything unknown, non-finite or out of range is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            explanations = (self._explain(problem) for problem in error.errors())
            raise InputError("\n".join(dict.fromkeys(explanations))) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def part(self, kind: type[_Part]) -> _Part:
        """The values that belong to another parameter set, such as the cell of a study."""
        return kind(**{name: value for name, value in self if name in kind.model_fields})

    def describe(self) -> list[Description]:
        """Each parameter with its value, unit, allowed range and meaning."""
        rows = []
        for name, field in type(self).model_fields.items():
            unit, allowed = self._noted(name, "unit"), self._noted(name, "allowed")
            if get_origin(field.annotation) is Literal:
                allowed = ", ".join(map(str, get_args(field.annotation)))
            meaning = field.description or ""
            rows.append(Description(name, getattr(self, name), unit, allowed, meaning))
        return rows

    def _require_below(self, upper: str, *lowers: str) -> None:
        """For validators: each of these potentials must lie below the `upper` one."""
        high = getattr(self, upper)
        for lower in lowers:
            if (low := getattr(self, lower)) >= high:
                raise ValueError(f"{lower} = {low:g} mV must be below {upper} = {high:g} mV.")

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError(f"{info.field_name} = {value} is not allowed: it is not a switch.")
        return value

    @classmethod
    def _label(cls) -> str:
        return cls.__name__

    @classmethod
    def _noted(cls, name: str, what: Literal["unit", "allowed"]) -> str:
        """What `described` recorded of a field."""
        extra = cls.model_fields[name].json_schema_extra if name in cls.model_fields else None
        return str(extra.get(what, "")) if isinstance(extra, dict) else ""

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        name = str(problem["loc"][0]) if problem["loc"] else cls._label()
        if problem["type"] == "extra_forbidden":
            return f"{cls._label()} has no parameter {name!r}. {suggest(name, cls.model_fields)}"
        if problem["type"] == "missing":
            return f"{cls._label()} needs a value for {name!r}."
        if problem["type"] == "value_error":
            return str(problem["ctx"]["error"])
        unit = cls._noted(name, "unit")
        if problem["type"] in ("float_parsing", "int_parsing"):
            is_whole = problem["type"] == "int_parsing"
            kind, advice = (
                ("whole number", "") if is_whole else ("number", ", with a point for decimals")
            )
            return (
                f"{name} = {problem['input']!r} is not a {kind}. "
                f"Give a plain one{f', in {unit}' if unit else ''}{advice}."
            )
        rule = str(problem["msg"]).replace("Input should", "it should")
        if problem["type"] in _BOUND_WORDS:
            (limit,) = problem["ctx"].values()
            rule = f"it should be {_BOUND_WORDS[problem['type']]} {limit:g} {unit}".rstrip()
        return f"{name} = {problem['input']!r} is not allowed: {rule}."
