"""Four operators, each with near or far mates, at rates that follow their success."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._adaptive._survival import Subpopulation
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import (
    columns,
    indices,
    on_simplex,
    random,
    take,
    total,
    where_rows,
)
from jaxmoea.kernels._shapes import Number, RawKey
from jaxmoea.operators import Mutation, Operator, best_of

OPERATORS = CROSSOVER, WHOLE_DIFFERENCE, SPARSE_DIFFERENCE, JUMP = range(4)
# A strategy is an operator with mates from anywhere, or from nearby.
STRATEGIES = 2 * len(OPERATORS)
# A near mate is the nearest of this many members.
_CANDIDATES = 8
# The factor by which counts decay at each step.
_DECAY = 0.95
_LEAST_SCALE = 0.3
# The chance of each variable to take part in a sparse difference, besides one that always does.
_SPARSE_RATE = 0.1


class OperatorCredit(NamedTuple):
    """For each strategy, decaying counts of its children and of those that were admitted."""

    made: Float[Array, " strategies"]
    admitted: Float[Array, " strategies"]

    @staticmethod
    def blank(count: int = STRATEGIES) -> "OperatorCredit":
        return OperatorCredit(jnp.ones(count), jnp.ones(count))

    def after(
        self,
        strategies: Int[Array, " children"],
        admitted: Bool[Array, " children"],
        decay: float = _DECAY,
    ) -> "OperatorCredit":
        used = strategies[None] == indices(len(self.made))[:, None]
        counts = used.sum(axis=1), (used & admitted[None]).sum(axis=1)
        return OperatorCredit(*(decay * old + new for old, new in zip(self, counts, strict=True)))

    def rates(self, adaptation: Number) -> Float[Array, " strategies"]:
        return (1 - adaptation) / len(self.made) + adaptation * on_simplex(
            self.admitted / (self.made + 1)
        )

    def operator_rates(self, adaptation: Number) -> Float[Array, " operators"]:
        """Each operator's rate, with near mates and with any."""
        return self.rates(adaptation)[:STRATEGIES].reshape(2, -1).sum(axis=0)


def _ends(
    F: Float[Array, "subpopulations held n_obj"], front: Bool[Array, "subpopulations held"]
) -> Int[Array, "subpopulations n_obj"]:
    """The member of each front that is best in each objective."""
    rows = [jnp.where(front, f, jnp.inf).argmin(axis=1) for f in columns(F)]
    return jnp.stack(rows, axis=1).astype(jnp.int32)


def select_parents(
    key: RawKey,
    subpopulations: Subpopulation,
    sources: Int[Array, " children"],
    near: Bool[Array, " children"],
    at_an_end: Bool[Array, " children"] | None = None,
) -> list[Float[Array, "children n_var"]]:
    """From each child's own subpopulation: a tournament's winner, two mates, and any member.

    A child that is `at_an_end` has the best member in some objective in the winner's place.
    """
    base_key, mates_key = random.split(key)
    held, count = subpopulations.dominators.shape[1], len(sources)
    members, dominators = jax.tree.map(
        lambda array: array.reshape(-1, *array.shape[2:]),
        (subpopulations.members, subpopulations.dominators),
    )
    occupied = members.valid.reshape(-1, held)
    sizes = occupied.sum(axis=1, dtype=jnp.int32)
    first, valid = sources * held, take(sizes, sources)
    base = best_of(first[None] + random.integers(base_key, (2, count), valid[None]), [dominators])
    if at_an_end is not None:
        ends = _ends(subpopulations.members.F, occupied & (subpopulations.dominators == 0))
        objectives = random.integers(random.stream(key), (count,), ends.shape[1])
        end = take(ends.ravel(), sources * ends.shape[1] + objectives)
        base = jnp.where(at_an_end, first + end, base)
    # One of the other rows: those from the base's on move up by one.
    drawn = first[None, None] + random.integers(
        mates_key, (_CANDIDATES, 2, count), valid[None, None] - 1
    )
    drawn += (drawn >= base[None, None]) & (valid[None, None] > 1)
    spans = columns(take(subpopulations.normalization.span, sources))
    offsets = [
        (take(f, drawn) - take(f, base)[None, None]) / span[None, None]
        for f, span in zip(columns(members.F), spans, strict=True)
    ]
    distances = jnp.where(near[None, None], total(offset**2 for offset in offsets), 0)
    mates, least = drawn[0], distances[0]
    for rival, distance in zip(drawn[1:], distances[1:], strict=True):
        mates, least = jnp.where(distance < least, rival, mates), jnp.minimum(distance, least)
    second = jnp.where(mates[0] == mates[1], base, mates[1])
    return [take(members.X, rows) for rows in (base, mates[0], second, drawn[-1, 0])]


def inside(key: RawKey, X: Array, parent: Array, space: Space) -> Array:
    """Half of the children stop at a bound that they cross, where many optima lie. The others
    stop short of it, since a bound may be a trap too.
    """
    reach = jnp.minimum(2 * random.uniform(key, (len(X), 1)), 1)
    clipped = space.clip(X)
    return jnp.where((clipped == X) | (reach == 1), clipped, parent + reach * (clipped - parent))


def first_children(
    crossover: Operator, parents: list[Float[Array, "children n_var"]], space: Space, key: RawKey
) -> Float[Array, "children n_var"]:
    return crossover(key, parents[: crossover.arity], space)[0]


def breed(
    key: RawKey,
    operators: Int[Array, " children"],
    parents: list[Float[Array, "children n_var"]],
    crossed: Callable[[RawKey], Float[Array, "children n_var"]],
    mutation: Mutation,
    space: Space,
    own_steps: tuple[Bool[Array, " children"], Float[Array, "children n_var"]] | None = None,
) -> Float[Array, "children n_var"]:
    """Each child by its own operator. The flagged `own_steps` replace whole differences."""
    cross_key, scale_key, one_key, few_key, jump_key, bound_key, mutation_key = random.split(key, 7)
    (x, a, b, any_member), each = parents, (len(operators), 1)
    difference = (a - b) * (_LEAST_SCALE + (1 - _LEAST_SCALE) * random.uniform(scale_key, each))
    one = random.integers(one_key, each, space.n_var) == indices(space.n_var)[None]
    few = one | (random.uniform(few_key, x.shape) < _SPARSE_RATE)
    jump = (2 * random.uniform(jump_key, each) - 1) * (space.upper - space.lower)[None]
    whole = difference if own_steps is None else where_rows(*own_steps, difference)
    X = crossed(cross_key)
    X = where_rows(operators == WHOLE_DIFFERENCE, x + whole, X)
    X = where_rows(operators == SPARSE_DIFFERENCE, jnp.where(few, any_member + difference, x), X)
    X = where_rows(operators == JUMP, jnp.where(one, x + jump, x), X)
    X = inside(bound_key, X, x, space)
    # A whole difference keeps linear equalities, which a mutation would break.
    mutates = (operators == CROSSOVER) | (operators == SPARSE_DIFFERENCE)
    return where_rows(mutates, mutation(mutation_key, [X], space)[0], X)
