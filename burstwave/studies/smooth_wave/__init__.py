"""The smooth-wave study."""

from burstwave.studies.smooth_wave.study import SmoothWave

__all__ = ["SmoothWave"]
