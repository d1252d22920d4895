"""Gradient ascent on the hypervolume, through the model."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, PyTree

import jaxmoea.algorithms._adaptive._directions as directions
from jaxmoea.algorithms._adaptive._archive import best_of_all
from jaxmoea.algorithms._adaptive._optimizer import Given, PointwiseOptimizer, checked_optimizer
from jaxmoea.algorithms._adaptive._reference_options import HypervolumeBased
from jaxmoea.algorithms._adaptive._survival import ROUNDS, ReferencePoint, Subpopulation, survivors
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.algorithm._gradient_algorithm import GradientAlgorithm
from jaxmoea.core.values._population import Population
from jaxmoea.core.values._slopes import Slopes
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import (
    concatenate,
    count_over,
    flagged_first,
    indices,
    nonzero,
    random,
    take,
    to_unit_box,
    when,
    where_rows,
)
from jaxmoea.options import flag, number, option, probability

# An infeasible point takes up to this many steps back to the constraints before it moves on.
_REPAIR_STEPS = 3
_USUAL_STEP = 0.02
# The share of the budget between two restarts from the best points.
_RESTART_PERIOD = 0.1
# How far a point's first fallback position is from it, as a share of the box.
_NUDGE = 1e-3


class Iterates(NamedTuple):
    # In shares of the box: the next points, and where each variable last had a slope.
    positions: Float[Array, "pop_size n_var"]
    fallbacks: Float[Array, "pop_size n_var"]
    states: PyTree
    waited: Int[Array, " pop_size"]


class Ascent(NamedTuple):
    iterates: Iterates
    # A stochastic model's answer, since its best points are the lucky ones.
    latest: Population | None
    best: Subpopulation
    reference_point: ReferencePoint
    first_spans: Float[Array, " n_obj"]
    restarts_at: Float[Array, ""]


def _widths(space: Space) -> Float[Array, "1 n_var"]:
    return jnp.asarray(space.upper - space.lower)[None]


def _positions(X: Array, space: Space) -> Float[Array, "points n_var"]:
    return jnp.clip((X - space.lower[None]) / nonzero(_widths(space)), 0, 1)


def _stage(context: Context) -> Float[Array, ""]:
    """From 0 to 1 over the budget. A run that outlasts it goes round again, ever more slowly."""
    return jnp.where(context.progress < 1, context.progress, 2 * jnp.frexp(context.progress)[0] - 1)


def _without_duplicates(
    best: Subpopulation, children: Population
) -> tuple[Subpopulation, Population]:
    """Converged points differ by mere rounding, which thinning by volume cannot tell apart."""
    pool = concatenate(best.members, children)
    points, rows = jnp.stack(best.normalization.scaled(pool.F), axis=1), indices(len(pool))
    sums, margin = points.sum(axis=1), 16 * jnp.finfo(points.dtype).eps

    def hides(index: Array) -> Array:
        ahead = (sums[index] < sums) | ((sums[index] == sums) & (index < rows))
        return pool.feasible[index] & ahead & (points[index][None] <= points + margin).all(axis=1)

    members, new = jnp.split(count_over(hides, rows) == 0, [len(best.members)])
    return best._replace(members=best.members.keep(members)), children.keep(new)


class HVAscent(HypervolumeBased[Ascent], GradientAlgorithm[Ascent]):
    """Gradient ascent on the hypervolume of its points, through a JAX model.

    Use it for smooth models with any number of real variables. It is this library's own algorithm,
    and a local search. Its result is the best points that it has evaluated, those of `start`
    included. `GradientAlgorithm` says how many evaluations a gradient costs.

    Args:
        reference: As for `AdaptiveHV`.
        region: As for `AdaptiveHV`.
        optimizer: An Optax optimizer, or the name of one such as "adam", "rmsprop" or "sgd". It
            sees variables scaled to [0, 1], and gradients clipped to a length of 1.
        learning_rate: The learning rate of an optimizer that is given by name.
        decay: Whether the steps shrink to nothing over the budget, along a cosine.
        spreading: The first share of the budget, in which a few points look for the ends of the
            front and the others follow fixed directions. Use 0 to refine a front given as `start`.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.HVAscent(pop_size=10, learning_rate=0.05)
        >>> result = jm.minimize("zdt2", algorithm, evaluations=1000)
        >>> result.F.shape
        (1, 10, 2)
    """

    name = "hv-ascent"

    pop_size: int = 25
    optimizer: str | Given = option("adam", checked_optimizer, static=True)
    learning_rate: float = number(_USUAL_STEP)
    decay: bool = flag(True)
    spreading: float = probability(0.4)

    @property
    def _optimizer(self) -> PointwiseOptimizer:
        return PointwiseOptimizer(self.optimizer, self.learning_rate)

    def _at(self, positions: Array, context: Context) -> Iterates:
        nearby = positions + _NUDGE * random.normal(context.key, positions.shape)
        waited = jnp.zeros(len(positions), jnp.int32)
        return Iterates(positions, jnp.clip(nearby, 0, 1), self._optimizer.start(positions), waited)

    def start(self, population: Population, context: Context) -> Ascent:
        ordinary = context.ordinary(population)
        points = jnp.where(ordinary.valid[:, None], to_unit_box(ordinary.F, ordinary.valid), 0)
        X = take(population.X, directions.matched(points))
        iterates = self._at(_positions(X, context.space), context)
        best = Subpopulation.of(ordinary, self.pop_size + 2 * context.space.n_obj)
        latest = population if context.space.stochastic else None
        return Ascent(
            iterates,
            latest,
            best,
            self._reference_point(context),
            best.normalization.span,
            jnp.array(_RESTART_PERIOD, float),
        )

    def propose(
        self, memory: Ascent, context: Context
    ) -> tuple[Float[Array, "pop_size n_var"], None]:
        space, positions = context.space, memory.iterates.positions
        X = space.lower[None] + positions * _widths(space)
        return jnp.where(positions < 1, X, space.upper[None]), None

    def weigh(
        self, memory: Ascent, children: Population, context: Context
    ) -> Float[Array, "pop_size n_obj"]:
        children = context.ordinary(children)

        def by_volume(_: Array) -> Array:
            normalization = memory.best.normalization
            axes = normalization.scaled(children.F)
            ref = memory.reference_point.normalized(normalization, axes, children.valid)
            faces = directions.by_volume(jnp.stack(axes, axis=1), children.valid, ref)
            return faces / normalization.span[None]

        spreading = directions.spreading(children, memory.first_spans)
        return when(_stage(context) >= self.spreading, by_volume, spreading)

    def select(
        self, memory: Ascent, children: Population, note: Slopes, context: Context
    ) -> Ascent:
        reference_point = self._reference_point(context)
        turn = random.integers(context.key, (), ROUNDS)
        rivals = _without_duplicates(memory.best, context.ordinary(children))
        best, _ = survivors(*rivals, self.pop_size, reference_point, turn, lambda pool: pool)
        # A penalty or a plateau gives no way to go, so points leave it as they do a failure.
        guided = context.ordinary(children).keep((note.cost != 0).any(axis=1) | ~children.feasible)
        iterates = self._moved(memory.iterates, guided, note, context)
        memory = memory._replace(iterates=iterates, best=best, reference_point=reference_point)
        if context.space.stochastic:
            return memory._replace(latest=children)
        due = (context.progress >= memory.restarts_at) & (_stage(context) >= self.spreading)
        return when(due, lambda memory: self._restarted(memory, context), memory)

    def _moved(
        self, iterates: Iterates, children: Population, slopes: Slopes, context: Context
    ) -> Iterates:
        positions, fallbacks, states, waited = iterates
        widths, scale = _widths(context.space), self._step_scale(context)
        constraints = directions.LinearConstraints.of(slopes.G, slopes.constraints * widths[None])
        has_slope = children.valid[:, None] & jnp.isfinite(slopes.cost)
        cost = jnp.where(has_slope, slopes.cost * widths, 0)
        descent = directions.steepest_descent(cost, positions, constraints, scale * _USUAL_STEP)
        steps, states = self._optimizer.steps(-descent, states, positions)
        infeasible = children.valid & ~children.feasible
        waits = infeasible & (waited < _REPAIR_STEPS)
        steps = jnp.where(waits[:, None], 0, scale * jnp.nan_to_num(steps))
        onwards = jnp.clip(positions + directions.allowed(steps, positions, constraints), 0, 1)
        # Without a slope, a variable goes halfway back to where it last had one.
        positions, fallbacks = (
            jnp.where(has_slope | infeasible[:, None], onwards, (positions + fallbacks) / 2),
            jnp.where(has_slope, positions, fallbacks),
        )
        stuck = self._is_stuck(children, positions, fallbacks)
        anywhere = random.uniform(random.split(context.key)[0], positions.shape)
        positions, fallbacks = where_rows(stuck, (anywhere, anywhere), (positions, fallbacks))
        return Iterates(positions, fallbacks, states, jnp.where(waits, waited + 1, 0))

    @staticmethod
    def _is_stuck(
        children: Population, positions: Array, fallbacks: Array
    ) -> Bool[Array, " points"]:
        """Those that fail even next to their fallbacks, as when they began among failures."""
        return ~children.valid & (jnp.abs(positions - fallbacks).max(axis=1) < _NUDGE / 1000)

    def _step_scale(self, context: Context) -> Array | float:
        return jnp.cos(jnp.minimum(_stage(context), 0.99) * jnp.pi / 2) ** 2 if self.decay else 1

    def _restarted(self, memory: Ascent, context: Context) -> Ascent:
        """The points begin again from the best, and any that are spare between two of those."""
        best, space = self.answer(memory), context.space
        points = jnp.stack(memory.best.normalization.scaled(best.F), axis=1)
        useful = best.feasible & ~directions.crowded(points, best.feasible)
        pair_key, share_key = random.split(random.split(context.key)[1])
        pairs = random.distinct_integers(pair_key, (self.pop_size,), useful.sum(), 2)
        positions = _positions(best.X, space)
        one, other = (take(positions, take(flagged_first(useful), rows)) for rows in pairs)
        between = one + random.uniform(share_key, (self.pop_size, 1)) * (other - one)

        def again(_: Iterates) -> Iterates:
            return self._at(where_rows(useful, positions, between), context)

        iterates = when(useful.sum() > 1, again, memory.iterates)
        later = context.progress + _RESTART_PERIOD * jnp.maximum(context.progress, 1)
        return memory._replace(iterates=iterates, restarts_at=later)

    def answer(self, memory: Ascent) -> Population:
        if memory.latest is not None:
            return memory.latest
        return best_of_all(
            memory.best, None, memory.reference_point._replace(margin=jnp.zeros(())), self.pop_size
        )

    def working_values(self, n_var: int, n_obj: int) -> int:
        cones = 2 * 3 * self.pop_size * min(max(72 * self.pop_size, 1024), 16384) * (n_obj > 3)
        return self.pop_size * (64 * n_var + 192 * n_obj + 384) + cones
