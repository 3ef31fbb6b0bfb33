"""The lgn-rate study."""

from burstwave.studies.lgn_rate.study import LgnRate

__all__ = ["LgnRate"]
