"""The ε-constraint schedule of the helper subpopulation, which crosses infeasible regions."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxmoea.core.values._population import Population
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels._shapes import Number

# Up to this many ε, a soft tolerance counts a violation against the objectives.
_SOFT_REACH = 5


class Relaxation(NamedTuple):
    # The share of the children that are bred from the helper.
    share: float
    # The share of the budget at which its tolerance has shrunk to nothing.
    zero_at: float
    # It shrinks so steeply that most of the time goes on the thin band around an equality.
    steepness: int
    # What a violation of ε adds to every normalized objective. With 0, the tolerance is hard.
    penalty: float

    def tolerance(
        self, helper: Population, initial: Array, progress: Array, freedom: Number
    ) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """The initial ε, the helper's worst violation at `freedom`, and the current one."""
        free = progress < freedom
        initial = jnp.where(free, jnp.where(helper.valid, helper.violation, 0).max(), initial)
        left = jnp.clip((self.zero_at - progress) / (self.zero_at - freedom), 0, 1)
        return initial, jnp.where(
            free, jnp.finfo(initial.dtype).max, initial * left**self.steepness
        )

    def relaxed(self, pool: Population, epsilon: Array, span: Array) -> Population:
        """The points as they are compared at that tolerance."""
        if not self.penalty:
            return pool.replace(violation=jnp.maximum(pool.violation - epsilon, 0))
        counted = jnp.where(
            pool.valid & (epsilon > 0), jnp.minimum(pool.violation / epsilon, _SOFT_REACH), 0
        )
        excess = jnp.maximum(pool.violation / _SOFT_REACH - epsilon, 0)
        return pool.replace(
            F=pool.F + self.penalty * counted[:, None] * span[None], violation=excess
        )


HARD = Relaxation(share=0.7, zero_at=0.8, steepness=6, penalty=0.0)
# Members gather at the edge of a hard tolerance. Whenever it shrinks, they all become infeasible at
# once, and the ends of the front are lost. A penalty draws them in ahead of it.
_SOFT = Relaxation(share=0.9, zero_at=1.0, steepness=4, penalty=0.1)


def relaxation_in(space: Space) -> Relaxation:
    if space.revision < 5:
        return HARD
    # Whole numbers have no thin band to close in on, and gain more from time spent feasible.
    return _SOFT._replace(zero_at=0.9) if all(space.integer or [False]) else _SOFT
