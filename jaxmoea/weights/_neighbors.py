"""The nearest weight vectors of each weight vector."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.core._arrays import columns, indices, squared_distance, take
from jaxmoea.core._pairs import map_rows
from jaxmoea.core._sorting import invert, order


def _among_all(weights: Array, count: int) -> Array:
    everyone, rows = columns(weights), indices(len(weights))

    def nearest(item: tuple[Array, tuple[Array, ...]]) -> Array:
        index, weight = item
        # A vector is its own nearest neighbour even when it has twins.
        return lax.top_k(jnp.where(rows == index, 1, -squared_distance(weight, everyone)), count)[1]

    return map_rows(nearest, (rows, everyone))


def _along_line(positions: Array, count: int) -> Array:
    """Two objectives: the neighbours are a window of the sorted vectors, found in linear time."""
    ascending, size = order(positions), len(positions)
    line, place = take(positions, ascending), indices(size)
    starts = jnp.clip(place[:, None] - indices(count)[None], 0, size - count)
    reach = jnp.maximum(
        line[:, None] - take(line, starts), take(line, starts + count - 1) - line[:, None]
    )
    first = jnp.take_along_axis(starts, reach.argmin(axis=1)[:, None], axis=1)
    return take(take(ascending, first + indices(count)[None]), invert(ascending))


@jax.jit(static_argnames="count")
def neighborhoods(weights: Array, count: int) -> Array:
    """`(N, count)` rows nearest to each weight vector, itself included, in no set order."""
    if weights.shape[1] == 2:
        return _along_line(weights[:, 0], count)
    return _among_all(weights, count).astype(jnp.int32)
