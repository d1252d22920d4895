"""A Gaussian process for each objective, for whether evaluations fail, and for each constraint."""

from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._gp_hv._observations import Observations
from jaxmoea.algorithms._gp_hv._process import Hyperparameters, Process, fitted
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import extents, flagged_first, indices, nonzero, row, with_row

# The worst value, and vast ones, are penalties if they are this many times as far from the best as
# the rest. Up to the second ratio, they may be the real price of the best in another objective.
_PENALTY_RATIO, _VAST_RATIO = 1e3, 1e6

_Fits = tuple[Process, Hyperparameters]


def _ordinary(points: Population) -> Bool[Array, " size"]:
    """The rows that have objectives, none of which is a penalty."""
    low, high = extents(points.F, points.valid)
    F = jnp.where(points.valid[:, None], points.F - low[None], 0)
    is_worst = jnp.minimum(0.99 * (high - low), _VAST_RATIO * jnp.maximum(abs(low), 1))[None] < F
    others = jnp.where(is_worst, 0, F).max(axis=0)
    gaps = jnp.where(others > 0, jnp.where(is_worst, F, jnp.inf).min(axis=0) / others, 0)
    ratios = jnp.where(is_worst, gaps[None], 0).max(axis=1)
    plain = points.valid & (ratios <= _PENALTY_RATIO)
    is_best = (extents(F, plain)[0][None] > F).any(axis=1)
    return plain | (points.valid & is_best & (ratios <= _VAST_RATIO))


def _log_chance_below_zero(mean: Array, deviation: Array) -> Array:
    """By Page's logistic form of the normal distribution (1977), which never underflows."""
    z = jnp.clip(-mean / deviation, -1e4, 1e4)
    return jax.nn.log_sigmoid(1.5976 * z + 0.070566 * z**3)


class Prediction(NamedTuple):
    # Of the logarithm of each shifted objective.
    mean: Float[Array, "n_obj points"]
    deviation: Float[Array, "n_obj points"]
    # Of meeting every constraint, and not failing.
    log_chance: Float[Array, " points"]


class Surrogate(NamedTuple):
    """Its outputs are the objectives, then failure, then the constraints."""

    X: Float[Array, "n_var size"]
    # The rows that the objectives' processes know.
    ordinary: Bool[Array, " size"]
    # Shifted and scaled so that the best is 1, and the processes predict their logarithms.
    F: Float[Array, "size n_obj"]
    processes: Process
    # The first `fitted` of these outputs have a process. The others have shown one value at most.
    varying: Int[Array, " outputs"]
    fitted: Int[Array, ""]

    @property
    def typical(self) -> Float[Array, " n_obj"]:
        """How far each shifted objective usually is from its best."""
        return 1 / self.processes.knee[: self.F.shape[1]]

    def estimated(self) -> tuple[Float[Array, "size n_obj"], Bool[Array, " size"]]:
        """The shifted objectives at its own points, and which of those are likely feasible."""
        objectives, others = jnp.split(self.processes.estimates, [self.F.shape[1]])
        return jnp.exp(objectives.T), (others <= 0).all(axis=0)

    def predicted(self, at: Float[Array, "n_var points"], with_noise: bool) -> Prediction:
        n_obj = self.F.shape[1]

        def add(turn: Array, so_far: Prediction) -> Prediction:
            output = row(self.varying, turn)
            mean, deviation = row(self.processes, output).predicted(self.X, at, with_noise)
            own = (indices(n_obj) == output)[:, None]
            chance = jnp.where(output < n_obj, 0, _log_chance_below_zero(mean, deviation))
            return Prediction(
                jnp.where(own, mean[None], so_far.mean),
                jnp.where(own, deviation[None], so_far.deviation),
                so_far.log_chance + chance,
            )

        blank = jnp.zeros((n_obj, at.shape[1]))
        return lax.fori_loop(0, self.fitted, add, Prediction(blank, blank, blank[0]))


def output_count(points: Population) -> int:
    return points.F.shape[1] + 1 + cast(Array, points.G).shape[1]


def _outputs(seen: Observations, ordinary: Array) -> tuple[Array, Array]:
    """Each output's values, in units of their geometric mean, and which of them are known."""
    points, G = seen.points, cast(Array, seen.points.G)
    # A penalty is a failure, unless a violated constraint explains it.
    failed = ~ordinary & (points.feasible | ~points.valid)
    tables = points.F - extents(points.F, ordinary)[0][None], 2.0 * failed[:, None] - 1, G
    masks = ordinary, seen.tried & ~seen.pending, points.valid
    flags = [jnp.broadcast_to(m[:, None], t.shape) for m, t in zip(masks, tables, strict=True)]
    known = jnp.hstack(flags).T
    Y = jnp.where(known, jnp.clip(jnp.hstack(tables).T, -1e30, 1e30), 0)
    # First to a size of 1, so that the user's units leave no trace in the rounding.
    Y /= nonzero(abs(Y).max(axis=1, keepdims=True))
    logs = jnp.log(jnp.where(Y != 0, abs(Y), 1)).sum(axis=1) / jnp.maximum((Y != 0).sum(axis=1), 1)
    return jnp.clip(Y * jnp.exp(-logs)[:, None], -1e9, 1e9), known


def surrogate_of(
    seen: Observations, X: Float[Array, "n_var size"], start: Hyperparameters, steps: Array
) -> tuple[Surrogate, Hyperparameters]:
    """`X` holds the observations' points in the unit cube."""
    ordinary, n_obj = _ordinary(seen.points), seen.points.F.shape[1]
    Y, known = _outputs(seen, ordinary)
    varies = (known & (jnp.where(known, Y, -jnp.inf).max(axis=1, keepdims=True) > Y)).any(axis=1)
    varying, count = flagged_first(varies), varies.sum(dtype=jnp.int32)

    def fit(turn: Array, so_far: _Fits) -> _Fits:
        output = row(varying, turn)
        new = fitted(X, *row((Y, known), output), seen.tried, row(start, output), steps)
        return jax.tree.map(lambda table, value: with_row(table, output, value), so_far, new)

    processes, found = lax.fori_loop(0, count, fit, (Process.blank(X.shape[1], start.logs), start))
    F = 1 + Y[:n_obj].T / processes.knee[None, :n_obj]
    return Surrogate(X, ordinary, F, processes, varying, count), found
