"""The clusters study."""

from burstwave.studies.clusters.study import Clusters

__all__ = ["Clusters"]
