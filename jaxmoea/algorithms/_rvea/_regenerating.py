"""RVEA*: a second set of vectors, which are drawn anew until they point at the front."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxmoea.algorithms._elitist import Elitist, Survivors
from jaxmoea.algorithms._guided import Guided
from jaxmoea.algorithms._rvea._vectors import Vectors, from_the_ideal, nearest_rays
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import (
    columns,
    concatenate,
    count_over,
    extents,
    flagged_first,
    indices,
    nonzero,
    on_simplex,
    order,
    random,
    take,
    unit_rows,
    where_rows,
)
from jaxmoea.operators import SBX, Operator
from jaxmoea.options import number, part
from jaxmoea.pareto import dominates, thin_by_distance


class TwoSets(NamedTuple):
    """The lattice's vectors and then the random ones, and the survivors' own unit directions."""

    vectors: Vectors
    headings: Float[Array, "vectors n_obj"]


def _undominated(pool: Population) -> Population:
    """Only feasible points dominate, so that an infeasible start does not shrink to one point."""
    points = columns(pool.F)
    beaten = count_over(
        lambda rival: rival[1] & dominates(rival[0], points), (points, pool.feasible)
    )
    return pool.keep(beaten == 0)


class RVEAStar(Guided[Survivors[TwoSets]], Elitist[TwoSets]):
    """RVEA* (Cheng et al., 2016): RVEA with further vectors, redrawn until they meet the front.

    Use it for inverted, disconnected or degenerate fronts, which most of RVEA's vectors miss. It
    has `2 * pop_size` vectors, and so keeps up to that many non-dominated points. The result is
    the `pop_size` of them that are furthest apart in angle, and `diagnostics["weights"]` holds the
    vector of each.

    Args:
        alpha: How late in the run the angle starts to outweigh the distance.
        period: The share of the budget between adaptations of `weights` to the front's ranges.

    References:
        R. Cheng, Y. Jin, M. Olhofer and B. Sendhoff. "A reference vector guided evolutionary
        algorithm for many-objective optimization." IEEE Transactions on Evolutionary Computation,
        2016.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.RVEAStar(pop_size=15)
        >>> result = jm.minimize("inverted-dtlz2", algorithm, generations=10)
        >>> result.diagnostics["weights"].shape
        (1, 15, 3)
    """

    name = "rvea-star"

    crossover: Operator = part(SBX(rate=1.0, eta=30.0, bounded=False), Operator)
    alpha: float = number(2.0)
    period: float = number(0.1, low=1e-6)

    def start(self, population: Population, context: Context) -> Survivors[TwoSets]:
        weights, ideal = self.first_weights(context.space.n_obj), context.ordinary(population).ideal
        directions = concatenate(weights, random.uniform(context.key, weights.shape))
        members = take(population, flagged_first(population.valid)).padded(len(directions))
        headings = unit_rows(from_the_ideal(members.F, ideal, members) / context.fixed_units[None])
        notes = TwoSets(Vectors.along(directions, ideal), headings)
        return Survivors(members, (members.violation,), notes)

    def select(
        self, memory: Survivors[TwoSets], children: Population, note: None, context: Context
    ) -> Survivors[TwoSets]:
        # `Elitist` would hold the survivors to `pop_size` rows.
        return self.survive(concatenate(memory.population, children), memory.notes, context)

    def survive(self, pool: Population, notes: TwoSets, context: Context) -> Survivors[TwoSets]:
        pool, units = _undominated(pool), context.fixed_units[None]
        ideal = context.ordinary(pool).ideal
        population, vectors = notes.vectors._replace(ideal=ideal).best_of_each_niche(
            pool, from_the_ideal(pool.F, ideal, pool) / units, self.alpha, context
        )
        shifted = from_the_ideal(population.F, ideal, pool) / units
        reach = nonzero(extents(shifted, context.ordinary(population).feasible)[1])[None]
        lattice, spare = vectors.rays[: self.pop_size], vectors.rays[self.pop_size :]
        adapted = self.first_weights(len(ideal)) * reach
        claims = jnp.where(population.valid, nearest_rays(shifted, spare)[1], -1)
        active = count_over(lambda claim: claim == indices(len(spare)), claims) > 0
        directions = concatenate(
            jnp.where(context.crosses(self.period), adapted, lattice),
            where_rows(active, spare, random.uniform(context.key, spare.shape) * reach),
        )
        notes = TwoSets(vectors.turned_to(directions), unit_rows(shifted))
        return Survivors(population, (population.violation,), notes)

    def _answering_rows(self, memory: Survivors[TwoSets]) -> Int[Array, " pop_size"]:
        population, headings = memory.population, columns(memory.notes.headings)
        spread = thin_by_distance(headings, population.feasible, self.pop_size)
        return order(~spread, population.violation)[: self.pop_size]

    def answer(self, memory: Survivors[TwoSets]) -> Population:
        return take(memory.population, self._answering_rows(memory))

    def diagnostics(self, memory: Survivors[TwoSets]) -> dict[str, Array]:
        vectors = memory.notes.vectors
        kept_by = take(vectors.ray_indices, self._answering_rows(memory))
        own = indices(self.pop_size)
        return {
            "weights": on_simplex(take(vectors.rays, jnp.where(kept_by < 0, own, kept_by))),
            "ray_indices": jnp.where(kept_by < 0, -1, own),
        }

    def working_values(self, n_var: int, n_obj: int) -> int:
        return 2 * super().working_values(n_var, n_obj)
