"""The isthmo-population study."""

from burstwave.studies.isthmo_population.study import IsthmoPopulation

__all__ = ["IsthmoPopulation"]
