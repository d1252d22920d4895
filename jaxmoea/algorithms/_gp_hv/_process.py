"""A Gaussian process of one output, over points in the unit cube.

Its kernel is Matérn 5/2. Each variable has a length, and a bend that stretches one end of its
range. Values are warped by `log(1 + value / knee)`, mirrored below 0, so that a long tail does not
hide small differences. The mean and the variance have closed forms, and the rest is fitted.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._gp_hv._whitening import whitener_of
from jaxmoea.kernels import nonzero, select

# For the logarithm of each hyperparameter: its normal prior's mean and deviation, and its limits.
# A wider prior lets a few points show that a variable does not matter, which often proves wrong.
_LENGTH = -1.4, 0.6, -4.0, 5.0
_BEND = 0.0, 1.5, -3.0, 3.0
# As a share of the variance. Any less would be lost in rounding.
_NOISE = -6.0, 2.5, -13.0, 1.0
# An objective cannot be predicted to fall by more than its knee, so a low one stalls the search.
_KNEE = 1.0, 1.5, 0.0, 4.0
_FIRST_MOVE, _LEAST_MOVE, _GREATEST_MOVE = 0.3, 0.05, 0.7


def _prior(n_var: int) -> Float[np.ndarray, "4 count"]:
    # Distances grow with the root of the number of variables (Hvarfner, Hellsten and Nardi, 2024).
    length = np.add(_LENGTH, [np.log(n_var) / 2, 0, 0, 0])
    return np.array([*[length] * n_var, *[_BEND] * n_var, _NOISE, _KNEE]).T


class Hyperparameters(NamedTuple):
    """The logarithms of the lengths, the bends, the noise and the knee, and their latest moves."""

    logs: Float[Array, "*outputs count"]
    moves: Float[Array, "*outputs count"]

    @staticmethod
    def initial(outputs: int, n_var: int) -> "Hyperparameters":
        logs = jnp.tile(jnp.asarray(_prior(n_var)[0], float), (outputs, 1))
        return Hyperparameters(logs, jnp.zeros_like(logs))


def squared_distances(A: Float[Array, "n_var a"], B: Float[Array, "n_var b"]) -> Array:
    """From differences, which a matrix product would round away. XLA's own sum is much slower."""

    def add(total: Array, pair: tuple[Array, Array]) -> tuple[Array, None]:
        return total + (pair[0][:, None] - pair[1][None]) ** 2, None

    return lax.scan(add, jnp.zeros((A.shape[1], B.shape[1])), (A, B), unroll=16)[0]


def _bent(X: Float[Array, "n_var points"], logs: Array) -> Array:
    return X / (X + (1 - X) * jnp.exp(logs[len(X) : -2, None]))


def _places(X: Float[Array, "n_var points"], logs: Array) -> Array:
    """The coordinates in which the kernel measures distances."""
    return _bent(X, logs) * (5**0.5 * jnp.exp(-logs[: len(X), None]))


def _correlations(A: Array, B: Array) -> tuple[Array, Array]:
    """Between two sets of places, and their slopes with respect to the squared distance."""
    squared = squared_distances(A, B)
    distance = jnp.sqrt(squared)
    # Numbers too near 0 would slow a CPU down.
    decay = jnp.exp(-jnp.minimum(distance, 30))
    return (1 + distance + squared / 3) * decay, -(1 + distance) * decay / 6


class Process(NamedTuple):
    """The posterior of the warped values. Points are columns here."""

    logs: Float[Array, "*outputs count"]
    mean: Float[Array, "*outputs"]
    variance: Float[Array, "*outputs"]
    # Its mean at the points that it was fitted to.
    estimates: Float[Array, "*outputs size"]
    weights: Float[Array, "*outputs size"]
    whitener: Float[Array, "*outputs size size"]

    @staticmethod
    def blank(size: int, logs: Float[Array, "*outputs count"]) -> "Process":
        shapes = (), (), (size,), (size,), (size, size)
        return Process(logs, *(jnp.zeros((*logs.shape[:-1], *shape)) for shape in shapes))

    @property
    def knee(self) -> Array:
        return jnp.exp(self.logs[..., -1])

    def predicted(self, X: Array, at: Array, with_noise: bool) -> tuple[Array, Array]:
        """The mean and the standard deviation at some points. `X` is what it was fitted to."""
        K = _correlations(_places(X, self.logs), _places(at, self.logs))[0]
        unexplained = jnp.maximum(1 - jnp.ones(len(K)) @ (self.whitener @ K) ** 2, 1e-7)
        share = unexplained + with_noise * jnp.exp(self.logs[-2])
        return self.mean + self.weights @ K, jnp.sqrt(self.variance * share)


def conditioned(
    X: Array, y: Array, known: Array, logs: Array, rows: Array, otherwise: Array
) -> tuple[Process, Array]:
    """The process, and the slopes of the log likelihood of `y` with respect to `logs`.

    Those of the `rows` that are not `known` take their warped values from `otherwise`.
    """
    places, noise = _places(X, logs), jnp.exp(logs[-2])
    (K, slopes), u = _correlations(places, places), jnp.where(known, y * jnp.exp(-logs[-1]), 0)
    whitener, warped = whitener_of(K, noise, rows), jnp.sign(u) * jnp.log1p(abs(u))
    ones, values = jnp.stack([jnp.ones_like(u), jnp.where(known, warped, otherwise)]) @ whitener.T
    mean = ones @ values / nonzero(ones @ ones)
    residuals = values - mean * ones
    variance = residuals @ residuals / jnp.maximum(known.sum() - 1, 1) + 1e-12
    weights = residuals @ whitener
    process = Process(logs, mean, variance, mean + weights @ K, weights, whitener)
    # By hand, since differentiating the factorization compiles and runs far more slowly.
    by_entry = (weights[:, None] * weights[None] / variance - whitener.T @ whitener) / 2
    pulls = (places[:, :, None] - places[:, None]) * (by_entry * slopes)[None]
    by_scale = -4 * places * (pulls @ jnp.ones(len(K)))
    by_noise = noise * jnp.diagonal(by_entry)
    by_knee = (weights * u / variance - known) / (1 + abs(u))
    terms = [by_scale, by_scale * (1 - _bent(X, logs)), by_noise[None], by_knee[None]]
    return process, jnp.concatenate(terms) @ jnp.ones(len(K))


def _moved(now: Hyperparameters, slopes: Array, n_var: int) -> Hyperparameters:
    """A step of Rprop (Riedmiller and Braun, 1993) towards the most probable values."""
    likely, deviation, low, high = (jnp.asarray(each, float) for each in _prior(n_var))
    way = jnp.where(slopes > (now.logs - likely) / deviation**2, 1.0, -1.0)
    size = abs(now.moves) * jnp.where(way * now.moves > 0, 1.3, 0.5)
    size = jnp.where(now.moves == 0, _FIRST_MOVE, jnp.clip(size, _LEAST_MOVE, _GREATEST_MOVE))
    return Hyperparameters(jnp.clip(now.logs + way * size, low, high), way * size)


def fitted(
    X: Float[Array, "n_var size"],
    y: Float[Array, " size"],
    known: Bool[Array, " size"],
    tried: Bool[Array, " size"],
    start: Hyperparameters,
    steps: Int[Array, ""],
) -> tuple[Process, Hyperparameters]:
    """After some steps of the hyperparameters.

    If points were `tried` whose values are not `known`, a last step takes its own estimates for
    those. That lowers the variance around them, and leaves the mean as it is.
    """

    def step(turn: Array, now: tuple[Process, Hyperparameters]) -> tuple[Process, Hyperparameters]:
        (last, settings), is_fitting = now, turn < steps
        logs, rows = select(is_fitting, (settings.logs, known), (last.logs, tried))
        process, slopes = conditioned(X, y, known, logs, rows, last.estimates)
        return process, select(is_fitting, _moved(settings, slopes, len(X)), settings)

    count = steps + (tried != known).any()
    return lax.fori_loop(0, count, step, (Process.blank(len(y), start.logs), start))
