"""Readings as traced numbers, so that one compiled program runs them all."""

import jax.numpy as jnp
from jax import Array

import jaxmoea as jm
from experiments.readings.fit import Changes
from jaxmoea.kernels import random
from jaxmoea.operators._base import Parents

CLIPPED, REFLECTED, REDRAWN, HALFWAY = range(4)
REPAIRS = {
    "Children are clipped to the bounds": CLIPPED,
    "Children are reflected at the bounds": REFLECTED,
    "Variables outside the bounds are drawn anew": REDRAWN,
    "Variables outside the bounds go halfway to them": HALFWAY,
}


def other_repairs(ours: int) -> Changes:
    return {title: {"repair": rule} for title, rule in REPAIRS.items() if rule != ours}


def switch() -> float:
    """An option that turns a reading on."""
    return jm.options.number(0.0)


def repaired(rule: float, key: Array, moved: Array, before: Array, space: jm.Space) -> Array:
    """Variables outside the bounds, put back by one of `REPAIRS`."""
    clipped = space.clip(moved)
    ways = clipped, 2 * clipped - moved, space.sample(key, len(moved)), (clipped + before) / 2
    put_back = jnp.select([jnp.asarray(rule == index) for index in range(len(ways))], ways)
    return space.clip(jnp.where(clipped == moved, moved, put_back))


class RepairingDE(jm.operators.DifferentialEvolution):
    repair: float = switch()

    def trial(self, key: Array, target: Array, parents: Parents, space: jm.Space) -> Array:
        trial = super().trial(key, target, parents, space)
        return repaired(self.repair, random.fold(key, 99), trial, target, space)
