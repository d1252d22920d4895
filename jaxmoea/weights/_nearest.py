"""Which points are near one another."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.kernels._arrays import (
    columns,
    indices,
    squared_distance,
)
from jaxmoea.kernels._backend import stored, unfused
from jaxmoea.kernels._pairs import least_over, map_rows
from jaxmoea.kernels._shapes import Columns

Points = Float[Array, "count n_obj"]


def nearest_points(
    places: Float[Array, "places n_obj"], points: Points
) -> tuple[Float[Array, " places"], Int[Array, " places"]]:
    """For each place, the squared distance to the nearest point, and that point's row."""
    targets = stored(columns(places))
    return least_over(lambda point: squared_distance(point, targets), columns(points))


def nearest_others(points: Points) -> tuple[Float[Array, " count"], Int[Array, " count"]]:
    """Each point's distance to the nearest other, and that one's row."""
    everyone, rows = stored(columns(points)), indices(len(points))

    def distance(item: tuple[Array, Columns]) -> Array:
        return jnp.where(rows == item[0], jnp.inf, squared_distance(item[1], everyone))

    squares, nearest = least_over(distance, (rows, everyone))
    return jnp.sqrt(squares), nearest


def nearest_rows(
    points: Points,
    sample: Float[Array, "samples n_obj"],
    mask: Bool[Array, " samples"],
    count: int,
    beyond: float = 0.0,
) -> tuple[Int[Array, "count nearest"], Float[Array, "count nearest"]]:
    """Each point's nearest rows further than `beyond`, and their distances; infinite if too few."""
    everyone = columns(sample)

    def nearest(point: Columns) -> tuple[Array, Array]:
        squares = squared_distance(point, everyone)
        closeness, rows = lax.top_k(
            jnp.where(mask & (squares > beyond**2), -squares, -jnp.inf), count
        )
        return rows, jnp.sqrt(-closeness)

    return map_rows(nearest, columns(points))


def spacings(points: Points) -> Float[Array, " count"]:
    """Each point's distance to the nearest other, drawn halfway to the mean so that none is 0."""
    distances = unfused(nearest_others(points)[0])
    return (distances + distances.mean()) / 2
