"""Archives of non-dominated points: populations whose spare rows are empty slots."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.core._arrays import concatenate, indices, some, take
from jaxmoea.core._pairs import count_over
from jaxmoea.core._population import Population
from jaxmoea.core._sorting import flagged_first
from jaxmoea.pareto._dominance import covers, masked_columns


def merged(archive: Population, newcomers: Population) -> Population:
    """Both sets together, keeping only feasible, non-dominated points, each once.

    `archive` must already be such a set, so its members are not compared with each other.
    """
    old = masked_columns(archive.F, archive.feasible)
    new = masked_columns(newcomers.F, newcomers.feasible)
    both, rows = concatenate(old, new), indices(len(archive) + len(newcomers))

    def displaces(item: tuple) -> Array:
        index, point = item
        wins_tie = some([index < rows, *(a < b for a, b in zip(point, both, strict=True))])
        return covers(point, both) & wins_tie

    by_new = count_over(displaces, (rows[len(archive) :], new))
    by_old = count_over(lambda member: covers(member, new), old)
    pool = concatenate(archive, newcomers)
    return pool.keep(pool.feasible & (by_new + jnp.pad(by_old, (len(archive), 0)) == 0))


def packed(pool: Population, capacity: int) -> Population:
    """The first `capacity` valid rows, moved to the front, and then empty slots."""
    return take(pool, flagged_first(pool.valid)[:capacity])


def archive_of(population: Population, capacity: int) -> Population:
    """A new archive of the feasible, non-dominated rows of a population."""
    empty = population.keep(jnp.zeros(len(population), bool))._padded(capacity)
    return packed(merged(empty, population), capacity)


def without_variables(population: Population) -> Population:
    """A population for an archive that only records the shape of the front."""
    return population._with(X=population.X[:, :0])
