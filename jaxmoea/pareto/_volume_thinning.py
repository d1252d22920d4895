"""Removing the point that adds the least hypervolume, again and again."""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxmoea.kernels._arrays import (
    as_integers,
    every,
    greater,
    indices,
    is_traced,
    least,
    lesser,
    nonzero,
    row,
)
from jaxmoea.kernels._backend import native, per_backend, stored, when
from jaxmoea.kernels._pairs import map_rows, reduce_over, sweep_rows
from jaxmoea.kernels._shapes import Columns, Count
from jaxmoea.options._checks import whole_number
from jaxmoea.pareto._inputs import check_columns

Tally = TypeVar("Tally")

_RAYS_PER_POINT = 24
_FEWEST_RAYS, _MOST_RAYS, _LANES = 1024, 16384, 256
_CONES_LISTED = 5
_RIVALS_AT_ONCE = 8


def _lowest(values: Array, among: Array, limit: Array) -> Array:
    """The least flagged value, or `limit`. None is negative, so integers can do the comparing."""
    keys = jnp.where(among, as_integers(values), as_integers(limit)).min()
    return lesser(lax.bitcast_convert_type(keys, values.dtype), limit)


def _next_below(values: Array, others: Array) -> Array:
    """For each value, the greatest of the others that is less, or 0.

    Several others are compared in each pass over the values.
    """
    padded = jnp.pad(others, (0, -len(others) % _RIVALS_AT_ONCE))

    def greatest(few: Columns) -> Array:
        return functools.reduce(greater, [jnp.where(other < values, other, 0) for other in few])

    return reduce_over("max", greatest, jnp.split(padded, _RIVALS_AT_ONCE))


def _thin_in_a_plane(sides: Columns, alive: Array, removable: Array, excess: Array) -> Array:
    """A point alone covers the rectangle above its two neighbours, who share it when it goes."""
    width, height = sides
    rivals = (jnp.where(alive, width, 0), jnp.where(alive, height, 0))

    def remove(_: Array, carry: tuple[Array, Columns]) -> tuple[Array, Columns]:
        alive, floors = carry
        areas = greater((width - floors[0]) * (height - floors[1]), 0)
        _, index = least(jnp.where(alive & removable, areas, jnp.inf))
        lowered = tuple(
            jnp.where(floor == row(side, index), row(floor, index), floor)
            for side, floor in zip(sides, floors, strict=True)
        )
        return alive & (indices(len(alive)) != index), lowered

    floors: Columns = tuple(map(_next_below, sides, rivals))
    return native(lambda: lax.fori_loop(0, excess, remove, (alive, floors))[0])


def _own_volume(points: Columns, ref: Columns, alive: Array, index: Array) -> Array:
    """What one point alone covers in three objectives: slabs along x, each a staircase in y, z."""
    others = alive & (indices(len(alive)) != index)
    x, y, z = stored(
        [jnp.where(others, greater(axis - row(axis, index), 0), jnp.inf) for axis in points]
    )
    x_end, y_end, z_end = (
        greater(limit - row(axis, index), 0) for axis, limit in zip(points, ref, strict=True)
    )
    zero = jnp.zeros_like(x_end)

    def slab(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        start, volume = carry

        def stair(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            edge, height, area = carry
            end = _lowest(y, (x <= start) & (z < height), y_end)
            lower = _lowest(z, (x <= start) & (y <= end), z_end)
            return end, jnp.where(end < y_end, lower, 0), area + (end - edge) * height

        tallest = _lowest(z, (x <= start) & (y <= 0), z_end)
        widest, _, area = lax.while_loop(lambda carry: carry[1] > 0, stair, (zero, tallest, zero))
        end = _lowest(x, (x > start) & (y < widest) & (z < tallest), x_end)
        return jnp.where(area > 0, end, x_end), volume + (end - start) * area

    return lax.while_loop(lambda carry: carry[0] < x_end, slab, (zero, zero))[1]


def _thin_lazily(
    volume: Callable[[Tally, Array, Array], Array],
    without: Callable[[Tally, Array, Array], Tally],
    tally: Tally,
    alive: Array,
    removable: Array,
    excess: Array,
) -> Array:
    """Volumes only grow as others go, so just the least is measured again, until it stays so."""
    rows = indices(len(alive))

    def step(carry: tuple[Array, Tally, Array, Array]) -> tuple[Array, Tally, Array, Array]:
        known, tally, measured, left = carry
        _, index = least(known)
        goes = index == measured
        now, tally = lax.cond(
            goes,
            lambda: (jnp.array(jnp.inf, known.dtype), without(tally, known < jnp.inf, index)),
            lambda: (volume(tally, known < jnp.inf, index), tally),
        )
        return jnp.where(rows == index, now, known), tally, index, left - goes

    def thinned(known: Array) -> Array:
        known = jnp.where(removable, known, jnp.finfo(known.dtype).max)
        start = (jnp.where(alive, known, jnp.inf), tally, jnp.int32(-1), excess)
        return lax.while_loop(lambda carry: carry[3] > 0, step, start)[0] < jnp.inf

    first = functools.partial(volume, tally, alive)
    return per_backend(
        lambda: thinned(jnp.zeros(len(alive))), lambda: thinned(map_rows(first, rows))
    )


def _cones(sides: Columns, alive: Array) -> Float[Array, "points rays"]:
    """Fixed rays leave the reference point. The volume that each point covers around each ray."""
    count = min(max(_RAYS_PER_POINT * len(alive), _FEWEST_RAYS), _MOST_RAYS) // _LANES * _LANES
    targets = 1 - np.random.default_rng(0).random((len(sides), count))
    slopes = targets.max(axis=0) / targets
    shares = [jnp.where(alive, side, 0) for side in sides]
    shares = stored([side / nonzero(side.max()) for side in shares])
    lengths = (
        side[:, None] * slope[None]
        for side, slope in zip(shares, jnp.asarray(slopes, float), strict=True)
    )
    return stored(functools.reduce(lesser, lengths) ** len(sides))


def _thin_along_rays(sides: Columns, alive: Array, removable: Array, excess: Array) -> Array:
    """A point earns where it reaches further than any other. Each ray lists its largest cones."""
    cones = _cones(sides, alive)

    def listed(alive: Array) -> Columns:
        def with_point(largest: Columns, item: tuple[Array, Array]) -> Columns:
            new = jnp.where(item[1], item[0], 0)
            caps = [new, *(lesser(entry, new) for entry in largest[:-1])]
            return [greater(entry, cap) for entry, cap in zip(largest, caps, strict=True)]

        blank: Columns = [jnp.zeros_like(cones[0])] * _CONES_LISTED
        return sweep_rows(with_point, blank, (cones, alive))

    def without(largest: Columns, alive: Array, index: Array) -> Columns:
        gone, following = row(cones, index), [*largest[1:], jnp.full_like(largest[0], -1)]
        rest: Columns = [
            jnp.where((a <= gone) & (gone > 0), b, a)
            for a, b in zip(largest, following, strict=True)
        ]
        ran_out = as_integers(rest[1]).min() < 0
        return when(ran_out, lambda _: listed(alive & (indices(len(alive)) != index)), rest)

    def volume(largest: Columns, alive: Array, index: Array) -> Array:
        gains = jnp.where(row(cones, index) >= largest[0], largest[0] - largest[1], 0)
        return _sum_in_lanes(gains)

    return _thin_lazily(volume, without, listed(alive), alive, removable, excess)


def _sum_in_lanes(values: Array) -> Array:
    """Halving vectorizes, which a plain sum of floats does not."""
    while len(values) % 2 == 0 and len(values) > _LANES:
        values = values[: len(values) // 2] + values[len(values) // 2 :]
    return stored(values).sum()


def thin_by_hypervolume(
    points: Columns,
    alive: Bool[Array, " points"],
    keep: Count,
    ref: Float[Array, " n_obj"],
    removable: bool | Bool[Array, " points"] = True,
) -> Bool[Array, " points"]:
    """Which points stay when those that are `alive` are cut down to `keep` by hypervolume.

    Each step drops the point whose loss costs the least, the first of any that tie. That is
    exact for two and three objectives, and estimated along fixed rays for more.

    Args:
        points: One array per objective, as `kernels.columns(F)`, of sizes near 1.
        alive: Which points take part. They must differ, and none may dominate another.
        keep: At least 1, and may be traced. If fewer are alive, they all stay.
        ref: The reference point. Points that do not dominate it go first.
        removable: Which points may be dropped. At most `keep` alive points may be exempt.
    """
    check_columns("points", points, alive=alive)
    if not is_traced(keep):
        whole_number("keep", keep)
    excess = (alive.sum() - keep).astype(jnp.int32)
    removable = jnp.broadcast_to(removable, alive.shape)
    inside = every(axis < limit for axis, limit in zip(points, ref, strict=True))
    sides = stored([jnp.where(inside, r - axis, 0) for axis, r in zip(points, ref, strict=True)])
    if len(points) == 2:
        return _thin_in_a_plane(sides, alive, removable, excess)
    if len(points) > 3:
        return _thin_along_rays(sides, alive, removable, excess)

    def volume(_: None, alive: Array, index: Array) -> Array:
        return _own_volume(points, list(ref), alive, index)

    return _thin_lazily(volume, lambda *_: None, None, alive, removable, excess)
