"""The subproblems of grad-moead, and how children compete for them.

Each aims at a target on the front, along a ray that runs through it parallel to (1, ..., 1).
Unlike rays from the ideal point, these meet a flat tail or an edge at a wide angle.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._adaptive._normalization import Normalization
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import (
    columns,
    indices,
    least_over,
    squared_distance,
    take,
    total,
    where_rows,
)
from jaxmoea.kernels._backend import native, stored
from jaxmoea.kernels._shapes import Columns

# Normalized objectives are held within this, so that the squares of penalties stay finite.
_FARTHEST = 1e6
# Above the cost of any point that matters.
_INFEASIBLE = 1e3


def positions(points: Columns) -> Columns:
    """Where the points' rays cross the plane on which the objectives sum to 0."""
    mean = total(points) / len(points)
    return [axis - mean for axis in points]


def normalized(normalization: Normalization, F: Float[Array, "*points n_obj"]) -> Columns:
    return [jnp.clip(axis, -_FARTHEST, _FARTHEST) for axis in normalization.scaled(F)]


class Rays(NamedTuple):
    # The units of the targets.
    normalization: Normalization
    targets: Float[Array, "pop_size n_obj"]
    # Near its target, a subproblem minimizes the sum with these weights.
    slopes: Float[Array, "pop_size n_obj"]
    spacing: Float[Array, " pop_size"]

    def nearest(self, F: Float[Array, "points n_obj"], count: int) -> Int[Array, "count points"]:
        """For each point, the nearest rays in order."""
        places, rays = (
            positions(normalized(self.normalization, F)),
            positions(columns(self.targets)),
        )

        def after(last: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
            def distance(ray: tuple[Array, Columns]) -> Array:
                squares = squared_distance(ray[1], places)
                is_later = (squares > last[0]) | ((squares == last[0]) & (ray[0] > last[1]))
                return jnp.where(is_later, squares, jnp.inf)

            found = least_over(distance, (indices(len(self.targets)), rays))
            return found, found[1]

        def all_in_order() -> Array:
            start = jnp.full(len(F), -1.0), jnp.zeros(len(F), jnp.int32)
            return lax.scan(after, start, length=count)[1]

        return native(all_in_order)

    def costs(self, F: Float[Array, "*points n_obj"], rows: Array, softness: Array) -> Array:
        """Smooth Tchebycheff about some rows' targets, smoothed over a share of the spacing."""
        targets, slopes, spacing = stored(
            take((columns(self.targets), columns(self.slopes), self.spacing), rows)
        )
        points, width = stored(normalized(self.normalization, F)), softness * spacing + 1e-7
        excesses = [axis - target for axis, target in zip(points, targets, strict=True)]
        worst = functools.reduce(jnp.maximum, excesses)
        terms = (
            slope * jnp.exp(jnp.minimum(excess - worst, 0) / width)
            for excess, slope in zip(excesses, slopes, strict=True)
        )
        return worst + width * jnp.log(total(terms))


class Contest(NamedTuple):
    """The children of a generation, each with the subproblems that it competes for."""

    rays: Rays
    softness: Float[Array, ""]
    children: Population
    # A row of -1 is no offer.
    rows: Int[Array, "offers children"]
    cap: int

    def held(
        self, solutions: Population, epsilon: Array | float = 0.0
    ) -> tuple[Population, Int[Array, " pop_size"], Bool[Array, " pop_size"]]:
        """The new solutions, the child that each is or -1, and which are strictly better.

        A violation within `epsilon` counts as none. Ties go to the child, which lets a search drift
        across a plateau.
        """
        everyone = indices(len(solutions))
        costs = self.rays.costs(solutions.F, everyone, self.softness)
        violations = jnp.maximum(solutions.violation - epsilon, 0)
        held, held_violation = take((costs, violations), self.rows)
        cost = self.rays.costs(self.children.F[None], self.rows, self.softness)
        violation = jnp.maximum(self.children.violation - epsilon, 0)[None]
        is_level = (violation == held_violation) & self.children.valid[None]
        wins = (violation < held_violation) | (is_level & (cost <= held))
        wins &= jnp.cumsum(wins, axis=0, dtype=jnp.uint32) <= self.cap
        rank = jnp.where(violation > 0, _INFEASIBLE + violation, jnp.minimum(cost, _INFEASIBLE))

        def offer(item: tuple[Array, Array]) -> Array:
            return jnp.where(item[0] == everyone, item[1], jnp.inf)

        best, offers = least_over(
            offer, (self.rows.ravel(), jnp.where(wins, rank, jnp.inf).ravel())
        )
        winners = jnp.where(best < jnp.inf, offers % len(self.children), -1)
        better = (winners >= 0) & ((violations > 0) | (best < costs))
        return where_rows(winners >= 0, take(self.children, winners), solutions), winners, better
