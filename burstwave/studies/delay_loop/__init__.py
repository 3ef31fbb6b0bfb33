"""The delay-loop study."""

from burstwave.studies.delay_loop.study import DelayLoop

__all__ = ["DelayLoop"]
