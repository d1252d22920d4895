"""Choosing from a front. Each function returns row numbers of the `F` you pass.

Dominated, NaN and infinite rows are never chosen. Pass `maximize=problem.maximize` when some
objectives are maximized.
"""

from jaxmoea.choose._compromise import by_pseudo_weights, knee, pseudo_weights
from jaxmoea.choose._subset import best_by_hypervolume

__all__ = ["best_by_hypervolume", "by_pseudo_weights", "knee", "pseudo_weights"]
