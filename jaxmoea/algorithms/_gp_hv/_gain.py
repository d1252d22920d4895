"""The expected gain in hypervolume from a point whose objectives are independent and normal.

Objectives are scaled so that the reference point is 1 in each.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from jaxmoea.kernels import indices, random, take, unit_rows

# Takes means and standard deviations, with a row for each objective and a column for each point.
Gain = Callable[[Array, Array], Array]
_SCALARIZATIONS = 512


def _boxes(ranks: Int[Array, "n_obj size"]) -> tuple[Array, Array]:
    """The lower and upper corners of boxes that tile what no point dominates, in 1 to 3 objectives.

    Coordinates are ranks: -1 is minus infinity, and `size` is the reference point. A sweep along
    the last objective meets the points in turn, each of which adds a step to a staircase in the
    first two (Yang, Emmerich, Deutz and Bäck, 2019). A box ends where a step is added or covered.
    """
    n_obj, size = ranks.shape
    x, y, z = (ranks[j % n_obj] for j in range(3))

    def least(values: Array, among: Array) -> Array:
        return jnp.where(among, values[None], size).min(axis=1)

    def below(values: Array, limits: Array) -> Array:
        return values[None] < limits[:, None]

    none = jnp.full(size, -1, ranks.dtype)
    covered_at = least(z, below(x, x) & below(y, y))
    floor = jnp.where(covered_at < size, least(y, z[None] == covered_at[:, None]), -1)
    right = jnp.where(covered_at > z, least(x, below(z, covered_at) & below(y, y)), x)
    top = least(y, below(z, z) & below(x, x))
    kinds = [
        # To the left of every point; under each step; and between a new step and the one before.
        ([none[:1]] * 3, [none[:1] + 1, none[:1] + 1 + size, none[:1] + 1 + size]),
        ([x, floor, none], [right, y, covered_at]),
        ([x, y, none], [least(x, below(z, z) & below(y, top)), jnp.maximum(top, y), z]),
    ][:n_obj]
    lower, upper = (
        jnp.concatenate([jnp.stack(kind[side][:n_obj]) for kind in kinds], axis=1)
        for side in (0, 1)
    )
    return lower, upper


def _expected_shortfall(level: Array, mean: Array, deviation: Array) -> Array:
    """The mean of `max(level - Y, 0)`, for a normal `Y`."""
    gap = level - mean
    z = jnp.clip(gap / deviation, -5, 5)
    density = jnp.exp(-(z**2) / 2) * (2 * np.pi) ** -0.5
    value = gap * (1 + lax.erf(z * 0.5**0.5)) / 2 + deviation * density
    return jnp.where(z > -4.5, value, 0)


def exact_gain(front: Float[Array, "size n_obj"]) -> Gain:
    """For up to three objectives. The front may hold dominated points."""
    F, rows = jnp.minimum(front.T, 1), indices(len(front))
    ties = (F[:, None] == F[:, :, None]) & (rows[None] < rows[:, None])[None]
    ranks = ((F[:, None] < F[:, :, None]) | ties).sum(axis=2, dtype=jnp.int32)
    ascending = jnp.where(ranks[:, None] == rows[None, :, None], F[:, None], 0).sum(axis=2)
    levels = jnp.pad(ascending, ((0, 0), (1, 1)), constant_values=((0, 0), (-1e30, 1)))
    # As rows of the table of all objectives' levels.
    offsets = 1 + indices(len(F))[:, None] * levels.shape[1]
    lower, upper = (corner + offsets for corner in _boxes(ranks))

    def gain(mean: Array, deviation: Array) -> Array:
        table = _expected_shortfall(levels[..., None], mean[:, None], deviation[:, None])
        table = table.reshape(levels.size, -1)
        return jnp.maximum(take(table, upper) - take(table, lower), 0).prod(axis=0).sum(axis=0)

    return gain


def scalarized_gain(key: Array, front: Float[Array, "size n_obj"]) -> Gain:
    """An estimate for any number of objectives, up to a constant factor.

    The hypervolume is the mean of a weighted Tchebycheff scalarization, raised to the number of
    objectives, over random weights (Zhang and Golovin, 2020). Each weight has one draw of the point.
    """
    n_obj = front.shape[1]
    directions, draws = random.normal(key, (2, _SCALARIZATIONS, n_obj))
    weights = 1 / (unit_rows(abs(directions)).T[..., None] + 1e-6)

    def volumes(F: Array) -> Float[Array, "weights points"]:
        return (jnp.maximum(((1 - F) * weights).min(axis=0), 0) / n_obj**0.5) ** n_obj

    reached = volumes(front.T[:, None]).max(axis=1, keepdims=True)

    def gain(mean: Array, deviation: Array) -> Array:
        drawn = mean[:, None] + deviation[:, None] * draws.T[..., None]
        return jnp.maximum(volumes(drawn) - reached, 0).mean(axis=0)

    return gain
