"""The expected gain in hypervolume from a point whose objectives are independent and log-normal.

Only the volume between a `floor` and the `reference` point counts. Neither is negative.
"""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxmoea.kernels import indices, lesser, random, take, unit_rows

# Takes the logarithms' means and deviations, with a row per objective and a column per point.
Gain = Callable[[Array, Array], Array]
_SCALARIZATIONS = 512


def _boxes(ranks: Int[Array, "n_obj size"]) -> tuple[Array, Array]:
    """The lower and upper corners of boxes that tile what no point dominates, in 1 to 3 objectives.

    Coordinates are ranks: -1 is the floor, and `size` is the reference point. A sweep along the
    third objective meets the points in turn, each of which adds a step to a staircase in the first
    two (Yang, Emmerich, Deutz and Bäck, 2019). A box ends where a step is added or covered.
    """
    n_obj, size = ranks.shape
    x, y, z = (ranks[j % n_obj] for j in range(3))

    def least(values: Array, among: Array) -> Array:
        return jnp.where(among, values[None], size).min(axis=1)

    def below(values: Array, limits: Array) -> Array:
        return values[None] < limits[:, None]

    floor, ceiling = (jnp.full(size, rank, ranks.dtype) for rank in (-1, size))
    covered_at = least(z, below(x, x) & below(y, y))
    bottom = jnp.where(covered_at < size, least(y, z[None] == covered_at[:, None]), floor)
    right = jnp.where(covered_at > z, least(x, below(z, covered_at) & below(y, y)), x)
    top = least(y, below(z, z) & below(x, x))
    kinds = [
        # To the left of every point; under each step; and between a new step and the one before.
        ([floor[:1]] * 3, [floor[:1] + 1, ceiling[:1], ceiling[:1]]),
        ([x, bottom, floor], [right, y, covered_at]),
        ([x, y, floor], [least(x, below(z, z) & below(y, top)), top, z]),
    ][:n_obj]
    lower, upper = (jnp.hstack([jnp.stack(kind[end][:n_obj]) for kind in kinds]) for end in (0, 1))
    return lower, jnp.maximum(upper, lower)


def _expected_shortfall(level: Array, mean: Array, deviation: Array) -> Array:
    """The mean of `max(level - Y, 0)`, where the logarithm of `Y` is normal."""

    def chance_below(z: Array) -> Array:
        return (1 + lax.erf(z * 0.5**0.5)) / 2

    z = (jnp.log(level) - mean) / deviation
    below = jnp.exp(mean + deviation**2 / 2) * chance_below(z - deviation)
    # Farther out, the difference is all rounding.
    return jnp.where(z > -4.5, jnp.maximum(level * chance_below(z) - below, 0), 0)


def exact_gain(front: Float[Array, "size n_obj"], floor: Array, reference: Array) -> Gain:
    """For up to three objectives. The front may hold dominated points."""
    F, rows = jnp.clip(front, floor[None], reference[None]).T, indices(len(front))
    ties = (F[:, None] == F[:, :, None]) & (rows[None] < rows[:, None])[None]
    ranks = ((F[:, None] < F[:, :, None]) | ties).sum(axis=2, dtype=jnp.int32)
    ascending = jnp.where(ranks[:, None] == rows[None, :, None], F[:, None], 0).max(axis=2)
    levels = jnp.column_stack([floor, ascending, reference])
    # As rows of the table of all objectives' levels.
    offsets = 1 + indices(len(F))[:, None] * levels.shape[1]
    lower, upper = (corner + offsets for corner in _boxes(ranks))

    def gain(mean: Array, deviation: Array) -> Array:
        table = _expected_shortfall(levels[..., None], mean[:, None], deviation[:, None])
        table = table.reshape(levels.size, -1)
        sides = (take(table, b) - take(table, a) for a, b in zip(lower, upper, strict=True))
        return jnp.maximum(jnp.ones(lower.shape[1]) @ math.prod(sides), 0)

    return gain


def scalarized_gain(
    key: Array, front: Float[Array, "size n_obj"], floor: Array, reference: Array
) -> Gain:
    """An estimate for any number of objectives, up to a constant factor.

    The hypervolume is the mean of a weighted Tchebycheff scalarization, raised to the number of
    objectives, over random weights (Zhang and Golovin, 2020). Each weight has one draw of a point.
    """
    n_obj = front.shape[1]
    directions, draws = random.normal(key, (2, _SCALARIZATIONS, n_obj))
    extent = (reference - front.min(axis=0))[None] * n_obj**0.5
    weights = 1 / (unit_rows(abs(directions)) * extent + 1e-12).T[..., None]

    def volumes(F: Array) -> Float[Array, "weights points"]:
        reaches = (reference[:, None, None] - jnp.maximum(F, floor[:, None, None])) * weights
        return jnp.maximum(functools.reduce(lesser, reaches), 0) ** n_obj

    reached = volumes(front.T[:, None]).max(axis=1, keepdims=True)

    def gain(mean: Array, deviation: Array) -> Array:
        drawn = jnp.exp(mean[:, None] + deviation[:, None] * draws.T[..., None])
        return jnp.ones(_SCALARIZATIONS) @ jnp.maximum(volumes(drawn) - reached, 0)

    return gain
