"""Mutations."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoea.core import _random as random
from jaxmoea.core._arrays import greater, nonzero, power
from jaxmoea.core._errors import real_number
from jaxmoea.core._options import number, option
from jaxmoea.core._space import Space
from jaxmoea.operators._base import Children, Operator

# Stands for a rate of 1 / n_var. Being a number, it shares compiled programs with other rates.
_ONE_VARIABLE = -1.0


def _rate(name: str, value: Any) -> Any:
    unset = value is None or (isinstance(value, float) and value == _ONE_VARIABLE)
    return _ONE_VARIABLE if unset else real_number(name, value, 0, 1)


class Mutation(Operator):
    """Base of operators that change each variable independently. A subclass writes `mutate`.

    Args:
        rate: The probability per variable. None, stored as -1, means `1 / n_var`.
    """

    rate: Any = option(_ONE_VARIABLE, _rate, static=False)

    def mutate(self, key: Array, X: Array, space: Space) -> Array:
        """A new value for every variable; `rate` decides which are used."""
        raise NotImplementedError

    def vary(self, key: Array, parents: Sequence[Array], space: Space) -> Children:
        (X,), (gate_key, value_key) = parents, random.split(key)
        rate = jnp.where(self.rate < 0, 1 / space.n_var, self.rate)
        chosen = random.uniform(gate_key, X.shape) < rate
        return (jnp.where(chosen, self.mutate(value_key, X, space), X),)


class PolynomialMutation(Mutation):
    """Deb's bound-aware polynomial mutation. An integer variable moves by at least one.

    Args:
        rate: The probability per variable; `1 / n_var` by default.
        eta: The distribution index: larger values make smaller steps.
    """

    eta: float = number(20.0)

    def mutate(self, key: Array, X: Array, space: Space) -> Array:
        words = random.bits(key, X.shape)
        u, upward = random.to_uniform(words), (words & 1) == 1
        lower, upper = space._box(X)
        behind = greater(jnp.where(upward, X - lower, upper - X), 0) / nonzero(upper - lower)
        share = 1 - power(u + (1 - u) * power(behind, self.eta + 1), 1 / (self.eta + 1))
        return space._at_least_one_step(X, X + jnp.where(upward, share, -share) * (upper - lower))


class UniformMutation(Mutation):
    """Draws a variable anew between its bounds.

    Args:
        rate: The probability per variable; `1 / n_var` by default.
    """

    def mutate(self, key: Array, X: Array, space: Space) -> Array:
        return space.sample(key, len(X))


class ShrinkMutation(Mutation):
    """Gaussian steps in proportion to each variable's range (Da Ronco and Benini, 2014).

    Args:
        rate: The probability per variable; `1 / n_var` by default.
        sigma: The standard deviation, as a share of the range.
    """

    sigma: float = number(0.05)

    def mutate(self, key: Array, X: Array, space: Space) -> Array:
        lower, upper = space._box(X)
        step = self.sigma * (upper - lower) * random.normal(key, X.shape)
        return space._at_least_one_step(X, X + step)
