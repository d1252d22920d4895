"""Dominance, ranking, crowding and archives. Objectives are minimized."""

from jaxmoea.pareto._epsilon import EpsilonGrid
from jaxmoea.pareto._public import crowding_distance, non_dominated, rank

__all__ = ["EpsilonGrid", "crowding_distance", "non_dominated", "rank"]
