"""gp-hv."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxmoea.algorithms._gp_hv._acquisition import acquisition_of
from jaxmoea.algorithms._gp_hv._observations import Observations
from jaxmoea.algorithms._gp_hv._process import Hyperparameters
from jaxmoea.algorithms._gp_hv._search import best_candidate, in_unit_cube
from jaxmoea.algorithms._gp_hv._surrogate import output_count, surrogate_of
from jaxmoea.core.algorithm._algorithm import Algorithm
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import order, random, take
from jaxmoea.options import number, size
from jaxmoea.pareto import dominator_count

# Steps of the hyperparameters' search: at first, and then from where the last search ended.
_FIRST_STEPS, _STEPS = 30, 4


class _Memory(NamedTuple):
    seen: Observations
    hyperparameters: Hyperparameters


class GPHV(Algorithm[_Memory]):
    """Bayesian optimization by Gaussian processes and the expected gain in hypervolume."""

    name = "gp-hv"
    uses_surrogate = True

    capacity: int = size(100, low=4)
    random_points: int = size(10)
    batch: int = size(1)
    candidates: int = size(256)
    rounds: int = size(8)
    margin: float = number(0.1, high=100.0)

    @property
    def children_per_step(self) -> int:
        return self.batch

    @property
    def initial_size(self) -> int:
        is_whole = self.batch == self.pop_size
        return self.pop_size if is_whole else min(self.random_points, self.pop_size)

    @property
    def objective_range(self) -> tuple[int, int | None]:
        return 1, None

    def start(self, population: Population, context: Context) -> _Memory:
        seen = Observations.of(population, max(self.capacity, self.pop_size))
        return _Memory(seen, Hyperparameters.initial(output_count(population), context.space.n_var))

    def expect(self, memory: _Memory, x: Float[Array, " n_var"]) -> _Memory:
        return memory._replace(seen=memory.seen.expecting(x))

    def propose(self, memory: _Memory, context: Context) -> tuple[Array, Hyperparameters]:
        space = context.space

        def next_point(memory: _Memory, key: Array) -> tuple[_Memory, Array]:
            (seen, start), (gain_key, search_key) = memory, random.split(key)
            steps = jnp.where((start.last_steps != 0).any(), _STEPS, _FIRST_STEPS)
            surrogate, found = surrogate_of(seen, in_unit_cube(space, seen.points.X), start, steps)
            worth, front = acquisition_of(gain_key, seen, surrogate, self.margin, space.stochastic)
            promising = jnp.where(front.any(), front, seen.tried)
            avoided = seen.tried & (not space.stochastic)
            given = seen.points.X, promising, avoided, self.candidates, self.rounds
            x = best_candidate(search_key, space, worth, *given)
            return self.expect(_Memory(seen, found), x), x

        after, X = lax.scan(next_point, memory, random.keys(context.key, self.batch))
        return X, after.hyperparameters

    def select(
        self, memory: _Memory, children: Population, note: Hyperparameters, context: Context
    ) -> _Memory:
        seen, _ = lax.scan(
            lambda seen, child: (seen.with_point(child), None), memory.seen, children
        )
        return _Memory(seen, note)

    def answer(self, memory: _Memory) -> Population:
        points = memory.seen.points
        beaten_by = dominator_count(points, points)
        crowding = memory.seen.crowding(points.valid & (beaten_by == 0))
        return take(points, order(~points.valid, beaten_by, crowding)[: self.pop_size])
