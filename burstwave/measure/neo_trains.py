"""To and from Neo's spike trains, which Elephant and many recording formats use."""

import importlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from burstwave.errors import BuildError, InputError
from burstwave.measure._trains import in_ms
from burstwave.measure.spikes import Spikes, as_spikes
from burstwave.results import Run


def optional_module(name: str) -> Any:
    """A module of the `neo` extra."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise BuildError(f"{name} is not installed. Run: pip install 'burstwave[neo]'") from None


def to_neo(spikes: Spikes | Run) -> list[Any]:
    """A named `neo.SpikeTrain` for each cell, silent ones too, annotated with what else is known."""
    neo = optional_module("neo")
    spikes = as_spikes(spikes)
    start, stop = spikes.window()
    start, stop = spikes.times.min(initial=start), spikes.times.max(initial=stop)
    known = {"position": spikes.positions, "population": spikes.populations}
    annotations = {key: values.tolist() for key, values in known.items() if values is not None}
    return [
        neo.SpikeTrain(
            train.copy(),
            units="ms",
            t_start=start,
            t_stop=stop,
            name=str(spikes.names[cell]),
            **{key: values[cell] for key, values in annotations.items()},
        )
        for cell, train in enumerate(spikes.trains())
    ]


def from_neo(source: Any) -> Spikes:
    """The spikes of a `neo.SpikeTrain`, a list of them, a Segment, or a Block of one Segment."""
    trains = list(_trains_of(source))
    names = [str(number if t.name is None else t.name) for number, t in enumerate(trains)]
    uses = Counter(names)
    names = [name if uses[name] == 1 else f"{name} ({i})" for i, name in enumerate(names)]

    def milliseconds(quantity: Any) -> Any:
        return in_ms(quantity.magnitude, float(quantity.units.rescale("ms")))

    def annotated(key: str) -> list[Any] | None:
        values = [train.annotations.get(key) for train in trains]
        return values if values and all(np.isscalar(value) for value in values) else None

    spans = {(float(milliseconds(t.t_start)), float(milliseconds(t.t_stop))) for t in trains}
    uneven = "The trains start or stop at different times. Rates are over the span of them all."
    return Spikes(
        np.concatenate([np.empty(0), *map(milliseconds, trains)]),
        np.repeat(np.arange(len(trains)), [train.size for train in trains]),
        names=np.array(names, dtype=object),
        span=(min(spans)[0], max(stop for _, stop in spans)) if spans else None,
        positions=annotated("position"),
        populations=annotated("population"),
        warnings=[uneven] if len(spans) > 1 else [],
    )


def _trains_of(source: Any) -> Iterable[Any]:
    neo = optional_module("neo")
    if isinstance(source, neo.Block):
        if len(source.segments) != 1:
            raise InputError(
                f"This Neo block has {len(source.segments)} segments, each with its own time. "
                "Pass one of them to burstwave.measure.from_neo."
            )
        source = source.segments[0]
    if isinstance(source, neo.Segment):
        source = source.spiketrains
    trains = (
        list(source) if np.iterable(source) and not isinstance(source, neo.SpikeTrain) else [source]
    )
    if not all(isinstance(train, neo.SpikeTrain) for train in trains):
        raise InputError("Give Neo spike trains, a Segment or a Block.")
    return trains
