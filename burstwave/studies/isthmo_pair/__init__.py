"""The isthmo-pair study."""

from burstwave.studies.isthmo_pair.study import IsthmoPair

__all__ = ["IsthmoPair"]
