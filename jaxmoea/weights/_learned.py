"""A front learned from an archive, as a patchwork of tangent planes."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoea.core._arrays import columns, on_simplex, squared_distance, take, to_unit_box
from jaxmoea.core._pairs import least_over, map_rows
from jaxmoea.core._struct import Struct
from jaxmoea.pareto._inputs import point_set, usable
from jaxmoea.pareto._ranking import first_front

# A neighbour this many times farther than is typical lies across a gap in the front.
_GAP_RATIO = 2.5
# Damps the slopes in directions along which the neighbours hardly vary.
_RIDGE = 1e-3


class LearnedFront(Struct):
    """A model of any front, built by `LearnedFront.fit`.

    A direction goes to the archive point nearest in direction, and from there along that point's
    tangent plane, no farther than its neighbours reach. So a direction through a gap lands on the
    gap's edge, one beside a degenerate front lands on it, and one outside an inverted front lands
    on its rim. Points come back scaled to the archive's unit cube.
    """

    _points: Array
    _directions: Array
    _mask: Array
    _slopes: Array
    _reach: tuple[Array, Array]

    @staticmethod
    def fit(F: ArrayLike, mask: ArrayLike | None = None) -> "LearnedFront":
        """Learn from the non-dominated rows of `F`."""
        points, present = point_set(F, mask)
        if len(points) < 2 or points.shape[1] < 2:
            raise ValueError(f"F needs 2 or more points and objectives, not shape {points.shape}.")
        return _fit(points, present)

    def __call__(self, directions: ArrayLike) -> Array:
        rays = on_simplex(jnp.asarray(directions, float))
        wanted = columns(lax.stop_gradient(rays))
        gap = lambda item: jnp.where(item[1], squared_distance(item[0], wanted), jnp.inf)
        _, nearest = least_over(gap, (columns(lax.stop_gradient(self._directions)), self._mask))
        patch = take(self, nearest)
        turn = jnp.clip(rays - patch._directions, *patch._reach)
        return jnp.maximum(patch._points + (patch._slopes * turn[:, None, :]).sum(axis=2), 0)


@jax.jit
def _fit(F: Array, mask: Array) -> LearnedFront:
    F, mask = usable(F, mask)
    mask = first_front(F, mask)
    return patchwork(to_unit_box(F, mask), mask)


def _close_neighbors(points: Array, mask: Array) -> tuple[Array, Array]:
    """Each point's nearest others, and which of them lie on its own piece of the front."""
    count, everyone = min(3 * points.shape[1] - 1, len(points) - 1), columns(points)

    def nearest(point: tuple[Array, ...]) -> tuple[Array, Array]:
        squares = squared_distance(point, everyone)
        return lax.top_k(jnp.where(mask & (squares > 0), -squares, -jnp.inf), count)

    closeness, rows = map_rows(nearest, everyone)
    distances = jnp.sqrt(-closeness)
    found = mask[:, None] & (distances < jnp.inf)
    return rows, found & (distances <= _GAP_RATIO * distances.mean(where=found))


def patchwork(points: Array, mask: Array) -> LearnedFront:
    """Tangent planes through non-dominated points that are already scaled."""
    directions = on_simplex(points)
    rows, close = _close_neighbors(points, mask)
    offsets = lambda a: jnp.where(close[..., None], take(a, rows) - a[:, None], 0)
    turns, moves = offsets(directions), offsets(points)
    # Elementwise products, because matrix products lose precision on accelerators.
    moment = lambda a, b: (a[..., :, None] * b[..., None, :]).sum(axis=1)
    scatter = moment(turns, turns)
    ridge = _RIDGE * jnp.trace(scatter, axis1=1, axis2=2) + 1e-12
    regular = scatter + ridge[:, None, None] * jnp.eye(points.shape[1])[None]
    slopes = jnp.linalg.solve(regular, moment(turns, moves)).swapaxes(1, 2)
    reach = (jnp.minimum(turns.min(axis=1), 0), jnp.maximum(turns.max(axis=1), 0))
    return LearnedFront(points, directions, mask, slopes, reach)
