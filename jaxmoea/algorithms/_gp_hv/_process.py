"""A Gaussian process of one output, over points in the unit cube.

Its kernel is Matérn 5/2 with a length for each variable. It models `asinh(value / knee)`, which is
linear below the knee and logarithmic above, so that a long tail does not hide small differences.
The mean and the variance have closed forms. The lengths, the noise and the knee are fitted.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.kernels import nonzero

# The logarithms of a length, of the noise's share of the variance, and of the knee: the mean and
# the deviation of each one's normal prior, and its limits. Less noise would be lost in rounding.
_LENGTH = -0.7, 1.2, -4.0, 5.0
_NOISE = -9.0, 3.0, -13.0, 1.0
_KNEE = 1.0, 1.5, -3.0, 5.0
_FIRST_STEP, _LEAST_STEP, _GREATEST_STEP = 0.3, 0.05, 0.7


class Hyperparameters(NamedTuple):
    """The logarithms of the lengths, the noise and the knee, with the state of their search."""

    logs: Float[Array, "*outputs count"]
    last_steps: Float[Array, "*outputs count"]

    @staticmethod
    def initial(outputs: int, n_var: int) -> "Hyperparameters":
        logs = jnp.tile(jnp.asarray(_prior(n_var)[0], float), (outputs, 1))
        return Hyperparameters(logs, jnp.zeros_like(logs))


def _prior(n_var: int) -> Float[np.ndarray, "4 count"]:
    # Distances grow with the root of the number of variables (Hvarfner, Hellsten and Nardi, 2024).
    length = np.add(_LENGTH, [np.log(n_var) / 2, 0, 0, 0])
    return np.array([*[length] * n_var, _NOISE, _KNEE]).T


def _squared_gaps(A: Array, B: Array, logs: Array) -> Float[Array, "n_var a b"]:
    """From differences, since a matrix product would round those of near points away."""
    a, b = (X.T * jnp.exp(-logs[:-2, None]) for X in (A, B))
    return 5 * (a[:, :, None] - b[:, None]) ** 2


def _correlations(A: Array, B: Array, logs: Array) -> tuple[Array, Array]:
    """Also their slopes with respect to the squared distance."""
    squared = _squared_gaps(A, B, logs).sum(axis=0)
    distance = jnp.sqrt(squared)
    decay = jnp.exp(-jnp.minimum(distance, 20))
    return (1 + distance + squared / 3) * decay, -(1 + distance) * decay / 6


def _whitener(K: Array, noise: Array, rows: Bool[Array, " size"]) -> Float[Array, "size size"]:
    """The inverse of the Cholesky factor of some rows' covariance, and 0 in the other rows."""
    identity = jnp.eye(len(K))

    def with_more_noise(attempt: tuple[Array, Array]) -> tuple[Array, Array]:
        noisy = jnp.where(rows[:, None] & rows[None], K + attempt[0] * identity, identity)
        return 8 * attempt[0], lax.linalg.cholesky(noisy, symmetrize_input=False)

    # Rounding can leave the covariance of repeated points without a factor.
    _, root = lax.while_loop(
        lambda attempt: jnp.isnan(attempt[1][-1, -1]) & (attempt[0] < 100),
        with_more_noise,
        (noise, jnp.full_like(K, jnp.nan)),
    )
    return lax.linalg.triangular_solve(root, identity * rows[None], left_side=True, lower=True)


class Process(NamedTuple):
    """The posterior of one output, after warping."""

    logs: Float[Array, "*outputs count"]
    mean: Float[Array, "*outputs"]
    variance: Float[Array, "*outputs"]
    weights: Float[Array, "*outputs size"]
    whitener: Float[Array, "*outputs size size"]

    @property
    def knee(self) -> Array:
        return jnp.exp(self.logs[..., -1])

    @property
    def noise(self) -> Array:
        """As a share of the variance."""
        return jnp.exp(self.logs[..., -2])

    def predicted(self, X: Array, at: Array, with_noise: bool) -> tuple[Array, Array]:
        """The mean and the standard deviation at some points. `X` is what it was fitted to."""
        K = _correlations(X, at, self.logs)[0]
        unexplained = jnp.maximum(1 - ((self.whitener @ K) ** 2).sum(axis=0), 1e-7)
        share = unexplained + with_noise * self.noise
        return self.mean + self.weights @ K, jnp.sqrt(self.variance * share)


def conditioned(X: Array, y: Array, known: Array, logs: Array) -> tuple[Process, Array]:
    """The process, and the slopes of its log likelihood with respect to `logs`."""
    (K, slopes), noise = _correlations(X, X, logs), jnp.exp(logs[-2])
    whitener, u = _whitener(K, noise, known), jnp.where(known, y * jnp.exp(-logs[-1]), 0)
    ones, values = whitener.sum(axis=1), whitener @ jnp.arcsinh(u)
    mean = ones @ values / nonzero(ones @ ones)
    residuals = values - mean * ones
    variance = residuals @ residuals / jnp.maximum(known.sum() - 1, 1) + 1e-12
    weights = residuals @ whitener
    by_entry = (weights[:, None] * weights[None] / variance - whitener.T @ whitener) / 2
    by_lengths = -2 * ((by_entry * slopes)[None] * _squared_gaps(X, X, logs)).sum(axis=(1, 2))
    stretch = 1 + u**2
    by_knee = (weights * u * lax.rsqrt(stretch) / variance - known / stretch).sum()
    others = jnp.stack([noise * jnp.trace(by_entry), by_knee])
    return Process(logs, mean, variance, weights, whitener), jnp.concatenate([by_lengths, others])


def fitted(
    X: Float[Array, "size n_var"],
    y: Float[Array, " size"],
    known: Bool[Array, " size"],
    tried: Bool[Array, " size"],
    start: Hyperparameters,
    steps: Int[Array, ""],
) -> tuple[Process, Hyperparameters]:
    """After some steps of Rprop (Riedmiller and Braun, 1993) towards the most probable settings.

    Points that were `tried`, but whose value is not `known`, lower the variance and leave the mean.
    """
    likely, deviation, low, high = jnp.asarray(_prior(X.shape[1]), float)

    def step(_: Array, now: tuple[Process, Hyperparameters]) -> tuple[Process, Hyperparameters]:
        logs, last = now[1]
        process, slopes = conditioned(X, y, known, logs)
        way = jnp.sign(jnp.nan_to_num(slopes) - (logs - likely) / deviation**2)
        size = jnp.clip(
            abs(last) * jnp.where(way * last > 0, 1.3, 0.5), _LEAST_STEP, _GREATEST_STEP
        )
        move = way * jnp.where(last == 0, _FIRST_STEP, size)
        return process, Hyperparameters(jnp.clip(logs + move, low, high), move)

    process, found = lax.fori_loop(0, steps, step, (blank_process(len(X), start.logs), start))

    def with_all_tried() -> Array:
        return _whitener(_correlations(X, X, process.logs)[0], process.noise, tried)

    whitener = lax.cond((tried != known).any(), with_all_tried, lambda: process.whitener)
    return process._replace(whitener=whitener), found


def blank_process(size: int, logs: Float[Array, "*outputs count"]) -> Process:
    """One that predicts 0 everywhere, with next to no doubt."""
    shapes = (), (), (size,), (size, size)
    mean, variance, *rest = (jnp.zeros((*logs.shape[:-1], *shape)) for shape in shapes)
    return Process(logs, mean, variance + 1e-12, *rest)
