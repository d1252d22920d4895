"""AR-MOEA's survival rule."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxmoea.algorithms._ar_moea._igd_ns import Indicator
from jaxmoea.algorithms._ar_moea._references import adapted
from jaxmoea.algorithms._elitist import Elitist, Survivors
from jaxmoea.algorithms._guided import Guided
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import (
    columns,
    extents,
    flagged_first,
    indices,
    nonzero,
    on_simplex,
    order,
    take,
)
from jaxmoea.operators import SBX, Operator
from jaxmoea.options import part
from jaxmoea.pareto import archive_of, front_ranks, merged, packed

# The archive's size, in populations.
_CAPACITY = 3


class References(NamedTuple):
    archive: Population
    ideal: Float[Array, " n_obj"]
    directions: Float[Array, "pop_size n_obj"]
    # Each survivor's nearest reference point, or -1.
    ray_indices: Int[Array, " pop_size"]


def _as_archived(population: Population) -> Population:
    """Only the archive's objectives are ever read, so one variable stands in for them all."""
    return Population(population.X[:, :1], population.F, population.violation)


class ARMOEA(Guided[Survivors[References]], Elitist[References]):
    """AR-MOEA (Tian et al., 2018): survival by IGD-NS, from reference points that follow the front.

    Use it for fronts of unknown shape. In each generation, those of the `weights` that miss an
    archive's points give way to archive members. Points are ranked by front, and then by how much
    the IGD-NS indicator would suffer without them. `diagnostics["weights"]` holds the directions
    of the reference points.

    References:
        Y. Tian, R. Cheng, X. Zhang, F. Cheng and Y. Jin. "An indicator-based multiobjective
        evolutionary algorithm with reference point adaptation for better versatility." IEEE
        Transactions on Evolutionary Computation, 2018.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.ARMOEA(pop_size=15)
        >>> result = jm.minimize("inverted-dtlz2", algorithm, generations=10)
        >>> result.diagnostics["weights"].shape
        (1, 15, 3)
    """

    name = "ar-moea"

    crossover: Operator = part(SBX(rate=1.0, bounded=False), Operator)

    def start(self, population: Population, context: Context) -> Survivors[References]:
        """The first parents are random: ranking them too would double the time to compile."""
        count, population = self.pop_size, take(population, flagged_first(population.valid))
        archive = archive_of(context.ordinary(_as_archived(population)), _CAPACITY * count)
        weights, none = self.first_weights(context.space.n_obj), jnp.full(count, -1, jnp.int32)
        notes = References(archive, archive.ideal, weights, none)
        return Survivors(population, (population.violation, jnp.zeros(count)), notes)

    def survive(
        self, pool: Population, notes: References, context: Context
    ) -> Survivors[References]:
        count = self.pop_size
        parents, children = take(pool, indices(count)), take(pool, indices(len(pool))[count:])
        archive = context.ordinary(merged(notes.archive, _as_archived(children)))
        ideal, units = jnp.minimum(notes.ideal, archive.ideal), context.units(parents)

        def offsets(F: Array) -> Array:
            return (F - jnp.where(ideal < jnp.inf, ideal, 0)[None]) / units[None]

        reach = extents(offsets(parents.F), context.ordinary(parents).feasible)[1]
        uniform = self.first_weights(len(ideal)) * nonzero(reach)[None]
        kept, directions, in_use = adapted(
            uniform, offsets(archive.F), archive.valid, len(notes.archive)
        )

        def indicator(members: Population, alive: Array) -> Indicator:
            return Indicator(columns(offsets(context.capped(members))), alive, directions, in_use)

        fronts = front_ranks(pool.F, pool.feasible, needed=count)
        last = take(fronts, order(fronts)[count - 1])
        tied = pool.feasible & (fronts == last)
        stays = indicator(pool, tied).thinned(count - (fronts < last).sum())
        population = take(pool, order(pool.violation, fronts, ~stays)[:count])
        among_survivors = indicator(population, population.feasible)
        nearest = jnp.where(population.valid, among_survivors.ray_indices, -1)
        notes = References(
            packed(archive.keep(kept), len(notes.archive)), ideal, directions, nearest
        )
        return Survivors(population, (population.violation, -among_survivors.losses()), notes)

    def diagnostics(self, memory: Survivors[References]) -> dict[str, Array]:
        notes = memory.notes
        return {"weights": on_simplex(notes.directions), "ray_indices": notes.ray_indices}

    def working_values(self, n_var: int, n_obj: int) -> int:
        archive = (_CAPACITY + 2) * self.pop_size * (8 * n_obj + 16)
        return super().working_values(n_var, n_obj) + archive
