"""Spikes from the binary formats of recordings: NWB, and the files that Neo writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from burstwave.errors import BurstwaveError, InputError
from burstwave.measure._trains import in_ms
from burstwave.measure.neo_trains import from_neo, optional_module
from burstwave.measure.spikes import Spikes


def read_nwb(path: Path) -> Spikes:
    """The units table, whose times are in seconds by the standard."""
    pynwb = optional_module("pynwb")
    with _reading(path, "NWB"), pynwb.NWBHDF5IO(str(path), "r") as file:
        units = file.read().units
        if units is None or "spike_times" not in units.colnames:
            raise InputError(f"{path} has no units table with spike times.")
        index = units["spike_times"]
        ends, times = np.asarray(index.data[:], dtype=np.int64), index.target.data[:]
        names = np.asarray(units.id[:])
        if "unit_name" in units.colnames:
            names = np.array([str(name) for name in units["unit_name"][:]], dtype=object)
        span, warnings = None, []
        if "obs_intervals" in units.colnames:
            observed = in_ms(units["obs_intervals"].target.data[:], 1e3)
            span = (float(observed.min()), float(observed.max())) if observed.size else None
            if observed.size and (len(observed) < names.size or np.ptp(observed, axis=0).any()):
                warnings = [
                    "Not every unit was observed throughout. Rates are over the whole span."
                ]
    cells = np.repeat(np.arange(names.size), np.diff(ends, prepend=0))
    return Spikes(in_ms(times, 1e3), cells, names=names, span=span, warnings=warnings)


def read_nix(path: Path) -> Spikes:
    """The spike trains of a NIX file, which is Neo's own format."""
    neo = optional_module("neo")
    optional_module("nixio")
    with _reading(path, "NIX"), neo.io.NixIO(str(path), mode="ro") as file:
        blocks = file.read_all_blocks()
    if len(blocks) != 1:
        raise InputError(
            f"{path} has {len(blocks)} blocks. Pass one of them to burstwave.measure.from_neo."
        )
    return from_neo(blocks[0])


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except BurstwaveError:
        raise
    except Exception as error:  # These libraries report a damaged file in many ways.
        raise InputError(f"{path} is not a {kind} file, or is damaged: {error}") from None
