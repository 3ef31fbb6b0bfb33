"""The ifb-network study."""

from burstwave.studies.ifb_network.study import IfbNetwork

__all__ = ["IfbNetwork"]
