"""The lgn-step study."""

from burstwave.studies.lgn_step.study import LgnStep

__all__ = ["LgnStep"]
