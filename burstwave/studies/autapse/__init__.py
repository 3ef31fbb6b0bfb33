"""The autapse study."""

from burstwave.studies.autapse.study import Autapse

__all__ = ["Autapse"]
