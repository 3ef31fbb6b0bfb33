"""Spike-rate adaptation of one isthmotectal cell."""

from burstwave.studies.adaptation.study import Adaptation

__all__ = ["Adaptation"]
