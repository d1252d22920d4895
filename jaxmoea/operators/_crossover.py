"""Operators that combine several parents."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import greater, indices, lesser, nonzero
from jaxmoea.kernels._shapes import RawKey
from jaxmoea.operators._base import Children, Operator, Parents, checked_vary
from jaxmoea.operators._lanes import Lanes
from jaxmoea.operators._mutation import Mutation, UniformMutation
from jaxmoea.options._fields import flag, number, part, probability


class SBX(Operator):
    """Simulated binary crossover: two parents, two children.

    Each variable is crossed with probability 1/2, and its two results swap with probability 1/2.

    Args:
        rate: The probability that a pair is crossed rather than copied.
        eta: The distribution index: larger values keep children nearer their parents.
        bounded: Whether the spread narrows near a bound, as in Deb's code. If not, children are
            clipped, as in PlatEMO, which finds optima on the bounds far sooner.
    """

    arity, children = 2, 2

    rate: float = probability(0.9)
    eta: float = number(20.0)
    bounded: bool = flag(True)

    def vary(self, key: RawKey, parents: Parents, space: Space) -> Children:
        pair_key, gene_key = random.split(key)
        lanes = Lanes(space, parents[0])
        a, b = map(lanes.flat, parents)
        lower = lanes.lower
        upper = lanes.upper
        words = random.bits(gene_key, lanes.shape)
        u, swapped = random.to_uniform(words), (words & 1) == 1
        pair_draws = lanes.flat(random.uniform(pair_key, (len(parents[0]), 1)))
        crossed = (pair_draws < self.rate) & ((words & 2) == 2)
        low, high = lesser(a, b), greater(a, b)
        gap = high - low

        def child(own: Array, above: Array) -> Array:
            room = greater(jnp.where(above, upper - high, low - lower), 0)
            lost = lanes.power(gap / nonzero(gap + 2 * room), self.eta + 1) if self.bounded else 0
            scaled = u * (2 - lost)
            beta = lanes.power(jnp.where(scaled <= 1, scaled, 1 / (2 - scaled)), 1 / (self.eta + 1))
            beyond = 0.5 * (beta - 1) * gap
            return lanes.rows(
                jnp.where(crossed, jnp.where(above, high + beyond, low - beyond), own)
            )

        return child(a, swapped), child(b, ~swapped)


class DifferentialEvolution(Operator):
    """DE/rand/1/bin: parents `(x, a, b)` give one child, `x + scale * (a - b)` crossed with `x`.

    Args:
        rate: The crossover rate, CR.
        scale: The scale factor, F.
    """

    arity = 3

    rate: float = probability(1.0)
    scale: float = number(0.5)

    def vary(self, key: RawKey, parents: Parents, space: Space) -> Children:
        return (self.trial(key, parents[0], parents, space),)

    def trial(
        self, key: RawKey, target: Float[Array, "count n_var"], parents: Parents, space: Space
    ) -> Float[Array, "count n_var"]:
        """The parents' mutant crossed with any `target`, not yet clipped to the bounds.

        Each variable comes from the mutant with probability `rate`, and one of them for certain.
        """
        (base, a, b), (gate_key, forced_key) = parents, random.split(key)
        lanes, (count, n_var) = Lanes(space, target), target.shape
        gates = lanes.rows(random.uniform(gate_key, lanes.shape))
        forced = random.integers(forced_key, (count, 1), lanes.n_var) == indices(n_var)[None]
        return jnp.where((gates < self.rate) | forced, base + self.scale * (a - b), target)


class UniformCrossover(Operator):
    """Swaps each variable with probability 1/2, then mutates both children: MoHAEA's "U&U".

    Args:
        mutation: What is applied after the swap.
    """

    arity, children = 2, 2

    mutation: Mutation = part(UniformMutation(), Mutation)

    def vary(self, key: RawKey, parents: Parents, space: Space) -> Children:
        a, b = parents
        swap_key, first_key, second_key = random.split(key, 3)
        lanes = Lanes(space, a)
        swapped = (lanes.rows(random.bits(swap_key, lanes.shape)) & 1) == 1
        return (
            *checked_vary(self.mutation, first_key, [jnp.where(swapped, b, a)], space),
            *checked_vary(self.mutation, second_key, [jnp.where(swapped, a, b)], space),
        )


class Mixture(Operator):
    """Makes each child with one of two operators, drawn at random.

    Args:
        first: An operator. The one that takes fewer parents gets the leading ones.
        second: Another operator.
        share: The probability of `first`.
    """

    first: Operator = part(SBX(rate=1.0), Operator)
    second: Operator = part(DifferentialEvolution(), Operator)
    share: float = probability(0.5)

    @property
    def arity(self) -> int:  # type: ignore[override]
        return max(self.first.arity, self.second.arity)

    def vary(self, key: RawKey, parents: Parents, space: Space) -> Children:
        choice_key, first_key, second_key = random.split(key, 3)
        first = checked_vary(self.first, first_key, parents[: self.first.arity], space)[0]
        second = checked_vary(self.second, second_key, parents[: self.second.arity], space)[0]
        return (jnp.where(random.uniform(choice_key, (len(first), 1)) < self.share, first, second),)
