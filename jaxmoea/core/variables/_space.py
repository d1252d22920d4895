"""What an algorithm knows of a problem: its box, its integer variables and its directions."""

from typing import TypeVar, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxmoea.core.variables._blocks import Block, drawn, mended
from jaxmoea.core.variables._conditions import Condition, inactive_values, where_active
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import clip, float_type, nonzero
from jaxmoea.kernels._backend import stored
from jaxmoea.kernels._shapes import AnyArray, RawKey
from jaxmoea.kernels._struct import Struct, static

REVISION = 5
# A uniform float has 24 random bits, too few to choose fairly among more integers than this.
_WIDE_RANGE = 2**16

_Points = TypeVar("_Points", bound=AnyArray)


class Space(Struct):
    """The search space of a problem, without its functions.

    Attributes:
        lower: `(n_var,)` lower bounds.
        upper: `(n_var,)` upper bounds.
        integer: One flag per variable, or empty when all are continuous.
        maximize: One flag per objective.
        constrained: Whether evaluations come with constraint values.
        standard: Whether this is a classic test problem, on which nothing is rescaled unasked.
        revision: Whose rules for failures, penalties, integers and units apply; see `Algorithm`.
        remeasure: The share of the budget that measures the answer again; 0 unless stochastic.
        centred: The spans of columns in which a run's first point is the middle of the box.
        blocks: The `kind`, `first` column and `size` of each choice, permutation and set of shares.
            A choice has a column per option, of which one is 1.
        has_repair: Whether the problem has a `repair` function, which follows the method here.
        conditions: For each variable with a `when`, and each choice above it: its `columns`, the
            `choice`'s block, and the places of the `options` that it needs. In every point of the
            space, the columns of inactive variables have the same fixed values.
    """

    lower: Float[AnyArray, " n_var"]
    upper: Float[AnyArray, " n_var"]
    integer: tuple[bool, ...] = static()
    maximize: tuple[bool, ...] = static()
    constrained: bool = static()
    standard: bool = static()
    revision: int = static(default=REVISION)
    remeasure: float = static(default=0.0)
    centred: tuple[tuple[int, int], ...] = static(default=())
    blocks: tuple[Block, ...] = static(default=())
    has_repair: bool = static(default=False)
    conditions: tuple[Condition, ...] = static(default=())

    def __getstate__(self) -> dict[str, object]:
        # Stored digests of what a model can reach cover this, so an unused field must not show.
        return {name: value for name, value in vars(self).items() if name != "conditions" or value}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"conditions": ()} | state)

    @property
    def stochastic(self) -> bool:
        """Whether each evaluation is a random draw."""
        return self.remeasure > 0

    @property
    def n_var(self) -> int:
        """The number of variables."""
        return self.lower.shape[-1]

    @property
    def n_obj(self) -> int:
        """The number of objectives."""
        return len(self.maximize)

    def sample(self, key: RawKey, count: int) -> Float[Array, "count n_var"]:
        """Uniform points; every value of a discrete variable is equally likely."""
        u = random.uniform(key, (count, self.n_var))
        lower, upper = self._box(u)
        X = lower + u * (upper - lower)
        if self.integer:
            whole = lower + jnp.floor(u * (upper - lower + 1))
            X = self._if_integer(evenly_drawn(self, key, whole, lower, upper), X)
        X = clip(X, lower, upper)
        return canonical(self, drawn(random.stream(key), self.blocks, X)) if self.blocks else X

    def clip(self, X: Float[Array, "*points n_var"]) -> Float[Array, "*points n_var"]:
        """The nearest points inside the box; NaN goes to the lower bound."""
        return clip(X, *self._box(X))

    def repair(self, key: RawKey, X: Float[Array, "points n_var"]) -> Float[Array, "points n_var"]:
        """Points of the space, near any given. Those that are in it already stay as they are.

        Integers are rounded at random, so that no small step is always lost. Likewise, a choice
        takes an option in proportion to the value in its column.
        """
        rounded = X
        if self.integer:
            floor = jnp.floor(X)
            rounded = self._if_integer(floor + (random.uniform(key, X.shape) < X - floor), X)
        rounded = self.clip(rounded)
        if self.blocks:
            rounded = mended(random.stream(key), self.blocks, rounded, self.clip(X))
        return stored(canonical(self, rounded))

    def units(self, X: Float[Array, "*points n_var"]) -> Float[Array, "*points n_var"]:
        """What to divide by before measuring distances: each variable's range, for users' boxes."""
        lower, upper = self._box(X)
        return jnp.ones_like(X) if self.standard else nonzero(upper - lower)

    def _box(self, like: Array) -> tuple[Array, Array]:
        return jnp.broadcast_to(self.lower, like.shape), jnp.broadcast_to(self.upper, like.shape)

    def _if_integer(self, whole: Array, real: Array) -> Array:
        return jnp.where(np.broadcast_to(self.integer, real.shape), whole, real)


def whole_columns(space: Space) -> np.ndarray:
    """A flag for each variable, also where all are continuous."""
    return np.broadcast_to(space.integer or False, space.n_var)


def inactive_point(space: Space) -> Float[AnyArray, " n_var"]:
    """What each column holds while it is inactive: the same bits on the host as on a device."""
    lower, upper = (end.astype(float_type()) for end in (space.lower, space.upper))
    return inactive_values(lower, upper, whole_columns(space), space.blocks)


def canonical(space: Space, X: _Points) -> _Points:
    """The points with inactive variables at their fixed values, so that equal designs are equal."""
    if not space.conditions:
        return X
    return cast(_Points, where_active(space.conditions, X, inactive_point(space)))


def evenly_drawn(space: Space, key: RawKey, made: Array, lower: Array, upper: Array) -> Array:
    """Integers made from uniform floats, drawn anew where those cannot reach them all."""
    if space.revision == 1:
        return made
    wide = upper - lower > _WIDE_RANGE
    return jnp.where(wide, random.whole_numbers(key, lower, upper), made)
