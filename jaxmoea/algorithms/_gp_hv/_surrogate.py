"""A Gaussian process for each objective, for each constraint, and for whether evaluations fail."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._gp_hv._observations import Observations
from jaxmoea.algorithms._gp_hv._process import Hyperparameters, Process, blank_process, fitted
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import extents, flagged_first, indices, row, with_row

# A value is a penalty beyond a gap this many times the range of the values below it.
_PENALTY_GAP, _LEAST_ORDINARY = 1e3, 3
# Objectives above this, at an infeasible point, stand for ones that the model left out.
_UNMEASURED = 1e18
# A warped objective is taken for normal, with the same median and the same value this many
# deviations below, where the gain comes from.
_MATCHED_AT = 1.5


def _ordinary(points: Population) -> Bool[Array, " size"]:
    """The rows that have objectives, none of which is a penalty."""
    rows = points.valid & (points.feasible | (points.F.min(axis=1) < _UNMEASURED))
    F = jnp.where(rows[:, None], points.F - extents(points.F, rows)[0][None], jnp.inf).T
    is_above = F[:, None] > F[:, :, None]
    following = jnp.where(is_above, F[:, None], jnp.inf).min(axis=2)
    below = len(points) - is_above.sum(axis=2)
    before_a_gap = (F > 0) & (below >= _LEAST_ORDINARY) & (following > _PENALTY_GAP * F)
    return rows & (jnp.where(before_a_gap, F, jnp.inf).min(axis=1, keepdims=True) >= F).all(axis=0)


def _log_chance_below_zero(mean: Array, deviation: Array) -> Array:
    """By Page's logistic form of the normal distribution (1977), which never underflows."""
    z = jnp.clip(-mean / deviation, -1e4, 1e4)
    return jax.nn.log_sigmoid(1.5976 * z + 0.070566 * z**3)


class Prediction(NamedTuple):
    mean: Float[Array, "n_obj points"]
    deviation: Float[Array, "n_obj points"]
    # Of meeting every constraint, and not failing.
    log_chance: Float[Array, " points"]


class Surrogate(NamedTuple):
    """Its outputs are the objectives, then failure, then the constraints."""

    X: Float[Array, "size n_var"]
    # The rows that the objectives' processes know.
    ordinary: Bool[Array, " size"]
    # Each output is measured from an origin, in a unit.
    origins: Float[Array, " n_obj"]
    units: Float[Array, " n_obj"]
    processes: Process
    # The first `count` of these outputs have a process. The others have shown one value at most.
    varying: Int[Array, " outputs"]
    count: Int[Array, ""]

    def predicted(self, at: Float[Array, "points n_var"], with_noise: bool) -> Prediction:
        n_obj = len(self.origins)

        def add(turn: Array, so_far: Prediction) -> Prediction:
            output = row(self.varying, turn)
            mean, deviation = row(self.processes, output).predicted(self.X, at, with_noise)
            own = (indices(n_obj) == output)[:, None]
            chance = jnp.where(own.any(), 0, _log_chance_below_zero(mean, deviation))
            return Prediction(
                jnp.where(own, mean[None], so_far.mean),
                jnp.where(own, deviation[None], so_far.deviation),
                so_far.log_chance + chance,
            )

        blank = jnp.zeros((n_obj, len(at)))
        warped = lax.fori_loop(0, self.count, add, Prediction(blank, blank, blank[0]))
        scale = (self.units * self.processes.knee[:n_obj])[:, None]

        def unwarped(value: Array) -> Array:
            # No long tail has been seen below the best value, which is at 0.
            return scale * jnp.where(value > 0, jnp.sinh(jnp.minimum(value, 25)), value)

        median, low = unwarped(warped.mean), unwarped(warped.mean - _MATCHED_AT * warped.deviation)
        return Prediction(median, (median - low) / _MATCHED_AT, warped.log_chance)


def output_count(points: Population) -> int:
    assert points.G is not None
    return points.F.shape[1] + 1 + points.G.shape[1]


def surrogate_of(
    seen: Observations, X: Array, start: Hyperparameters, steps: Array
) -> tuple[Surrogate, Hyperparameters]:
    """`X` holds the observations' points in the unit cube."""
    points, ordinary = seen.points, _ordinary(seen.points)
    assert points.G is not None
    origins = jnp.where(ordinary.any(), extents(points.F, ordinary)[0], 0)
    # A violated constraint explains missing objectives, and a penalty is a failure.
    failed = ~ordinary & (points.feasible | ~points.valid)
    Y = jnp.concatenate([(points.F - origins[None]).T, 2.0 * failed[None] - 1, points.G.T])
    masks = ordinary, seen.tried & ~seen.pending, points.valid
    counts = len(origins), 1, points.G.shape[1]
    known = jnp.concatenate([jnp.tile(m, (n, 1)) for m, n in zip(masks, counts, strict=True)])
    varies = jnp.where(known, Y, -jnp.inf).max(axis=1) > jnp.where(known, Y, jnp.inf).min(axis=1)
    sized = known & (Y != 0)
    logs = jnp.log(jnp.where(sized, abs(Y), 1)).sum(axis=1) / jnp.maximum(sized.sum(axis=1), 1)
    units, varying = jnp.exp(logs), flagged_first(varies)
    Y = jnp.clip(Y / units[:, None], -1e12, 1e12)

    def fit(
        turn: Array, so_far: tuple[Process, Hyperparameters]
    ) -> tuple[Process, Hyperparameters]:
        output = row(varying, turn)
        new = fitted(X, *row((Y, known), output), seen.tried, row(start, output), steps)
        return jax.tree.map(lambda table, value: with_row(table, output, value), so_far, new)

    count = varies.sum(dtype=jnp.int32)
    processes, found = lax.fori_loop(0, count, fit, (blank_process(len(X), start.logs), start))
    return Surrogate(X, ordinary, origins, units[: len(origins)], processes, varying, count), found
