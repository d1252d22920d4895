"""What a candidate is worth: its expected gain, times its chance of being feasible."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool

from jaxmoea.algorithms._gp_hv._gain import exact_gain, scalarized_gain
from jaxmoea.algorithms._gp_hv._observations import Observations
from jaxmoea.algorithms._gp_hv._process import squared_distances
from jaxmoea.algorithms._gp_hv._surrogate import Surrogate
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import extents, random
from jaxmoea.pareto import first_front

# Gives the logarithm of the worth of each of some points, which are columns in the unit cube.
Acquisition = Callable[[Array], Array]
_MOST_EXACT = 3
# How far beyond the front the reference point is at least: in the front's ranges, and, since a
# front of few points says little, in typical values divided by the number of points.
_MARGIN, _MARGIN_OF_FEW = 0.1, 0.3
# A local step keeps about this near the front's points, and takes the deviations to be larger.
_RADIUS, _LOCAL_DOUBT = 0.3, 1.5
# What a column of a choice counts for in that distance.
_OPTION_WEIGHT = 0.2
# The deviation of a random bonus that each option gets in each step, so that none is given up.
_OPTION_BONUS = 2.0


def _reference(luck: Array, F: Array, front: Array, surrogate: Surrogate) -> Array:
    """Between just beyond the front, which fills it in, and far beyond, which extends it."""
    ideal, nadir = extents(F, front)
    few = _MARGIN_OF_FEW * surrogate.typical / jnp.maximum(front.sum(), 1)
    near = (1 + _MARGIN) * (nadir - ideal) + few
    far = jnp.maximum(extents(F, surrogate.ordinary)[1] - ideal, 2 * near)
    return ideal + near * (far / near) ** luck


def _option_columns(space: Space) -> Bool[np.ndarray, " n_var"]:
    flags = np.zeros(space.n_var, bool)
    for block in (block for block in space.blocks if block.kind == "choice"):
        flags[block.columns] = True
    return flags


def acquisition_of(
    key: Array, space: Space, seen: Observations, surrogate: Surrogate, local_share: Array | float
) -> tuple[Acquisition, Bool[Array, " size"]]:
    """Also the rows that make the front, among which pending points count as they are predicted.

    A process that fits badly expects most from far corners, and from beyond the front's ends. So
    a share of the steps is local: it stays near the front's points, and gains only between them.
    """
    (estimates, likely), (luck_key, gain_key, key) = surrogate.estimated(), random.split(key, 3)
    F = jnp.where(seen.pending[:, None] | space.stochastic, estimates, surrogate.F)
    front = first_front(F, (surrogate.ordinary & seen.points.feasible) | (seen.pending & likely))
    reach, kind = random.uniform(luck_key, (2,))
    is_local, options = kind < local_share, _option_columns(space)
    weights = jnp.where(options, _OPTION_WEIGHT, 1)[:, None]
    bonuses = _OPTION_BONUS * options * random.normal(key, options.shape)
    reference = _reference(reach, F, front, surrogate)
    floor = jnp.where(is_local & (front.sum() > 2), extents(F, front)[0], 0)
    given = jnp.where(front[:, None], F, reference[None]), floor, reference
    gain = exact_gain(*given) if space.n_obj <= _MOST_EXACT else scalarized_gain(gain_key, *given)

    def worth(at: Array) -> Array:
        # Without noise, what a process takes for noise is detail that a new point may profit from.
        mean, deviation, log_chance = surrogate.predicted(at, not space.stochastic)
        deviation = jnp.clip(deviation * jnp.where(is_local, _LOCAL_DOUBT, 1), 1e-6, 3)
        # Where no gain is expected anywhere, the least known point wins.
        hope = gain(jnp.clip(mean, -30, 30), deviation) + 1e-20 * deviation.sum(axis=0)
        distances = squared_distances(at * weights, surrogate.X * weights)
        away = jnp.where(front[None], distances, space.n_var).min(axis=1) / (2 * _RADIUS**2)
        by_objectives = jnp.where(front.any(), jnp.log(hope) - is_local * away, 0)
        return by_objectives + log_chance + bonuses @ at

    return worth, front
