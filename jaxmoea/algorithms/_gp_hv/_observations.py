"""The evaluations that the processes are fitted to."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxmoea.core.values._population import Population
from jaxmoea.kernels import columns, indices, row, squared_distance, take, to_unit_box, with_row
from jaxmoea.pareto import dominator_count


class Observations(NamedTuple):
    """A table of fixed size. Once it is full, a new point replaces the oldest one that is beaten."""

    points: Population
    # The order in which the rows came, and -1 for a free row.
    arrival: Int[Array, " capacity"]
    pending: Bool[Array, " capacity"]

    @staticmethod
    def of(population: Population, capacity: int) -> "Observations":
        count = min(len(population), capacity)
        points = take(population, indices(count)).padded(capacity)
        # Start points come with the best first, so the last of them count as the oldest.
        arrival = jnp.maximum(count - 1 - indices(capacity), -1)
        return Observations(points, arrival, jnp.zeros(capacity, bool))

    @property
    def tried(self) -> Bool[Array, " capacity"]:
        return self.arrival >= 0

    def crowding(self, best: Bool[Array, " capacity"]) -> Float[Array, " capacity"]:
        """For each of the best rows, how near the nearest of those that came before it is."""
        F = columns(to_unit_box(self.points.F, best))
        gaps = squared_distance([f[:, None] for f in F], [f[None] for f in F])
        earlier = best[None] & (self.arrival[None] < self.arrival[:, None])
        return -jnp.where(earlier, gaps, jnp.inf).min(axis=1)

    def _spare_row(self) -> Int[Array, ""]:
        best = self.points.valid & (dominator_count(self.points, self.points) == 0)
        beaten = ~best & ~self.pending
        oldest = jnp.where(beaten, self.arrival, jnp.iinfo(jnp.int32).max).argmin()
        most_crowded = jnp.where(best, self.crowding(best), -jnp.inf).argmax()
        return jnp.where(beaten.any(), oldest, most_crowded)

    def with_point(self, point: Population, pending: bool = False) -> "Observations":
        """`point` is one row, without its axis."""
        new, place = (
            Observations(point, self.arrival.max() + 1, jnp.array(pending)),
            self._spare_row(),
        )
        return jax.tree.map(lambda table, value: with_row(table, place, value), self, new)

    def expecting(self, x: Float[Array, " n_var"]) -> "Observations":
        return self.with_point(row(self.points, 0).replace(X=x).keep(jnp.array(False)), True)
