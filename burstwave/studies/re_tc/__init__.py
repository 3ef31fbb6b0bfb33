"""The re-tc study."""

from burstwave.studies.re_tc.study import ReTc

__all__ = ["ReTc"]
