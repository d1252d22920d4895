"""gp-hv."""

import functools
from typing import NamedTuple

import jax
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
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import order, random, take
from jaxmoea.options import probability, size

# Steps of the hyperparameters' search: at first, and then from where the last search ended.
_FIRST_STEPS, _STEPS = 12, 4
_USUAL_CAPACITY, _MOST_CAPACITY = 100, 400


def capacity_for(evaluations: int) -> int:
    """In hundreds, so that similar budgets share compiled code, and a run can be extended."""
    return min(-(-evaluations // _USUAL_CAPACITY) * _USUAL_CAPACITY, _MOST_CAPACITY)


class _Memory(NamedTuple):
    seen: Observations
    hyperparameters: Hyperparameters


# A run traces `propose` more than once, and JAX then finds this in its cache.
@functools.partial(jax.jit, static_argnames=("candidates", "rounds"))
def _next_point(
    memory: _Memory, key: Array, space: Space, local: float, candidates: int, rounds: int
) -> tuple[Array, Hyperparameters]:
    (seen, start), (worth_key, search_key), X = memory, random.split(key), memory.seen.points.X
    # One more point moves the hyperparameters less when there are many.
    later = jnp.where(seen.arrival.max() < _USUAL_CAPACITY, _STEPS, _STEPS // 2)
    steps = jnp.where((start.moves != 0).any(), later, _FIRST_STEPS)
    surrogate, found = surrogate_of(seen, in_unit_cube(space, X), start, steps)
    worth, front = acquisition_of(worth_key, space, seen, surrogate, local)
    promising = jnp.where(front.any(), front, seen.tried)
    avoided = seen.tried & (not space.stochastic)
    x = best_candidate(search_key, space, worth, X, promising, avoided, candidates, rounds)
    return x, found


class GPHV(Algorithm[_Memory]):
    """Bayesian optimization by Gaussian processes and the expected gain in hypervolume.

    Use it when evaluations are costly and number a few hundred at most. It fits a process to each
    objective, to each constraint and to failures, and proposes the point with the greatest expected
    gain, times its chance of being feasible. Above three objectives, the gain is estimated from
    weighted scalarizations.

    Args:
        capacity: How many evaluations the processes hold; `pop_size` if that is more. After that,
            a new one replaces the oldest that is dominated. By default it follows the budget and
            `start`, up to 400, and is 100 in `run` and `init`. A step's time grows with its square.
        random_points: How many points are drawn at random before the first fit, less any `start`.
        batch: How many points a step proposes, each as if the earlier ones were being evaluated.
        local: The share of steps that stay near the front's points, which helps on rough models.
        candidates: How many points are scored in each round of the search for a proposal.
        rounds: How many rounds that search has.

    References:
        M. Emmerich, K. Giannakoglou and B. Naujoks. "Single- and multiobjective evolutionary
        optimization assisted by Gaussian random field metamodels." IEEE Transactions on
        Evolutionary Computation, 2006.

    Examples:
        >>> import jaxmoea as jm
        >>> result = jm.minimize("re21", jm.GPHV(pop_size=30, batch=2), evaluations=30)
        >>> len(result.front()[1]) > 15
        True
    """

    name = "gp-hv"
    uses_surrogate = True

    capacity: int | None = size(None)
    random_points: int = size(10)
    batch: int = size(1)
    local: float = probability(0.6)
    candidates: int = size(256)
    rounds: int = size(8)

    def check_together(self) -> None:
        if self.batch > self.pop_size:
            raise ValueError(f"batch must be at most pop_size={self.pop_size}, not {self.batch}.")

    @property
    def children_per_step(self) -> int:
        return self.batch

    @property
    def initial_size(self) -> int:
        in_steps = self.batch < self.pop_size
        return min(self.random_points, self.pop_size) if in_steps else self.pop_size

    @property
    def objective_range(self) -> tuple[int, int | None]:
        return 1, None

    @property
    def _rows(self) -> int:
        return max(self.capacity or _USUAL_CAPACITY, self.pop_size)

    def working_values(self, n_var: int, n_obj: int) -> int:
        # With room for a few dozen constraints.
        return self._rows * (self._rows * (n_var + n_obj + 48) + 8 * n_obj * self.candidates)

    def lasting_options(self, memory: _Memory, space: Space) -> dict[str, tuple[object, object]]:
        return {"capacity": (memory.seen.arrival.shape[-1], self.capacity and self._rows)}

    def start(self, population: Population, context: Context) -> _Memory:
        settings = Hyperparameters.initial(output_count(population), context.space.n_var)
        return _Memory(Observations.of(population, self._rows), settings)

    def expect(self, memory: _Memory, x: Float[Array, " n_var"]) -> _Memory:
        return memory._replace(seen=memory.seen.expecting(x))

    def propose(self, memory: _Memory, context: Context) -> tuple[Array, Hyperparameters]:
        def one(memory: _Memory, key: Array) -> tuple[_Memory, Array]:
            given = context.space, self.local, self.candidates, self.rounds
            x, found = _next_point(memory, key, *given)
            memory = memory._replace(hyperparameters=found)
            return self.expect(memory, x) if self.batch > 1 else memory, x

        after, X = lax.scan(one, memory, random.keys(context.key, self.batch))
        return X, after.hyperparameters

    def select(
        self, memory: _Memory, children: Population, note: Hyperparameters, context: Context
    ) -> _Memory:
        seen, _ = lax.scan(lambda seen, new: (seen.with_point(new), None), memory.seen, children)
        return _Memory(seen, note)

    def answer(self, memory: _Memory) -> Population:
        beaten_by, gaps = memory.seen.ranking()
        return take(memory.seen.points, order(beaten_by, -gaps)[: self.pop_size])
