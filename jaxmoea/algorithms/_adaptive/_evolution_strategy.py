"""An evolution strategy that learns correlations, started again and again on weighted sums.

It is Beyer and Sendhoff's (2017) matrix adaptation, which needs no eigenvectors, with active
weights and the mirrored orthogonal samples of Wang, Emmerich and Bäck (2019). It works in the box
scaled to [0, 1].
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxmoea.algorithms._adaptive._normalization import Normalization
from jaxmoea.algorithms._adaptive._survival import Subpopulation
from jaxmoea.core.values._population import Population
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import (
    columns,
    concatenate,
    indices,
    invert,
    nonzero,
    order,
    random,
    reduce_over,
    row,
    take,
    unit_rows,
    when,
)
from jaxmoea.kernels._backend import per_backend
from jaxmoea.kernels._shapes import RawKey
from jaxmoea.weights import even_weights

# A larger matrix costs more than all the rest of a step, and is not learned within usual budgets.
MOST_VARIABLES, _LEAST_CHILDREN = 128, 8
# First step sizes.
_WIDE, _NARROW = 0.2, 0.04
# Of the later runs, the shares that begin at a random point, and that take a single objective.
_AT_RANDOM, _SINGLE = 0.3, 0.1
# Later runs go through this many weights with this stride, which keeps them evenly spread.
_WEIGHTS, _STRIDE = 89, 34
# A run ends when its samples differ by this share of the front, or after so many steps in vain.
_TOLERANCE, _PATIENCE = 1e-4, 20
# Orthogonal samples are steady enough for this many times the usual learning rates.
_MATRIX_SPEED, _STEP_SPEED = 2.0, 3.0
# What a step beyond every bound costs, in spreads of the samples' sums.
_OUTSIDE = 3
# It only breaks ties, so that a run can reach the very end of the front.
_LEAST_WEIGHT = 1e-6


def suits(space: Space, children: int) -> bool:
    is_plain = not (any(space.integer) or space.blocks or space.constrained or space.stochastic)
    return is_plain and 1 < space.n_var <= MOST_VARIABLES and children >= _LEAST_CHILDREN


class _Rates(NamedTuple):
    """The constants of Hansen's (2016) tutorial."""

    # By rank. The positive ones sum to 1, and the negative ones to -1.
    weights: np.ndarray
    mass: float
    path: float
    rank_one: float
    rank_mu: float

    @staticmethod
    def of(count: int, n_var: int) -> "_Rates":
        raw = math.log(count // 2 + 0.5) - np.log(np.arange(count) + 1)
        weights = raw / np.where(raw > 0, raw[raw > 0].sum(), -raw[raw < 0].sum())
        mass = 1 / float((weights[raw > 0] ** 2).sum())
        rank_one = _MATRIX_SPEED * 2 / ((n_var + 1.3) ** 2 + mass)
        rank_mu = _MATRIX_SPEED * 2 * (mass - 1.75 + 1 / mass) / ((n_var + 2) ** 2 + mass)
        # The negative weights must never turn the matrix over.
        rank_mu = min(rank_mu, 1.2 / n_var, 0.4)
        return _Rates(weights, mass, (mass + 2) / (n_var + mass + 5), rank_one, rank_mu)


def _orthogonal(key: RawKey, count: int, n_var: int) -> Float[Array, "count n_var"]:
    """Cosine vectors of length √n with random signs, reflected at random."""
    (first_key, sign_key, mirror_key), rows = random.split(key, 3), np.arange(count)
    table = np.cos(np.outer(*[np.arange(n_var) + 0.5] * 2) * np.pi / n_var)
    frequencies = (random.integers(first_key, (), n_var) + rows) % n_var
    cosines = take(jnp.asarray(table, float), frequencies)
    bases, shape = rows // n_var, (int(rows[-1]) // n_var + 1, n_var)
    signs = jnp.where(random.uniform(sign_key, shape) < 0.5, -1, 1)
    signs, mirrors = take((signs, unit_rows(random.normal(mirror_key, shape))), bases)
    vectors = math.sqrt(2) * signs * cosines
    return vectors - 2 * (vectors * mirrors).sum(axis=1, keepdims=True) * mirrors


def _mirrored(offsets: Float[Array, "pairs n_var"], count: int) -> Float[Array, "count n_var"]:
    return concatenate(offsets, -offsets)[:count]


def _per_pair(values: Float[Array, " children"], sign: int) -> Float[Array, "pairs 1"]:
    """The value of each sample, plus or minus that of its opposite."""
    own, opposite = jnp.pad(values, (0, len(values) % 2)).reshape(2, -1, 1)
    return own + sign * opposite


def _product(left: Float[Array, "inner a"], right: Float[Array, "inner b"]) -> Float[Array, "a b"]:
    """`left.T @ right`. For a CPU it has a form that is compiled into the loop around it."""
    return per_backend(
        lambda: reduce_over("sum", lambda rows: rows[0][:, None] * rows[1][None], (left, right)),
        lambda: jnp.matmul(left.T, right, precision="highest"),
    )


class Samples(NamedTuple):
    """Offsets from the mean, before and after the matrix has shaped them.

    Each stands for two children, on opposite sides of the mean.
    """

    raw: Float[Array, "pairs n_var"]
    shaped: Float[Array, "pairs n_var"]


class Strategy(NamedTuple):
    mean: Float[Array, " n_var"]
    step_size: Float[Array, ""]
    # The covariance is `step_size**2 * matrix.T @ matrix`.
    matrix: Float[Array, "n_var n_var"]
    path: Float[Array, " n_var"]
    # Of the objectives, as they were normalized when this run began.
    weights: Float[Array, " n_obj"]
    normalization: Normalization
    # The least median of the samples' sums, and how many steps ago that was.
    record: Float[Array, ""]
    stalled: Int[Array, ""]
    runs: Int[Array, ""]

    @staticmethod
    def begun(key: RawKey, main: Subpopulation, runs: Array, space: Space) -> "Strategy":
        """The first runs take equal weights, and then each objective by itself."""
        single_key, which_key, anywhere_key, mean_key = random.split(key, 4)
        n_var, n_obj, is_later = space.n_var, space.n_obj, runs > space.n_obj
        in_turn = row(
            jnp.asarray(even_weights(n_obj, _WEIGHTS), float), (runs - n_obj) * _STRIDE % _WEIGHTS
        )
        single = indices(n_obj) == jnp.where(
            is_later, random.integers(which_key, (), n_obj), runs - 1
        )
        is_single = jnp.where(is_later, random.uniform(single_key, ()) < _SINGLE, runs > 0)
        weights = (
            jnp.where(is_single, single, jnp.where(is_later, in_turn, 1 / n_obj)) + _LEAST_WEIGHT
        )
        best = row(main.members.X, _sums(weights, main.normalization, main.members).argmin())
        anywhere = is_later & (random.uniform(anywhere_key, ()) < _AT_RANDOM)
        inside = 0.1 + 0.8 * random.uniform(mean_key, (n_var,))
        return Strategy(
            jnp.where(anywhere, inside, (best - space.lower) / nonzero(space.upper - space.lower)),
            jnp.where(is_later & ~anywhere, _NARROW, _WIDE).astype(float),
            (indices(n_var)[:, None] == indices(n_var)[None]).astype(float),
            jnp.zeros(n_var),
            weights,
            main.normalization,
            jnp.full((), jnp.inf, float),
            jnp.int32(0),
            runs + 1,
        )

    @property
    def has_ended(self) -> Bool[Array, ""]:
        return self.stalled > _PATIENCE

    def samples(self, key: RawKey, count: int, wanted: Bool[Array, ""]) -> Samples:
        """For `count` children. Unless they are wanted, they are zeros that cost nothing."""
        blank = jnp.zeros((-(-count // 2), len(self.mean)))

        def drawn(_: Samples) -> Samples:
            raw = _orthogonal(key, *blank.shape)
            return Samples(raw, _product(raw.T, self.matrix))

        return when(wanted, drawn, Samples(blank, blank))

    def points(self, samples: Samples, count: int, space: Space) -> Float[Array, "count n_var"]:
        return self._scaled(samples, count) * (space.upper - space.lower)[None] + space.lower[None]

    def _scaled(self, samples: Samples, count: int) -> Float[Array, "count n_var"]:
        return self.mean[None] + self.step_size * _mirrored(samples.shaped, count)

    def after(self, samples: Samples, children: Population, front: Normalization) -> "Strategy":
        (count, n_var), (raw, shaped) = children.X.shape, samples
        sums, rates = _sums(self.weights, self.normalization, children), _Rates.of(count, n_var)
        median = row(sums, order(sums)[count // 2])
        spread = jnp.where(median < jnp.inf, median - sums.min(), jnp.inf)
        # A sample beyond a bound is evaluated on it, so it needs a cost that leads back.
        scaled = self._scaled(samples, count)
        outside = (((scaled - jnp.clip(scaled, 0, 1)) / self.step_size) ** 2).mean(axis=1)
        costs = sums + jnp.where(spread < jnp.inf, spread, 0) * _OUTSIDE * outside
        weights = take(jnp.asarray(rates.weights, float), invert(order(costs)))
        better, weights = _per_pair(jnp.maximum(weights, 0), -1), _per_pair(weights, 1)
        pull = math.sqrt(rates.mass * rates.path * (2 - rates.path)) * (better * raw).sum(axis=0)
        path = (1 - rates.path) * self.path + pull
        along = path[:, None] * _product(path[:, None], self.matrix) - self.matrix
        matrix = (
            self.matrix
            + (rates.rank_one * along + rates.rank_mu * _product(weights * raw, shaped)) / 2
        )
        excess = jnp.sqrt((path**2).sum() / n_var) / (1 - 1 / (4 * n_var) + 1 / (21 * n_var**2)) - 1
        growth = jnp.exp(_STEP_SPEED * rates.path / (1 + rates.path) * excess)
        extent = (self.weights * front.span / self.normalization.span).sum()
        stalled = jnp.where(median < self.record, 0, self.stalled + 1)
        return self._replace(
            mean=self.mean + self.step_size * (better * shaped).sum(axis=0),
            step_size=jnp.clip(self.step_size * growth, 1e-12, 1),
            matrix=matrix,
            path=path,
            record=jnp.minimum(self.record, median),
            stalled=jnp.where(spread < _TOLERANCE * extent, _PATIENCE + 1, stalled),
        )


def _sums(
    weights: Array, normalization: Normalization, points: Population
) -> Float[Array, " points"]:
    """Infinite for a failed evaluation."""
    return jnp.where(points.valid, normalization.weighted_sum(columns(weights), points.F), jnp.inf)
