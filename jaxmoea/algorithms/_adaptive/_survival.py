"""Survival: the non-dominated points of most hypervolume, and the extreme points."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._adaptive._normalization import Normalization, normalization_of
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import (
    columns,
    concatenate,
    count_over,
    extents,
    flagged_first,
    indices,
    invert,
    least_over,
    nonzero,
    order,
    squared_distance,
    take,
)
from jaxmoea.kernels._shapes import Columns, Count
from jaxmoea.pareto import packed, thin_by_hypervolume

# A member that no child has come near has its volume measured once in this many steps.
ROUNDS = 8
# Reference points, in normalized units: the first one, and the furthest that is of any use.
_INITIAL, _FURTHEST = 1.5, 1e3
# How far a reference point that the front does not reach is moved past the nearest point.
_CLEARANCE = 0.05


class Subpopulation(NamedTuple):
    # The valid rows come first.
    members: Population
    # How many rows beat each member when it last competed.
    dominators: Int[Array, " members"]
    normalization: Normalization

    @staticmethod
    def of(population: Population, capacity: int) -> "Subpopulation":
        members = packed(population.padded(capacity), capacity)
        low, high = extents(members.F, members.valid)
        return Subpopulation(
            members, dominator_counts(members), Normalization(low, nonzero(high - low))
        )


class ReferencePoint(NamedTuple):
    """The reference point: `limits` where they are finite, and else the normalized `reference`."""

    reference: Float[Array, ""]
    limits: Float[Array, " n_obj"]
    # From 1 down to 0, as the point moves in from `_INITIAL` to its final place.
    margin: Float[Array, ""]

    def normalized(
        self, normalization: Normalization, points: Columns, front: Array
    ) -> Float[Array, " n_obj"]:
        low, span = normalization
        own = jnp.clip((self.limits - low) / span, -_FURTHEST, _FURTHEST)
        ref = jnp.where(self.limits < jnp.inf, own, self.reference)
        ref += self.margin * jnp.maximum(_INITIAL - ref, 0)
        beyond = functools.reduce(jnp.maximum, [axis - ref[j] for j, axis in enumerate(points)])
        gap = jnp.where(front, beyond, 2 * _FURTHEST).min()
        return ref + jnp.where(gap < 0, 0, gap + _CLEARANCE)


def dominator_counts(pool: Population, constrained: bool = True) -> Int[Array, " points"]:
    """How many rows beat each row: by less violation, or by as little and dominance.

    Of two equal rows the later beats the earlier, which lets a search drift across a plateau.
    """
    # Without constraints only empty slots have a violation, and as the worst points they need none.
    F = pool.F if constrained else jnp.where(pool.valid[:, None], pool.F, jnp.inf)
    rows, ours = indices(len(pool)), columns(F)

    def wins(rival: tuple[Array, Array, Columns]) -> Array:
        index, violation, theirs = rival
        no_worse, better = violation <= pool.violation if constrained else True, index > rows
        for a, b in zip(theirs, ours, strict=True):
            no_worse, better = (a <= b) & no_worse, better | (a < b)
        won = better & no_worse
        return won | (violation < pool.violation) if constrained else won

    return count_over(wins, (rows, pool.violation, ours))


def _to_remeasure(points: Columns, front: Array, held: int, turn: Array) -> Bool[Array, " points"]:
    """The children, the member nearest to each, and some other members in their turn.

    Measuring just their volumes saves most of the work: the others' have hardly changed.
    """
    rows, children = indices(len(front)), [axis[held:] for axis in points]

    def distance(member: tuple[Columns, Array]) -> Array:
        return jnp.where(member[1], squared_distance(member[0], children), jnp.inf)

    _, nearest = least_over(distance, ([axis[:held] for axis in points], front[:held]))
    crowded = count_over(lambda row: rows == row, jnp.where(front[held:], nearest, -1)) > 0
    return (rows >= held) | crowded | (rows & (ROUNDS - 1) == turn)


class Outcomes(NamedTuple):
    undominated: Bool[Array, " children"]
    # Non-dominated, and now members.
    admitted: Bool[Array, " children"]


def survivors(
    subpopulation: Subpopulation,
    children: Population,
    size: Count,
    reference_point: ReferencePoint,
    turn: Array,
    compared: Callable[[Population], Population] | None,
) -> tuple[Subpopulation, Outcomes]:
    """The best `size` of a subpopulation and the children, and the extreme points.

    `turn` is a random number below `ROUNDS`, and `compared` gives the values that decide. It is
    None if there are no constraints.
    """
    given, held = concatenate(subpopulation.members, children), len(subpopulation.members)
    pool = compared(given) if compared else given
    dominators = dominator_counts(pool, constrained=compared is not None)
    front = pool.valid & (dominators == 0)
    normalization, extremes = normalization_of(pool, front, established=indices(len(pool)) < held)
    points, removable = normalization.scaled(pool.F), front
    if len(points) > 2:
        removable = extremes | _to_remeasure(points, front, held, turn)
        removable |= (front & ~removable).sum() > size
    ref = reference_point.normalized(normalization, points, front)
    covering = thin_by_hypervolume(points, front, size, ref, removable)
    best_first = order(dominators)
    leading = pool.valid & (invert(best_first) < size)
    stays = extremes | jnp.where(front.sum() > size, covering, leading)
    rows = take(best_first, flagged_first(take(stays, best_first))[:held])
    outcomes = Outcomes(front[held:], (stays & front)[held:])
    return Subpopulation(*take((given.keep(stays), dominators), rows), normalization), outcomes
