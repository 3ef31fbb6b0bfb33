"""Reading users' spike files."""

from burstwave.measure.reading._files import read_spikes

__all__ = ["read_spikes"]
