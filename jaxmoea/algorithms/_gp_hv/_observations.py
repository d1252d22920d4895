"""The evaluations that the processes are fitted to."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxmoea.core.values._population import Population
from jaxmoea.kernels import columns, indices, row, squared_distance, to_unit_box, with_row
from jaxmoea.pareto import dominator_count


class Observations(NamedTuple):
    """A table of fixed size. Once it is full, a new point replaces the oldest beaten one."""

    points: Population
    # The order in which the rows came, and -1 for a free row.
    arrival: Int[Array, " capacity"]
    pending: Bool[Array, " capacity"]

    @staticmethod
    def of(population: Population, capacity: int) -> "Observations":
        count = min(len(population), capacity)
        points = jax.tree.map(lambda table: table[:count], population).padded(capacity)
        # Start points come with the best first, so the last of them count as the oldest.
        arrival = jnp.maximum(count - 1 - indices(capacity), -1)
        return Observations(points, arrival, jnp.zeros(capacity, bool))

    @property
    def tried(self) -> Bool[Array, " capacity"]:
        return self.arrival >= 0

    def ranking(self) -> tuple[Int[Array, " capacity"], Float[Array, " capacity"]]:
        """How many rows beat each, and how far it is from the nearest earlier unbeaten row."""
        beaten_by = jnp.where(self.points.valid, dominator_count(self.points, self.points), 2**30)
        best = beaten_by == 0
        F = columns(to_unit_box(self.points.F, best))
        gaps = squared_distance([f[:, None] for f in F], [f[None] for f in F])
        earlier = best[None] & (self.arrival[None] < self.arrival[:, None])
        return beaten_by, jnp.where(earlier, gaps, jnp.inf).min(axis=1)

    def _spare_row(self) -> Int[Array, ""]:
        beaten_by, gaps = self.ranking()
        beaten = (beaten_by > 0) & ~self.pending
        oldest = jnp.where(beaten, self.arrival, jnp.iinfo(jnp.int32).max).argmin()
        return jnp.where(beaten.any(), oldest, jnp.where(self.pending, jnp.inf, gaps).argmin())

    def with_point(self, point: Population, pending: bool = False) -> "Observations":
        """`point` is one row, without its axis."""
        new = Observations(point, self.arrival.max() + 1, jnp.array(pending))
        place = self._spare_row()
        return jax.tree.map(lambda table, value: with_row(table, place, value), self, new)

    def expecting(self, x: Float[Array, " n_var"]) -> "Observations":
        return self.with_point(row(self.points, 0).replace(X=x).keep(jnp.array(False)), True)
