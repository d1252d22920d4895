"""The default algorithm."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._adaptive._archive import Archive, best_of_all, usual_length
from jaxmoea.algorithms._adaptive._constraint_handling import HELPER_SHARE, tolerance
from jaxmoea.algorithms._adaptive._duplicates import WORDS, Seen, unseen, with_points
from jaxmoea.algorithms._adaptive._reference_options import HypervolumeBased
from jaxmoea.algorithms._adaptive._survival import (
    ROUNDS,
    Outcomes,
    ReferencePoint,
    Subpopulation,
    survivors,
)
from jaxmoea.algorithms._adaptive._variation import (
    OPERATORS,
    STRATEGIES,
    OperatorCredit,
    breed,
    first_children,
    select_parents,
)
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import on_simplex, random, take
from jaxmoea.operators import SBX, Mutation, Operator, PolynomialMutation, roulette
from jaxmoea.options import number, part, probability, size

_LEAST_CHILDREN, _MOST_STEPS = 20, 5
_LEAST_MEMBERS = 8
# In generations. A run that is stopped by time or by a stall may never use its budget.
_LONGEST_SAMPLING = 5


class Search(NamedTuple):
    # Along the first axis: the main subpopulation and, with constraints, the helper.
    subpopulations: Subpopulation
    archive: Archive | None
    credit: OperatorCredit
    initial_epsilon: Float[Array, ""]
    reference_point: ReferencePoint
    seen: Seen | None


class AdaptiveHV(HypervolumeBased[Search]):
    """The default algorithm: survival by hypervolume, and operators at self-adapting rates.

    Use it when you have no reason to prefer another. It is this library's own algorithm, and takes
    any kind of variables, with or without constraints.

    It normalizes the objectives by the range of the current front, whatever `normalize` says. Its
    result is the `pop_size` points of greatest hypervolume among its population and its archive. It
    evaluates about a fifth of `pop_size` points at a time, and begins with as many. Its four
    operators are the `crossover`, a difference of two members, a difference in a few variables, and
    a jump in one variable. `diagnostics["rates"]` holds their rates in that order.

    Args:
        reference: The hypervolume's reference point, with the front scaled to [0, 1].
        region: The worst value of interest for each objective, in your own units and signs, or None
            for no limit. The limits replace `reference`, so the result covers the part of the front
            within them. If no part is, the result gathers as near to them as it can.
        offspring: How many points are evaluated in one step. `pop_size` suits many workers or an
            accelerator.
        archive: How many of the latest non-dominated points are kept as candidates for the result.
            The default holds about 2**15 numbers. With 0, the result comes from the population.
        adaptation: The share of the offspring that is divided among the operators by their recent
            success. The rest is divided equally.
        nearness: Each operator has a variant that mates with nearby members. This is the
            probability that the variant does so; with 0, all mates are random.
        turnover: With a budget under this many times `pop_size`, the search keeps a smaller
            population, so that it can still replace it this many times.
        survey: The share of the budget, up to five generations, that is first sampled at random, so
            that the search does not settle in the first basin that it meets.
        freedom: With constraints, the share of the budget for which a helper subpopulation ignores
            them. Its tolerance then shrinks, and reaches 0 at 0.8 of the budget. With 0, it
            tolerates no violation from the start.
        crossover: The first of the four operators. It may take up to four parents.
        mutation: Applied after the first and the third operator.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.AdaptiveHV(pop_size=20)
        >>> result = jm.minimize("zdt1", algorithm, generations=10)
        >>> result.F.shape
        (1, 20, 2)
        >>> result.diagnostics["rates"].shape
        (1, 4)
    """

    name = "adaptive-hv"

    offspring: int | None = size(None)
    archive: int | None = size(None, low=0)
    adaptation: float = probability(0.6)
    nearness: float = probability(1.0)
    turnover: float = number(50.0, low=1.0)
    survey: float = probability(0.02)
    freedom: float = number(0.2, high=0.7)
    crossover: Operator = part(SBX(rate=1.0), Operator)
    mutation: Mutation = part(PolynomialMutation(), Mutation)

    def check_together(self) -> None:
        if (self.offspring or 0) > self.pop_size:
            raise ValueError(f"offspring must be at most pop_size={self.pop_size}.")
        if self.archive and self.archive < self.pop_size:
            raise ValueError(f"archive must be 0, or at least pop_size={self.pop_size}.")
        if self.crossover.arity > 4:
            raise ValueError(f"crossover may take up to 4 parents, not {self.crossover.arity}.")

    @property
    def children_per_step(self) -> int:
        steps = min(max(self.pop_size // _LEAST_CHILDREN, 1), _MOST_STEPS)
        return self.offspring or -(-self.pop_size // steps)

    @property
    def initial_size(self) -> int:
        return min(max(self.children_per_step, _LEAST_CHILDREN), self.pop_size)

    def start(self, population: Population, context: Context) -> Search:
        space = context.space
        main = Subpopulation.of(population, self.pop_size + 2 * space.n_obj)
        subpopulations = jax.tree.map(lambda a: jnp.stack([a] * (1 + space.constrained)), main)
        length = self._archive_length(space.n_var, space.n_obj)
        archive = Archive(population.padded(length), jnp.int32(len(population))) if length else None
        seen = with_points(Seen.nothing(), population.X) if space.integer else None
        return Search(
            subpopulations,
            archive,
            OperatorCredit.blank(),
            jnp.zeros(()),
            self._reference_point(context),
            seen,
        )

    def propose(
        self, memory: Search, context: Context
    ) -> tuple[Float[Array, "children n_var"], Int[Array, " children"]]:
        space, count = context.space, self.children_per_step
        strategy_key, source_key, near_key, mating_key, breeding_key, new_key, unseen_key = (
            random.split(context.key, 7)
        )
        rates = memory.credit.rates(self.adaptation)
        strategies = roulette(strategy_key, jnp.broadcast_to(rates, (count, STRATEGIES)))
        from_helper = (random.uniform(source_key, (count,)) < HELPER_SHARE) & space.constrained
        near = (strategies >= len(OPERATORS)) & (random.uniform(near_key, (count,)) < self.nearness)
        sources, operators = from_helper.astype(jnp.int32), strategies % len(OPERATORS)
        parents = select_parents(mating_key, memory.subpopulations, sources, near)
        crossed = functools.partial(first_children, self.crossover, parents, space)
        X = breed(breeding_key, operators, parents, crossed, self.mutation, space)
        # While every evaluation has failed, there is nothing to breed from.
        has_parents = take(memory.subpopulations.members, 0).valid.any()
        X = jnp.where(has_parents & ~self._is_sampling(context), X, space.sample(new_key, count))
        return (X if memory.seen is None else unseen(unseen_key, memory.seen, X, space)), strategies

    def select(
        self, memory: Search, children: Population, note: Int[Array, " children"], context: Context
    ) -> Search:
        affordable = jnp.maximum(self.pop_size / context.pace / self.turnover, _LEAST_MEMBERS)
        members = jnp.minimum(affordable, self.pop_size).astype(jnp.int32)
        reference_point = self._reference_point(context)
        turn = random.integers(context.key, (), ROUNDS)
        initial, epsilons = memory.initial_epsilon, jnp.zeros(1)
        if context.space.constrained:
            helper = take(memory.subpopulations.members, 1)
            initial, epsilon = tolerance(helper, initial, context.progress, self.freedom)
            epsilons = jnp.append(epsilons, epsilon)

        def selected(each: tuple[Subpopulation, Array]) -> tuple[Subpopulation, Outcomes]:
            return survivors(each[0], children, members, reference_point, each[1], turn)

        subpopulations, outcomes = lax.map(selected, (memory.subpopulations, epsilons))
        undominated = children.keep(outcomes.undominated[0])
        return Search(
            subpopulations,
            None if memory.archive is None else memory.archive.with_rows(undominated),
            memory.credit.after(note, outcomes.admitted.any(axis=0)),
            initial,
            reference_point,
            None if memory.seen is None else with_points(memory.seen, children.X),
        )

    def answer(self, memory: Search) -> Population:
        reference_point = memory.reference_point._replace(margin=jnp.zeros(()))
        main = take(memory.subpopulations, 0)
        return best_of_all(main, memory.archive, reference_point, self.pop_size)

    def diagnostics(self, memory: Search) -> dict[str, Array]:
        members, _, normalization = take(memory.subpopulations, 0)
        offsets = jnp.clip(jnp.stack(normalization.scaled(members.F), axis=1), 0, 1)
        rates = memory.credit.operator_rates(self.adaptation)
        return {"rates": rates, "weights": on_simplex(offsets)[: self.pop_size]}

    def _is_sampling(self, context: Context) -> Bool[Array, ""]:
        generations = context.generation + context.turn / self.pop_size
        return generations < jnp.minimum(self.survey / context.pace, _LONGEST_SAMPLING)

    def _archive_length(self, n_var: int, n_obj: int) -> int:
        usual = usual_length(self.pop_size, n_var, n_obj, self.revision)
        return usual if self.archive is None else self.archive

    def working_values(self, n_var: int, n_obj: int) -> int:
        archive = 4 * self._archive_length(n_var, n_obj) * (n_var + n_obj + 2)
        pool = self.pop_size + self.children_per_step + 2 * n_obj
        cones = 2 * pool * min(max(24 * pool, 1024), 16384) if n_obj > 3 else 0
        return 12 * self.pop_size * (6 * n_var + 16 * n_obj + 32) + archive + cones + 3 * WORDS
