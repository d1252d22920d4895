"""What a candidate is worth: its expected gain, times its chance of being feasible."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxmoea.algorithms._gp_hv._gain import exact_gain, scalarized_gain
from jaxmoea.algorithms._gp_hv._observations import Observations
from jaxmoea.algorithms._gp_hv._surrogate import Surrogate
from jaxmoea.kernels import extents, nonzero
from jaxmoea.pareto import first_front

# Gives the logarithm of the worth of each of some points in the unit cube.
Acquisition = Callable[[Array], Array]
_MOST_EXACT = 3


def acquisition_of(
    key: Array,
    seen: Observations,
    surrogate: Surrogate,
    margin: Float[Array, ""] | float,
    noisy: bool,
) -> tuple[Acquisition, Bool[Array, " size"]]:
    """Also the rows that make the front, among which pending points count as they are predicted."""
    believed = surrogate.predicted(surrogate.X, False)
    measured = seen.points.F - surrogate.origins[None]
    F = jnp.where(seen.pending[:, None] | noisy, believed.mean.T, measured)
    counts = surrogate.ordinary & seen.points.feasible
    front = first_front(F, counts | (seen.pending & (believed.log_chance > jnp.log(0.5))))
    ideal, nadir = (jnp.where(front.any(), end, 0) for end in extents(F, front))
    # A front of few points says little about the range that the whole has.
    span = nonzero(
        (1 + margin) * (nadir - ideal) + 1.0 * surrogate.units / jnp.maximum(front.sum(), 1) ** 1
    )
    scaled = jnp.where(front[:, None], (F - ideal[None]) / span[None], 1)
    gain = exact_gain(scaled) if len(span) <= _MOST_EXACT else scalarized_gain(key, scaled)

    def worth(at: Array) -> Array:
        mean, deviation, log_chance = surrogate.predicted(at, not noisy and True)
        mean = jnp.clip((mean - ideal[:, None]) / span[:, None], -1e3, 1e6)
        deviation = jnp.clip(deviation / span[:, None], 1e-9, 1e3)
        # Where no gain is expected anywhere, the least known point wins.
        hope = gain(mean, deviation) + 1e-12 * deviation.sum(axis=0)
        return log_chance + jnp.where(front.any(), jnp.log(hope), 0)

    return worth, front
