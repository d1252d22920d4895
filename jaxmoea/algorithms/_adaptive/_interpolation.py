"""Children on the parabola through near members, which follows the Pareto set."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import nonzero, random
from jaxmoea.kernels._shapes import RawKey

# How far a parabola is followed behind the first parent, as a share of the way to the second.
_BEHIND = 0.3
# An extrapolation goes from this far to 1 behind it, evenly on a logarithmic scale.
_LEAST_BEHIND = 0.03
# A third parent nearer than this to another, in that unit, tells nothing of the curvature.
_LEAST_SPACING = 1e-3


def steps_along_parabolas(
    key: RawKey,
    parents: list[Float[Array, "children n_var"]],
    extrapolates: Bool[Array, " children"],
    space: Space,
) -> Float[Array, "children n_var"]:
    """From the first parent.

    A parabola leaves a curved equality only in the third order of its parents' distances.
    """
    (x, a, b), per_unit = parents, 1 / nonzero(space.upper - space.lower)[None]
    to_a, to_b, between = (
        jnp.sqrt(((offset * per_unit) ** 2).sum(axis=1)) for offset in (a - x, b - x, b - a)
    )
    # The curve passes `x` at 0, `a` at 1, and `b` at this, by the lengths of the chords.
    beyond = jnp.where(to_b > to_a, 1 + between / nonzero(to_a), to_b / nonzero(to_b + between))
    at_b = jnp.where(between > jnp.maximum(to_a, to_b), -to_b / nonzero(to_a), beyond)
    u, spacing = random.uniform(key, extrapolates.shape), at_b * (at_b - 1)
    t = jnp.where(extrapolates, -(_LEAST_BEHIND**u), (1 + _BEHIND) * u - _BEHIND)
    bends = jnp.abs(spacing) > _LEAST_SPACING
    bend = jnp.where(bends, t * (t - 1) / jnp.where(bends, spacing, 1), 0)
    return (t - bend * at_b)[:, None] * (a - x) + bend[:, None] * (b - x)
