"""AdaW: weights are added where an archive is ahead of the population, and crowded ones deleted."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PyTree

from jaxmoea.algorithms._moead._adapter import WeightAdapter
from jaxmoea.algorithms._moead._family import MOEAD
from jaxmoea.algorithms._moead._niching import median_distance, thin_by_niche
from jaxmoea.algorithms._moead._subproblems import Subproblems
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import (
    columns,
    concatenate,
    count_over,
    flagged_first,
    indices,
    invert,
    on_simplex,
    order,
    reduce_over,
    row,
    squared_distance,
    take,
    to_unit_box,
    when,
)
from jaxmoea.kernels._shapes import Columns
from jaxmoea.operators import SBX, Operator
from jaxmoea.options import number, part, probability, size
from jaxmoea.pareto import archive_of, merged, packed


class _Candidates(NamedTuple):
    """The subproblems, and then one for each archive member, which aims at it."""

    subproblems: Subproblems
    points: Population
    weights: Float[Array, "rows n_obj"]

    def costs(self, owners: Int[Array, " pairs"], holders: Int[Array, " pairs"]) -> Array:
        """Each owner's cost of the point in its holder's row."""
        F, feasible = take((self.points.F, self.points.feasible), holders)
        costs = self.subproblems.replace(weights=take(self.weights, owners)).costs(F)
        return jnp.where(feasible, costs, jnp.inf)


def _undeveloped(points: Population, count: int) -> Bool[Array, " rows"]:
    """The archive members with none of the first `count` points within the archive's spacing."""
    archived = points.valid & (indices(len(points)) >= count)
    scaled = columns(to_unit_box(points.F, archived))

    def distance(member: tuple[Columns, Array]) -> Array:
        return jnp.where(member[1], squared_distance(member[0], scaled), jnp.inf)

    gaps = reduce_over("min", distance, take((scaled, points.feasible), indices(count)))
    return archived & (jnp.sqrt(gaps) > median_distance(scaled, archived, 1))


def _with_the_promising(candidates: _Candidates, undeveloped: Array) -> tuple[Array, Array]:
    """Which subproblems there are after the additions, and the row of each one's solution.

    Each undeveloped point in turn is added, unless a neighbour's solution suits its weight better.
    It then competes for those neighbours' subproblems.
    """
    count, neighbors = candidates.subproblems.neighbors.shape
    rows, queue = indices(len(undeveloped)), flagged_first(undeveloped)
    weights = columns(candidates.weights)

    def consider(turn: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (present, holders), new = carry, row(queue, turn)
        gaps = jnp.where(present, squared_distance(weights, row(weights, new)), jnp.inf)
        near = lax.top_k(-gaps, neighbors)[1]
        own, held = jnp.full_like(near, new), take(holders, near)
        promising = (candidates.costs(own, held) >= candidates.costs(own, own)).all()
        wins = promising & (candidates.costs(near, own) < candidates.costs(near, held))
        return present | (promising & (rows == new)), holders.at[near].set(
            jnp.where(wins, new, held)
        )

    return lax.fori_loop(0, undeveloped.sum(), consider, (rows < count, rows))


def _after_deletions(candidates: _Candidates, present: Array, holders: Array) -> Array:
    """Weights go until `pop_size` are left: first those that share a solution, then the crowded.

    The solution that most weights share loses the one that it suits worst, again and again. So a
    weight's turn depends only on how many of those weights the solution suits better.
    """
    rows, count = indices(len(present)), len(candidates.subproblems.weights)
    solutions, places = (
        take(candidates.points, holders),
        invert(order(candidates.costs(rows, holders))),
    )
    points = columns(solutions.F)

    def is_ahead(other: tuple[Columns, Array, Array]) -> Array:
        return other[2] & (squared_distance(other[0], points) == 0) & (other[1] < places)

    ahead = count_over(is_ahead, (points, places, present))
    spare = jnp.where(present, jnp.where(solutions.feasible, ahead, len(rows)), 0)
    present &= (spare == 0) | (invert(order(-spare, -places)) >= present.sum() - count)
    return thin_by_niche(columns(to_unit_box(solutions.F, present)), present, count)


class AdaptiveWeights(WeightAdapter[Population]):
    directions = True

    period: float = number(0.05, low=1e-6)
    finish: float = probability(0.9)

    def start(self, subproblems: Subproblems) -> Population:
        return archive_of(subproblems.population, 2 * len(subproblems.weights))

    def updated(
        self, subproblems: Subproblems, archive: Population, context: Context
    ) -> Subproblems:
        count, points = len(subproblems.weights), concatenate(subproblems.population, archive)
        weights = concatenate(subproblems.weights, on_simplex(subproblems.offsets(archive)))
        candidates = _Candidates(subproblems, context.ordinary(points), weights)
        present, holders = _with_the_promising(candidates, _undeveloped(candidates.points, count))
        kept = _after_deletions(candidates, present, holders)
        # The weights that stay keep their rows, and new ones fill the rows of the others.
        added = take(flagged_first(kept[count:]), jnp.maximum(jnp.cumsum(~kept[:count]) - 1, 0))
        rows = jnp.where(kept[:count], indices(count), count + added)
        population = take(points, take(holders, rows))
        return subproblems.replace(population=population).reweighted(take(weights, rows))

    def adapt(
        self, subproblems: Subproblems, notes: Population, children: Population, context: Context
    ) -> tuple[Subproblems, Population]:
        def collected(archive: Population) -> Population:
            pool = context.ordinary(merged(archive, children))
            kept = thin_by_niche(columns(to_unit_box(pool.F, pool.valid)), pool.valid, len(archive))
            return packed(pool.keep(kept), len(archive))

        active = context.progress < self.finish
        archive = when(active, collected, notes)
        due = active & context.crosses(self.period)
        return when(due, lambda old: self.updated(old, archive, context), subproblems), archive

    def working_values(self, count: int, n_var: int, n_obj: int) -> int:
        return 12 * count * (n_var + 4 * n_obj + 8)


class AdaW(MOEAD):
    """AdaW (Li and Yao, 2020): MOEA/D that adds weights where its archive shows an unserved front.

    Use it for even spacing on a front of any shape. At intervals, points of an archive of
    `2 * pop_size` that lie far from the population get weights of their own. As many weights are
    then deleted: those that share a solution, and then the most crowded. It takes the options of
    `MOEAD`, and those below. `neighbors` defaults to 10% of `pop_size`.

    Args:
        period: The share of the budget between updates of the weights.
        finish: The share of the budget after which the weights stay as they are.

    References:
        M. Li and X. Yao. "What weights work for you? Adapting weights for any Pareto front shape in
        decomposition-based evolutionary multiobjective optimisation." Evolutionary Computation,
        2020.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.AdaW(pop_size=20, period=0.2)
        >>> result = jm.minimize("zdt3", algorithm, generations=10)
        >>> result.diagnostics["weights"].shape
        (1, 20, 2)
    """

    name = "adaw"

    neighbors: int | None = size(None, low=2)
    locality: float = probability(0.9)
    replacements: int | None = size(1, optional=True)
    crossover: Operator = part(SBX(rate=1.0, bounded=False), Operator)
    adapter: WeightAdapter[PyTree] = part(AdaptiveWeights(), WeightAdapter)
