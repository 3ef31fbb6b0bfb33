"""The gaba-suppression study."""

from burstwave.studies.gaba_suppression.study import GabaSuppression

__all__ = ["GabaSuppression"]
