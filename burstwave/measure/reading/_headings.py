"""What the headings of a table's columns mean."""

import re
from dataclasses import dataclass

from burstwave.text import folded

STEPS = "steps"
MS_PER_UNIT = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6, "min": 6e4}
_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milli ?seconds?|millis",
    "us": "us|usecs?|micro ?seconds?",
    "ns": "ns|nsecs?|nano ?seconds?",
    "min": "mins|min|minutes?",
    STEPS: "steps?|samples?|ticks?|frames?",
}
_ANY_UNIT = "|".join(_SPELLINGS.values())
_CELL = re.compile(
    r"(cell|neuron|neurone|unit|sender|node|cluster|channel|electrode|source)s?"
    r"( ?(id|ids|name|no|nr|number|index|idx|label))?|gids?|spike clusters"
)
_PERHAPS_CELL = re.compile(r"ids?|name|label|i")


@dataclass(frozen=True)
class Role:
    """A column of numbers that a table can hold: its `name`, and the headings that mean it."""

    name: str
    pattern: re.Pattern[str]

    def unit_in(self, heading: str) -> str | None:
        """What follows the name in a heading ("" if nothing); None if it is another column's."""
        match = self.pattern.fullmatch(words(heading))
        return None if match is None else match["unit"] or ""


TIME = Role(
    "time",
    # The s of "times" and "ts" is a plural; as a unit it must stand apart.
    re.compile(
        rf"((spike|event) ?)?(time ?stamps?|times?|ts?|spikes(?= ))"
        rf"( ?(in )?(?P<unit>{_ANY_UNIT}|(?<= )[^\W\d]+)( (?P=unit))?)?"
    ),
)
POSITION = Role("position", re.compile(r"(x ?)?(position|pos|x)( (in )?(?P<unit>\S+))?"))
OFFSET = Role("offset", re.compile(r"time offset(?P<unit>)"))


def words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(heading)))


def time_unit_of(heading: str) -> str | None:
    """The unit of time that a heading, or a unit by itself, spells out."""
    last = TIME.unit_in(heading) or words(heading).rpartition(" ")[2]
    return next((u for u, spelt in _SPELLINGS.items() if re.fullmatch(spelt, last)), None)


def columns_of(role: Role, header: list[str]) -> list[int]:
    """The columns that could hold this role."""
    units = {i: unit for i, h in enumerate(header) if (unit := role.unit_in(h)) is not None}
    if role is not TIME:
        return list(units)
    # "time_error" gives way to "time" or "time_ms", and a bare "ms" to any of them.
    plain = [i for i, unit in units.items() if not unit or time_unit_of(unit)]
    bare = [i for i, heading in enumerate(header) if re.fullmatch(_ANY_UNIT, words(heading))]
    return plain or list(units) or bare


def cell_columns(header: list[str]) -> list[int]:
    """The columns that could name the cell."""
    for pattern in (_CELL, _PERHAPS_CELL):
        if found := [i for i, heading in enumerate(header) if pattern.fullmatch(words(heading))]:
            return found
    return []
