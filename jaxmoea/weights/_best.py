"""The best that a given number of points can do on a sampled front."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, Real

from jaxmoea.choose import best_by_hypervolume
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import columns, indices, take
from jaxmoea.kernels._shapes import ArrayLike, RawKey
from jaxmoea.options._checks import known_name, whole_number
from jaxmoea.pareto import farthest_first, non_dominated
from jaxmoea.problems._sampling import farthest_rows
from jaxmoea.weights._criteria import NAMES, Criterion, IndicatorFunction, criterion_of
from jaxmoea.weights._nearest import nearest_others, nearest_points, nearest_rows
from jaxmoea.weights._placing import Settings, tuned_for

_ROUNDS, _SWAP_ROUNDS = 40, 16
_STEP_SIZE = 0.125
# For each point: rays in a gradient step and in a swap, and rows of the front that shape the model.
_RAYS, _RAYS_OF_A_SWAP, _SAMPLE = 64, 512, 24
_SWAP_CANDIDATES = 16
_MOST_PROBES = 2**14


def best_points(
    F: Real[ArrayLike, "points n_obj"],
    count: int,
    indicator: str | IndicatorFunction = "hv",
    *,
    ref: float | Real[ArrayLike, " n_obj"] | None = None,
) -> Float[np.ndarray, "count n_obj"]:
    """The `count` points of a sampled front that score best by an indicator.

    Use it to tell how far a result is from the best that its population size allows. For the
    hypervolume of two objectives the choice is optimal. Otherwise it is a search, by gradient on a
    model of the front and by exchanges, which takes some seconds and may fall a little short.
    Either way the points are rows of `F`, so give a dense sample.

    Args:
        F: `(points, n_obj)` minimized objectives. Distances are measured in these units, so scale
            them as you do for scoring. Dominated and repeated rows are never chosen.
        count: How many points to choose, at least 2. If the front has fewer, all are returned.
        indicator: "hv", "igd", "igd+", "r2", "energy" or your own function, as for `GradMOEAD`.
            Your function gets the points and `F` as they are, neither shifted nor scaled.
        ref: The hypervolume's reference point, or one value for all objectives. By default it lies
            a tenth of the front's range beyond its worst values.

    Returns:
        The points, in ascending order of the first objective.

    Examples:
        >>> import jaxmoea as jm
        >>> best = jm.weights.best_points(jm.problems.ZDT2().pareto_front(10_000), 10, ref=[11, 11])
        >>> round(float(jm.indicators.hypervolume(best, [11, 11])), 5)
        120.28682
    """
    sample, count = _checked_sample(F), whole_number("count", count, 2)
    indicator = indicator if callable(indicator) else known_name("indicator", indicator, NAMES)
    front = np.unique(sample, axis=0)
    front = front[np.asarray(non_dominated(front))]
    low, ranges = front.min(axis=0), np.ptp(front, axis=0)
    spans = np.where(ranges > 0, ranges, 1)
    limit = _checked_reference(ref, low, spans)
    if len(front) <= count:
        return front
    if indicator == "hv" and len(low) == 2:
        return front[best_by_hypervolume(front, count, limit)]
    unit = spans if indicator == "hv" else ranges.max()
    # Shuffled, so that ties do not fall to one end of the front.
    front, sample = (np.random.default_rng(0).permutation(each) for each in (front, sample))
    scaled = [(each - low) / unit for each in (front, sample[:_MOST_PROBES], limit)]
    if callable(indicator):
        # A new function, so it is compiled afresh: what the user's one reads may have changed.
        own = functools.partial(_in_given_units, indicator, low, unit)
        rows = jax.jit(functools.partial(_search, count, own))(*scaled)
    else:
        rows = _compiled_search(count, indicator, *scaled)
    best = front[_all_different(np.asarray(rows), scaled[0])]
    return best[np.argsort(best[:, 0])]


def _all_different(rows: np.ndarray, front: np.ndarray) -> np.ndarray:
    """Where the search has put several points on one row, the spare ones fill the widest gaps."""
    from scipy.spatial import KDTree

    distinct = np.unique(rows)
    gaps = KDTree(front[distinct]).query(front)[0] ** 2
    return np.append(distinct, farthest_rows(front, gaps, len(rows) - len(distinct))).astype(int)


def _checked_sample(F: ArrayLike) -> np.ndarray:
    sample = np.asarray(F, float)
    if sample.ndim != 2 or not len(sample) or sample.shape[1] < 2:
        raise ValueError(
            f"F must have a row for each point and 2 or more objectives, not shape {sample.shape}."
        )
    for row in np.flatnonzero(~np.isfinite(sample).all(axis=1))[:1]:
        raise ValueError(f"F must be finite, but row {row} is {sample[row].tolist()}.")
    return sample


def _checked_reference(
    ref: float | ArrayLike | None, low: np.ndarray, ranges: np.ndarray
) -> np.ndarray:
    if ref is None:
        return low + 1.1 * ranges
    limit = np.asarray(ref, float) if np.ndim(ref) else np.full(low.shape, ref, float)
    if limit.shape != low.shape or not (np.isfinite(limit) & (limit > low)).all():
        raise ValueError(
            f"ref must have a finite value for each objective, above its least value on the "
            f"front, {low.tolist()}, not {ref!r}."
        )
    return limit


def _in_given_units(
    function: IndicatorFunction, low: np.ndarray, unit: np.ndarray, points: Array, front: Array
) -> ArrayLike:
    return function(points * unit + low, front * unit + low)


def _search(
    count: int, indicator: str | IndicatorFunction, front: Array, sample: Array, ref: Array
) -> Int[Array, " count"]:
    key = random.stream(random.seed_key(0))
    criterion = criterion_of(indicator, sample, count, ref, _RAYS * count)
    spread = farthest_first(
        columns(front), jnp.ones(len(front), bool), min(_SAMPLE * count, len(front))
    )
    present, spread = spread >= 0, jnp.maximum(spread, 0)
    even = take(front, spread)

    def improved(rows: Array, turn: Array) -> tuple[Array, tuple[Array, Array]]:
        left, free = 1 - turn / _ROUNDS, jnp.ones(count, bool)
        settings = Settings(
            moves=jnp.where(turn % 2 == 0, count // 3 + 1, 0),
            allowance=left,
            step_size=_STEP_SIZE * (0.1 + left),
        )
        points, turn_key = take(front, rows), random.fold(key, turn)
        tuned = tuned_for(criterion, turn_key, points, even, present, free, settings)
        rows = nearest_points(tuned.points, front)[1]
        return rows, (rows, criterion.score(take(front, rows), key))

    rounds = lax.scan(improved, spread[:count], indices(_ROUNDS))
    last, (tried, scores) = rounds
    # The hypervolume's estimates are too rough to tell the rounds apart.
    rows = last if indicator == "hv" else tried[jnp.nanargmin(scores)]
    finer = criterion_of(indicator, sample, count, ref, _RAYS_OF_A_SWAP * count)

    def swapped(turn: Array, rows: Array) -> Array:
        return _swapped(finer, front, rows, random.fold(key, _ROUNDS + turn))

    return lax.fori_loop(0, _SWAP_ROUNDS, swapped, rows)


_compiled_search = jax.jit(_search, static_argnums=(0, 1))


def _swapped(criterion: Criterion, front: Array, rows: Array, key: RawKey) -> Array:
    """Half of the points go to the best row beside them, which mends what the model got wrong."""
    first_key, second_key, turn_key = random.split(key, 3)
    points, everyone = take(front, rows), indices(len(rows))
    size = min(_SWAP_CANDIDATES, len(front))
    near, _ = nearest_rows(points, front, jnp.ones(len(front), bool), size)
    gains = criterion.swap_gains(
        points, take(front, near.ravel()), everyone.repeat(size), first_key
    )
    goals = near[everyone, gains.reshape(near.shape).argmax(axis=1)]
    # Measured again, since the best of several estimates is too high.
    gains = criterion.swap_gains(points, take(front, goals), everyone, second_key)
    gains = jnp.where(random.uniform(turn_key, gains.shape) < 0.5, gains, 0)
    return jnp.where(gains > jnp.maximum(take(gains, nearest_others(points)[1]), 0), goals, rows)
