"""The default algorithm."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxmoea.algorithms._adaptive._archive import Archive, best_of_all, usual_length
from jaxmoea.algorithms._adaptive._constraint_handling import relaxation_in
from jaxmoea.algorithms._adaptive._duplicates import FEW_WORDS, WORDS, Seen, unseen, with_points
from jaxmoea.algorithms._adaptive._evolution_strategy import MOST_VARIABLES, Strategy, suits
from jaxmoea.algorithms._adaptive._gains import Gains
from jaxmoea.algorithms._adaptive._local_search import LocalSearch
from jaxmoea.algorithms._adaptive._portfolio import Portfolio
from jaxmoea.algorithms._adaptive._reference_options import HypervolumeBased
from jaxmoea.algorithms._adaptive._restarts import continued, takes_the_step
from jaxmoea.algorithms._adaptive._search_state import Note, Search
from jaxmoea.algorithms._adaptive._survival import (
    ROUNDS,
    Outcomes,
    Subpopulation,
    survivors,
)
from jaxmoea.algorithms._adaptive._variation import OperatorCredit
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import on_simplex, random, select, take, when, where_rows
from jaxmoea.operators import SBX, Mutation, Operator, PolynomialMutation, roulette
from jaxmoea.options import number, part, probability, size

_LEAST_CHILDREN, _MOST_STEPS = 20, 5
_LEAST_MEMBERS = 8
# In generations. A run that is stopped by time or by a stall may never use its budget.
_LONGEST_SAMPLING = 5


class AdaptiveHV(HypervolumeBased[Search]):
    """The default algorithm: survival by hypervolume, and operators at self-adapting rates.

    Use it when you have no reason to prefer another. It is this library's own algorithm, and takes
    any kind of variables, with or without constraints.

    It normalizes the objectives by the range of the current front, whatever `normalize` says. Its
    result is the `pop_size` points of greatest hypervolume among its population and its archive. It
    evaluates about a fifth of `pop_size` points at a time, and begins with as many. Its four
    operators are the `crossover`, a difference of two members, a difference in a few variables, and
    a jump in one variable. `diagnostics["rates"]` holds their rates in that order.

    With real variables, no constraints and up to three objectives, an evolution strategy that
    learns correlations takes some of the steps. Permutations, and 16 or more integers or choices,
    get a local search. The manual's page on the default lists its moves, whose rates are in
    `diagnostics["moves"]`.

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
            them. Its tolerance then shrinks, and reaches 0 at the end of the budget, or at 0.9
            of it if no variable is real. With 0, it tolerates no violation from the start.
        crossover: The first of the four operators. It may take up to four parents.
        mutation: Applied after the first and the third operator.
        restarts: The evolution strategy may take steps within this share of the budget, or half of
            it with three objectives, and while over 300 generations are left. 0 turns it off.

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
    restarts: float = probability(0.6)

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
        space, portfolio = context.space, self._portfolio(context)
        main = Subpopulation.of(population, self.pop_size + 2 * space.n_obj)
        subpopulations = jax.tree.map(lambda a: jnp.stack([a] * (1 + space.constrained)), main)
        length = self._archive_length(space.n_var, space.n_obj)
        archive = Archive(population.padded(length), jnp.int32(len(population))) if length else None
        nothing = Seen.nothing(FEW_WORDS if portfolio.moves else WORDS)
        has_strategy = portfolio.interpolates and suits(space, self.children_per_step)
        return Search(
            subpopulations,
            archive,
            OperatorCredit.blank(portfolio.size),
            jnp.zeros(()),
            self._reference_point(context),
            with_points(nothing, population.X) if space.integer else None,
            portfolio.roster(jnp.array(False)),
            Gains.blank() if portfolio.interpolates and not space.constrained else None,
            Strategy.begun(context.key, main, jnp.int32(0), space) if has_strategy else None,
            LocalSearch.of(population, space) if portfolio.moves else None,
        )

    def propose(
        self, memory: Search, context: Context
    ) -> tuple[Float[Array, "children n_var"], Note]:
        space, count, portfolio = context.space, self.children_per_step, self._portfolio(context)
        strategy_key, *breeding_keys, new_key, unseen_key, move_key, turn_key, sample_key = (
            random.split(context.key, 10)
        )
        rates, main = self._rates(memory), take(memory.subpopulations, 0)
        strategies = roulette(strategy_key, jnp.broadcast_to(rates, (count, len(rates))))
        X = portfolio.bred(breeding_keys, strategies, memory.subpopulations)
        lesson = samples = None
        if (search := memory.local_search) is not None:
            moves = strategies - portfolio.first_move
            moved, lesson = search.children(move_key, jnp.maximum(moves, 0), main, context)
            X = where_rows(moves >= 0, moved, X)
        # While every evaluation has failed, there is nothing to breed from.
        is_sampling = ~main.members.valid.any() | self._is_sampling(context)
        if (strategy := memory.evolution_strategy) is not None and memory.gains is not None:
            steps = self.pop_size / context.pace / count
            its_turn = takes_the_step(turn_key, memory.gains, self.restarts, steps, context)
            its_turn &= ~is_sampling
            samples = strategy.samples(sample_key, count, its_turn)
            X = jnp.where(its_turn, strategy.points(samples, count, space), X)
            strategies = jnp.where(its_turn, -1, strategies)
        X = when(is_sampling, lambda _: space.sample(new_key, count), X)
        if memory.seen is not None:
            X = unseen(unseen_key, memory.seen, X, space, by_moves=not portfolio.first_move)
        return X, Note(strategies, samples, lesson and lesson.only((moved == X).all(axis=1)))

    def select(self, memory: Search, children: Population, note: Note, context: Context) -> Search:
        new, outcomes = self._survived(memory, children, context)
        main, succeeded = take(new.subpopulations, 0), outcomes.admitted.any(axis=0)
        by_strategy, is_sampling = note.strategies[0] < 0, self._is_sampling(context)
        search, strategy, gains = memory.local_search, memory.evolution_strategy, memory.gains
        if search is not None and note.lesson is not None:
            search, improving = search.after(note.lesson, children, main.normalization, context)
            succeeded |= improving
        if strategy is not None and note.samples is not None:
            strategy = continued(
                strategy, note.samples, children, main, by_strategy, is_sampling, context
            )
        # Interpolation succeeds so often that it would crowd out operators which still find more.
        may_interpolate = context.progress >= self.freedom
        if gains is not None:
            elapsed = (context.generation * self.pop_size + context.turn) / len(children) + 1
            gains = gains.after(take(memory.subpopulations, 0), children, by_strategy, elapsed)
            may_interpolate = gains.has_settled(elapsed)
        credit = memory.credit.after(note.strategies, succeeded)
        undominated = children.keep(outcomes.undominated[0])
        return new._replace(
            archive=memory.archive and memory.archive.with_rows(undominated),
            credit=select(by_strategy, memory.credit, credit),
            seen=memory.seen and with_points(memory.seen, children.X),
            roster=self._portfolio(context).roster(may_interpolate),
            gains=select(is_sampling, memory.gains, gains),
            evolution_strategy=strategy,
            local_search=search,
        )

    def _survived(
        self, memory: Search, children: Population, context: Context
    ) -> tuple[Search, Outcomes]:
        """After the children have competed for each subpopulation."""
        affordable = jnp.maximum(self.pop_size / context.pace / self.turnover, _LEAST_MEMBERS)
        members = jnp.minimum(affordable, self.pop_size).astype(jnp.int32)
        reference_point, relaxation = self._reference_point(context), relaxation_in(context.space)
        turn = random.integers(context.key, (), ROUNDS)
        initial, epsilons = memory.initial_epsilon, jnp.zeros(1)
        if context.space.constrained:
            helper = take(memory.subpopulations.members, 1)
            initial, epsilon = relaxation.tolerance(helper, initial, context.progress, self.freedom)
            epsilons = jnp.append(epsilons, epsilon)

        def selected(each: tuple[Subpopulation, Array]) -> tuple[Subpopulation, Outcomes]:
            def relaxed(pool: Population) -> Population:
                return relaxation.relaxed(pool, each[1], each[0].normalization.span)

            compared = relaxed if context.space.constrained else None
            return survivors(each[0], children, members, reference_point, turn, compared)

        subpopulations, outcomes = lax.map(selected, (memory.subpopulations, epsilons))
        memory = memory._replace(subpopulations=subpopulations, initial_epsilon=initial)
        return memory._replace(reference_point=reference_point), outcomes

    def answer(self, memory: Search) -> Population:
        reference_point = memory.reference_point._replace(margin=jnp.zeros(()))
        main = take(memory.subpopulations, 0)
        return best_of_all(main, memory.archive, reference_point, self.pop_size)

    def diagnostics(self, memory: Search) -> dict[str, Array]:
        members, _, normalization = take(memory.subpopulations, 0)
        offsets = jnp.clip(jnp.stack(normalization.scaled(members.F), axis=1), 0, 1)
        found = {"weights": on_simplex(offsets)[: self.pop_size]}
        if memory.roster is None:
            return {"rates": memory.credit.operator_rates(self.adaptation)} | found
        operators, moves = memory.roster.totals(self._rates(memory))
        return {"rates": operators} | found | ({"moves": moves} if memory.local_search else {})

    def _portfolio(self, context: Context) -> Portfolio:
        return Portfolio(self.crossover, self.mutation, self.nearness, context.space)

    def _rates(self, memory: Search) -> Float[Array, " strategies"]:
        rates = memory.credit.rates(self.adaptation)
        return rates if memory.roster is None else on_simplex(rates * memory.roster.available)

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
        matrices = 6 * min(n_var, MOST_VARIABLES) ** 2
        rows = 12 * self.pop_size * (6 * n_var + 16 * n_obj + 32)
        return rows + archive + cones + matrices + 3 * WORDS
