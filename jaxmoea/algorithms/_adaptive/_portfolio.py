"""The default's ways to make a child in a given space, and drawing among them by their rates."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._adaptive._constraint_handling import relaxation_in
from jaxmoea.algorithms._adaptive._interpolation import steps_along_parabolas
from jaxmoea.algorithms._adaptive._local_search import MOVES, moves_for
from jaxmoea.algorithms._adaptive._survival import Subpopulation
from jaxmoea.algorithms._adaptive._variation import (
    CROSSOVER,
    JUMP,
    OPERATORS,
    STRATEGIES,
    WHOLE_DIFFERENCE,
    breed,
    first_children,
    select_parents,
)
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import indices, random
from jaxmoea.kernels._shapes import Number, RawKey
from jaxmoea.operators import SBX, Mutation, Operator, PolynomialMutation

# Strategies along parabolas: one that goes beyond an end of the front, and two that interpolate.
_INTERPOLATIONS = 3
# With more, interpolation and restarts earn nothing, and slow the escape from local fronts.
_MOST_OBJECTIVES = 3


class Roster(NamedTuple):
    """For each strategy: what it counts as in the diagnostics, and whether it may be drawn now."""

    operators: Int[Array, " strategies"]
    # An index into `MOVES`, or -1.
    moves: Int[Array, " strategies"]
    available: Bool[Array, " strategies"]

    def totals(self, rates: Array) -> tuple[Float[Array, " operators"], Float[Array, " moves"]]:
        def by(labels: Array, count: int) -> Array:
            return jnp.where(indices(count)[:, None] == labels[None], rates[None], 0).sum(axis=1)

        return by(self.operators, len(OPERATORS)), by(self.moves, len(MOVES))


class Portfolio(NamedTuple):
    """Strategies are numbered: the four operators with any mates and with near ones, then the
    interpolations, then the moves of the local search. A space may lack any of these groups.
    """

    crossover: Operator
    mutation: Mutation
    nearness: Number
    space: Space

    @property
    def moves(self) -> list[str]:
        return moves_for(self.space) if self.space.revision > 4 else []

    @property
    def interpolates(self) -> bool:
        space = self.space
        is_of_use = space.constrained or space.n_obj <= _MOST_OBJECTIVES
        return space.revision > 4 and is_of_use and not all(space.integer or [False])

    @property
    def _left_to_moves(self) -> np.ndarray:
        """The columns of permutations, unless the user has given operators that may suit them."""
        flags = np.zeros(self.space.n_var, bool)
        if self.moves and (type(self.crossover), type(self.mutation)) == (SBX, PolynomialMutation):
            for block in self.space.blocks:
                flags[block.columns] = block.kind == "permutation"
        return flags

    @property
    def first_move(self) -> int:
        """How many strategies come before the moves."""
        return 0 if self._left_to_moves.all() else STRATEGIES + _INTERPOLATIONS * self.interpolates

    @property
    def size(self) -> int:
        return self.first_move + len(self.moves)

    def roster(self, may_interpolate: Bool[Array, ""]) -> Roster | None:
        """None if there are just the four operators."""
        if not (self.interpolates or self.moves):
            return None
        bred = [*OPERATORS, *OPERATORS, *[WHOLE_DIFFERENCE] * _INTERPOLATIONS][: self.first_move]
        moves, places = self.moves, np.arange(self.size)
        return Roster(
            jnp.array(bred + [CROSSOVER if "crossover" in m else JUMP for m in moves], jnp.int32),
            jnp.array([-1] * len(bred) + [MOVES.index(move) for move in moves], jnp.int32),
            may_interpolate | (places < STRATEGIES) | (places >= self.first_move),
        )

    def bred(
        self, keys: list[RawKey], strategies: Int[Array, " children"], subpopulations: Subpopulation
    ) -> Float[Array, "children n_var"]:
        """A child by each strategy that is not a move. It takes four keys."""
        (source_key, near_key, mating_key, key), count = keys, len(strategies)
        space, kept = self.space, self._left_to_moves
        if kept.all():
            return jnp.zeros((count, space.n_var))
        from_helper = random.uniform(source_key, (count,)) < relaxation_in(space).share
        sources = (from_helper & space.constrained).astype(jnp.int32)
        near = (strategies >= len(OPERATORS)) & (random.uniform(near_key, (count,)) < self.nearness)
        at_an_end = strategies == STRATEGIES if self.interpolates else None
        parents = select_parents(mating_key, subpopulations, sources, near, at_an_end)
        if kept.any():
            space = space.replace(blocks=tuple(b for b in space.blocks if b.kind != "permutation"))
        crossed = functools.partial(first_children, self.crossover, parents, space)
        operators, own_steps = strategies % len(OPERATORS), None
        if at_an_end is not None:
            steps = steps_along_parabolas(random.stream(key), parents[:3], at_an_end, space)
            own_steps = strategies >= STRATEGIES, steps
            operators = jnp.where(strategies >= STRATEGIES, WHOLE_DIFFERENCE, operators)
        X = breed(key, operators, parents, crossed, self.mutation, space, own_steps)
        return jnp.where(kept[None], parents[0], X) if kept.any() else X
