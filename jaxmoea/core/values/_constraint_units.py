"""Measuring each constraint in a unit of its own, so that the user's units do not matter.

A constraint's unit is its typical violation in the first step of the run that violates it. It is 0
until then, and never changes afterwards, so that earlier and later points stay comparable.
"""

from types import ModuleType
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxmoea.core.values._population import Population
from jaxmoea.kernels._arrays import nonzero
from jaxmoea.kernels._backend import when

A = TypeVar("A", np.ndarray, Array)

# Programs are compiled before a Python model has shown how many constraints it has.
PYTHON_COLUMNS = 128


def _positive_parts(G: A) -> A:
    xp: ModuleType = np if isinstance(G, np.ndarray) else jnp
    return xp.where(xp.isfinite(G), xp.maximum(G, 0), np.inf)


def in_columns(G: Float[A, "*points k"], width: int) -> Float[A, "*points width"]:
    """The constraints in `width` columns. Neighbours that must share one sum their violations."""
    xp: ModuleType = np if isinstance(G, np.ndarray) else jnp
    *rows, count = G.shape
    sharing = -(-count // width)
    parts = xp.where(xp.isfinite(G), G, np.inf) if sharing == 1 else _positive_parts(G)
    if sharing * width > count:
        parts = xp.concatenate([parts, xp.zeros((*rows, sharing * width - count), G.dtype)], -1)
    return parts if sharing == 1 else parts.reshape(*rows, width, sharing).sum(axis=-1)


def total_violation(G: Float[A, "*points k"]) -> Float[A, "*points"]:
    """The sum of each row's positive constraint values; infinite if any is not finite."""
    return _positive_parts(G).sum(axis=-1)


def in_own_units(
    children: Population, G: Float[Array, "points k"], units: Float[Array, " width"] | None
) -> tuple[Population, Float[Array, " width"] | None]:
    """The children as an algorithm is to compare them, and the units that are known after them."""
    if units is None:
        return children, None
    parts = jnp.where(children.valid[:, None], in_columns(_positive_parts(G), len(units)), 0)
    worst, limits = parts.max(axis=0), jnp.finfo(parts.dtype)

    def learned(units: Array) -> Array:
        # The geometric mean, since violations at random points often span many powers of ten.
        shares = jnp.maximum(parts / nonzero(worst)[None], limits.tiny)
        logarithms = jnp.where(parts > 0, jnp.log(shares), 0).sum(axis=0)
        typical = worst * jnp.exp(logarithms / jnp.maximum((parts > 0).sum(axis=0), 1))
        return jnp.where(units > 0, units, typical)

    units = when(((units == 0) & (worst > 0)).any(), learned, units)
    # However the division rounds, an infeasible point must pass for neither feasible nor failed.
    total = jnp.clip((parts / nonzero(units)[None]).sum(axis=1), limits.tiny, limits.max / 4)
    violation = jnp.where(children.valid & ~children.feasible, total, children.violation)
    return children.replace(violation=violation, _measured_violation=children.violation), units


def in_users_units(population: Population) -> Population:
    """The inverse, for results."""
    violation, measured = population.violation, population._measured_violation  # noqa: SLF001
    if measured is not None:
        violation = jnp.where(population.valid & ~population.feasible, measured, violation)
    return Population(population.X, population.F, violation)
