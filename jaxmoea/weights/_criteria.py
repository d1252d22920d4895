"""The indicators that points are placed for, as scores to minimize.

The hypervolume, IGD, IGD+ and R2 have one form. Each has probes (rays, points of the front, or
weight vectors), and is the mean over those of the least cost at which any point serves them.
"""

import functools
import operator
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from jaxmoea.files._messages import one_line
from jaxmoea.indicators._r2 import default_weights
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import (
    columns,
    greater,
    indices,
    lesser,
    nonzero,
    squared_distance,
    take,
    total,
)
from jaxmoea.kernels._backend import apart, stored, unfused
from jaxmoea.kernels._pairs import least_over, reduce_over
from jaxmoea.kernels._shapes import ArrayLike, Columns, RawKey
from jaxmoea.kernels._sorting import order
from jaxmoea.kernels._struct import Struct, static
from jaxmoea.weights._learned import GAP_RATIO
from jaxmoea.weights._nearest import Points

NAMES = ("hv", "igd", "igd+", "r2", "energy")
# Those that never get worse when a point gets better.
COMPLIANT = ("hv", "igd+", "r2")
# Keeps the slope of a distance finite at 0.
_TINY = 1e-12
# A point beyond the reference point has no box to draw rays through.
_THINNEST = 1e-2
# How far behind the front a user's indicator is tried.
_SHIFTS = (0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)

Candidates = Float[Array, "candidates n_obj"]
IndicatorFunction = Callable[[Array, Array], ArrayLike]


class Criterion(Struct):
    """A score of a set of points. Where it is estimated, the key chooses the sample."""

    def score(self, points: Points, key: RawKey) -> Float[Array, ""]:
        raise NotImplementedError

    def marginals(
        self, points: Points, candidates: Candidates, key: RawKey
    ) -> tuple[Float[Array, " count"], Float[Array, " candidates"]]:
        """How much worse the score is without each point, and how much better with a candidate."""
        others, now = indices(len(points) - 1), self.score(points, key)
        without = lax.map(
            lambda i: self.score(take(points, others + (others >= i)), key), indices(len(points))
        )
        joined = lax.map(lambda new: self.score(jnp.vstack([points, new]), key), candidates)
        return without - now, now - joined

    def swap_gains(
        self,
        points: Points,
        candidates: Candidates,
        leaving: Int[Array, " candidates"],
        key: RawKey,
    ) -> Float[Array, " candidates"]:
        """By how much it would improve with each candidate in the place of one of the points."""

        def swapped(swap: tuple[Array, Array]) -> Array:
            return self.score(points.at[swap[0]].set(swap[1]), key)

        return self.score(points, key) - lax.map(swapped, (leaving, candidates))


class _Probed(Criterion):
    @property
    def caution(self) -> float:
        """By about how many standard errors a loss is raised, and a gain lowered."""
        return 0.0

    def probes(self, points: Points, key: RawKey) -> Columns:
        raise NotImplementedError

    def rank(self, point: Columns, probe: Columns) -> Array:
        """Rises with the cost, and is quicker to compute."""
        raise NotImplementedError

    def cost(self, rank: Array) -> Array:
        return rank

    def _owners(self, points: Points, probes: Columns) -> tuple[Array, Array]:
        return least_over(lambda point: self.rank(point, probes), columns(points))

    def _best_two(self, points: Points, probes: Columns) -> tuple[Array, Array, Array]:
        """For each probe, the point that serves it, the cost, and the cost without that point."""
        best, owners = self._owners(points, probes)

        def rival(item: tuple[Array, Columns]) -> Array:
            return jnp.where(owners == item[0], jnp.inf, self.rank(item[1], probes))

        second = reduce_over("min", rival, (indices(len(points)), columns(points)))
        return owners, self.cost(best), self.cost(second)

    def score(self, points: Points, key: RawKey) -> Array:
        probes = self.probes(lax.stop_gradient(points), key)
        _, owners = self._owners(lax.stop_gradient(points), probes)
        return self.cost(self.rank(columns(take(points, owners)), probes)).mean()

    def marginals(self, points: Points, candidates: Candidates, key: RawKey) -> tuple[Array, Array]:
        probes, offered = self.probes(points, key), stored(columns(candidates))
        owners, best, second = self._best_two(points, probes)

        def gain(item: tuple[Columns, Array]) -> Array:
            return greater(item[1] - self.cost(self.rank(offered, item[0])), 0)

        # For a duplicate, the second cost may be rounded below the first.
        losses = jnp.zeros(len(points)).at[owners].add(greater(second - best, 0))
        gains = reduce_over("sum", gain, (probes, best))
        grain = ((second - best) ** 2).sum() / nonzero(losses.sum())
        losses += self.caution * jnp.sqrt(grain * losses)
        gains *= gains / nonzero(gains + self.caution * jnp.sqrt(grain * gains))
        return losses / len(best), gains / len(best)

    def swap_gains(
        self, points: Points, candidates: Candidates, leaving: Array, key: RawKey
    ) -> Array:
        probes, offered = self.probes(points, key), stored(columns(candidates))

        def gain(item: tuple[Columns, Array, Array, Array]) -> Array:
            probe, owner, best, second = item
            rest = jnp.where(leaving == owner, second, best)
            return best - lesser(rest, self.cost(self.rank(offered, probe)))

        return reduce_over("sum", gain, (probes, *self._best_two(points, probes))) / len(probes[0])


def _even_shares(key: RawKey, count: int, n_obj: int) -> Float[Array, "n_obj count"]:
    """Places on the far faces of the unit cube: a Kronecker sequence, shifted at random."""
    golden = 2.0
    for _ in range(64):
        golden = (1 + golden) ** (1 / n_obj)
    turns, faces = np.divmod(np.arange(count), n_obj)
    axes = (np.arange(n_obj)[:, None] - faces[None]) % n_obj
    steps = jnp.array(golden ** -axes.astype(float) * turns[None] % 1, float)
    shifts = jnp.tile(random.uniform(key, (n_obj, n_obj)), -(-count // n_obj))[:, :count]
    shifted = steps + shifts
    return jnp.where(axes == 0, 1, greater(jnp.floor(shifted) + 1 - shifted, _TINY))


class _Hypervolume(_Probed):
    """In polar form: the mean m-th power of how far rays from the reference point are dominated.

    Half of the rays are spread evenly. The others pass through random places in the points' own
    boxes, so that a thin box gets its share. With two objectives the even ones are enough.
    """

    ref: Float[Array, " n_obj"]
    rays: int = static()

    @property
    def caution(self) -> float:
        return min(max(len(self.ref) - 2, 0.3), 4)

    def probes(self, points: Points, key: RawKey) -> Columns:
        (count, n_obj), (even_key, own_key) = points.shape, random.split(key)
        sides = greater(self.ref[None] - points, _THINNEST)
        whole = sides.max(axis=0)
        if n_obj == 2:
            shares = _even_shares(even_key, self.rays // 2, n_obj)
            return stored(tuple(jnp.sqrt(whole.prod()) / (shares * whole[:, None])))
        each = -(-self.rays // (2 * count))
        own = (1 - random.uniform(own_key, (n_obj, each, count))) * sides.T[:, None]
        even = _even_shares(even_key, each * count, n_obj) * whole[:, None]
        slopes = stored(tuple(1 / jnp.concatenate([own.reshape(n_obj, -1), even], axis=1)))

        def chance(box: Columns) -> Array:
            return functools.reduce(lesser, map(operator.mul, box, slopes)) ** n_obj

        def of_unit_volume(boxes: Array) -> Columns:
            return columns(unfused(boxes / jnp.exp(jnp.log(boxes).mean(axis=-1, keepdims=True))))

        # Each ray counts for less by how likely it was.
        density = reduce_over("sum", chance, of_unit_volume(sides)) / count
        density = (density + chance(of_unit_volume(whole))) / 2
        shortening = stored(jnp.exp(-jnp.log(density) / n_obj))
        return stored(tuple(slope * shortening for slope in slopes))

    def rank(self, point: Columns, probe: Columns) -> Array:
        reaches = ((x - self.ref[j]) * probe[j] for j, x in enumerate(point))
        return functools.reduce(greater, reaches)

    def cost(self, rank: Array) -> Array:
        return -(greater(-rank, 0) ** len(self.ref))


class _Distance(_Probed):
    front: Float[Array, "samples n_obj"]
    only_worse: bool = static()

    def probes(self, points: Points, key: RawKey) -> Columns:
        return stored(columns(self.front))

    def rank(self, point: Columns, probe: Columns) -> Array:
        if self.only_worse:
            return total(greater(x - y, 0) ** 2 for x, y in zip(point, probe, strict=True))
        return squared_distance(point, probe)

    def cost(self, rank: Array) -> Array:
        return jnp.sqrt(rank + _TINY)


class _DistanceToCurve(_Distance):
    """For a coarse sample of two objectives, in order: probes lie evenly on the line through it."""

    count: int = static()

    def probes(self, points: Points, key: RawKey) -> Columns:
        sides = jnp.diff(self.front, axis=0)
        lengths = jnp.sqrt(total(side**2 for side in columns(sides)))
        usual = lengths.sum() / nonzero((lengths > 0).sum())
        # A gap counts as a usual side whose probes lie at its ends, so a lone point counts too.
        is_gap = lengths > GAP_RATIO * usual
        arcs = jnp.append(0, jnp.cumsum(jnp.where(is_gap, usual, lengths)))
        shares = (indices(self.count) + random.uniform(key, ())) / self.count
        places = jnp.interp(shares * arcs[-1], arcs, indices(len(arcs)))
        rows = jnp.minimum(places.astype(jnp.int32), len(sides) - 1)
        along = jnp.where(take(is_gap, rows), jnp.round(places - rows), places - rows)
        return stored(columns(take(self.front, rows) + along[:, None] * take(sides, rows)))


class _R2(_Probed):
    def probes(self, points: Points, key: RawKey) -> Columns:
        return stored(columns(jnp.array(default_weights(points.shape[1]), float)))

    def rank(self, point: Columns, probe: Columns) -> Array:
        return functools.reduce(greater, map(operator.mul, point, probe))


class _Energy(Criterion):
    """Riesz's s-energy with s = n_obj, above any front's dimension, so that its minima are even."""

    # About the distance between neighbours, which keeps the powers within float32.
    unit: Float[Array, ""]

    def _potentials(self, points: Points, places: Candidates, without: Array) -> Array:
        targets = columns(places)

        def potential(item: tuple[Array, Columns]) -> Array:
            squares = squared_distance(item[1], targets) / self.unit**2
            # A soft core keeps coincident points finite.
            pushes = lax.rsqrt(squares + 1e-30 ** (2 / (len(targets) + 2))) ** len(targets)
            return jnp.where(without == item[0], 0, pushes)

        return reduce_over("sum", potential, (indices(len(points)), columns(points)))

    def score(self, points: Points, key: RawKey) -> Array:
        return self._potentials(points, points, indices(len(points))).sum() / 2

    def marginals(self, points: Points, candidates: Candidates, key: RawKey) -> tuple[Array, Array]:
        own = self._potentials(points, points, indices(len(points)))
        return -own, -self._potentials(points, candidates, jnp.full(len(candidates), -1))

    def swap_gains(
        self, points: Points, candidates: Candidates, leaving: Array, key: RawKey
    ) -> Array:
        now = take(self._potentials(points, points, indices(len(points))), leaving)
        return now - self._potentials(points, candidates, leaving)


class _UsersScore(Criterion):
    function: IndicatorFunction = static()
    front: Float[Array, "samples n_obj"]
    sign: Float[Array, ""]

    @staticmethod
    def of(function: IndicatorFunction, front: Array, count: int) -> "_UsersScore":
        """A function that falls when the points move far behind the front is one to maximize."""
        given, key = _UsersScore(function, front, jnp.ones(())), jnp.zeros(2, jnp.uint32)
        points = take(front, indices(count) % len(front))
        scores = lax.map(lambda shift: given.score(points + shift, key), jnp.array(_SHIFTS))
        fall, size = scores[0] - scores[1], jnp.abs(scores[0])
        # Rounding may fake a small fall, but not one that goes on.
        is_steady = (jnp.diff(scores) <= 0).all() & (scores[0] - scores[-1] > 1e-5 * size)
        return given.replace(sign=jnp.where((fall > 0.01 * size) | is_steady, -1.0, 1.0))

    def score(self, points: Points, key: RawKey) -> Array:
        try:
            with jax.numpy_rank_promotion("allow"):
                value = jnp.asarray(self.function(points, self.front), float)
        except (TypeError, ValueError) as error:
            raise TypeError(
                "The indicator must be a function (points, front) of two matrices, written with "
                f"jax.numpy, but calling it gave: {one_line(error)}"
            ) from error
        if value.shape:
            raise ValueError(
                f"The indicator {self.function!r} must return one number for (points, front), "
                f"not shape {value.shape}."
            )
        return self.sign * apart(value)


def criterion_of(
    indicator: str | IndicatorFunction,
    front: Float[Array, "samples n_obj"],
    count: int,
    ref: Float[Array, " n_obj"],
    rays: int,
    is_coarse: bool = False,
) -> Criterion:
    """For `count` points on a front whose ideal point is the origin, and whose size is about 1.

    A coarse `front` has only a few rows for each point, and stands for the curve through them.
    """
    if callable(indicator):
        return _UsersScore.of(indicator, front, count)
    if indicator == "hv":
        return _Hypervolume(ref, rays)
    if indicator == "r2":
        return _R2()
    if indicator == "energy":
        return _Energy(nonzero(front.max()) * count ** (-1 / (front.shape[1] - 1)))
    if is_coarse and front.shape[1] == 2 and len(front) > 1:
        return _DistanceToCurve(take(front, order(front[:, 0])), indicator == "igd+", rays // 2)
    return _Distance(front, only_worse=indicator == "igd+")
