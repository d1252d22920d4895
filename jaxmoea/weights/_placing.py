"""Moving points over a front to improve an indicator: by jumps, and then by gradient."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import (
    columns,
    indices,
    nonzero,
    on_simplex,
    row,
    squared_distance,
    take,
    where_rows,
)
from jaxmoea.kernels._backend import native, stored
from jaxmoea.kernels._shapes import Count, Number, RawKey
from jaxmoea.options._checks import known_name, whole_number
from jaxmoea.weights._criteria import (
    COMPLIANT,
    NAMES,
    Candidates,
    Criterion,
    IndicatorFunction,
    criterion_of,
)
from jaxmoea.weights._nearest import Points, nearest_others, nearest_points, spacings
from jaxmoea.weights._nelder_mead import Simplex
from jaxmoea.weights._patches import Patches, Shares, positions
from jaxmoea.weights._tuning import METHODS

# A step is scaled by the largest recent slope, which the hypervolume's noise makes several times
# the usual one.
_STEP_GAIN, _MEMORY = 4.0, 0.9
_LEAST_SLOPE = 1e-3
# For each point.
_RAYS, _CANDIDATES = 20, 4
_FEWEST_RAYS, _MOST_RAYS = 1024, 8192
# A jump spoils the gains within this multiple of its squared distance from the nearest point.
_SERVED = 1.5


class Settings(NamedTuple):
    moves: Count
    allowance: Number
    step_size: Number
    steps: int = 20
    overreach: Number = 0.15
    optimizer: str = "gradient"
    compliant: bool = False


class TunedPoints(NamedTuple):
    """What `tune_points` returns.

    Attributes:
        points: The points after the tuning, on the model of the front.
        jumps: For each point, the row of the sample that it jumped to, or -1.
        slopes: For each point, weights that sum to 1. For the hypervolume, IGD+ and R2 they are the
            indicator's gradient there, and otherwise the front's normal.
        spacing: About how far each point is from its neighbours.
    """

    points: Float[Array, "count n_obj"]
    jumps: Int[Array, " count"]
    slopes: Float[Array, "count n_obj"]
    spacing: Float[Array, " count"]


def tune_points(
    key: Array,
    points: Float[Array, "count n_obj"],
    sample: Float[Array, "samples n_obj"],
    indicator: str | IndicatorFunction = "hv",
    *,
    size: Count | None = None,
    free: bool | Bool[Array, " count"] = True,
    ref: Number = 1.1,
    moves: Count = 32,
    allowance: Number = 0.0,
    optimizer: str = "gradient",
    steps: int = 20,
    learning_rate: Number = 0.1,
    overreach: Number = 0.15,
) -> TunedPoints:
    """One tuning of `GradMOEAD`, for use in your own adapter: move points over a sampled front.

    First the points that earn least jump to where most is to be gained, which may lie across a
    gap. Then all follow the indicator's gradient, each on a curved patch that is fitted to the
    sample around it. The arrays are JAX's, are not checked, and span about the unit cube.

    Args:
        key: A JAX random key, for estimating the hypervolume, or IGD and IGD+ in two objectives.
        points: Two or more points of the front.
        sample: Non-dominated points, in the order of `pareto.farthest_first`.
        indicator: As for `GradMOEAD`.
        size: How many of the sample's first rows count; all by default. It may be traced.
        free: Which points may move.
        ref: The hypervolume's reference point, in every objective.
        moves: The most jumps.
        allowance: From 0 to 1: how much a jump is credited for the room that its new neighbours
            will make. More evens out the density, but needs further tunings to settle.
        optimizer: "gradient" or "nelder-mead".
        steps: Gradient steps, or for Nelder–Mead, calls of the indicator.
        learning_rate: About the first step's length, as a share of the spacing.
        overreach: By what share the patches reach beyond the sample.

    Examples:
        >>> import jaxmoea as jm
        >>> import jax, jax.numpy as jnp
        >>> sample = jnp.array(jm.problems.ZDT1().pareto_front(40))
        >>> tuned = jm.weights.tune_points(jax.random.key(0), sample[:5], sample, "igd")
        >>> bool(jm.indicators.igd(tuned.points, sample) < jm.indicators.igd(sample[:5], sample))
        True
    """
    indicator = indicator if callable(indicator) else known_name("indicator", indicator, NAMES)
    count, n_obj = points.shape
    rows, size = indices(len(sample)), len(sample) if size is None else size
    # Repeats fill the unused rows, so that an indicator needs no mask.
    sample = take(sample, rows % size)
    rays = min(max(_RAYS * count, _FEWEST_RAYS), max(_MOST_RAYS, 4 * count))
    corner = jnp.full(n_obj, ref, float)
    criterion = criterion_of(indicator, sample, count, corner, rays, is_coarse=True)
    settings = Settings(
        moves,
        allowance,
        learning_rate,
        whole_number("steps", steps, 0),
        overreach,
        known_name("optimizer", optimizer, METHODS),
        indicator in COMPLIANT,
    )
    free = jnp.broadcast_to(free, (count,))
    tuned = tuned_for(criterion, random.as_key(key), points, sample, rows < size, free, settings)
    return tuned._replace(jumps=jnp.where(tuned.jumps < 0, -1, tuned.jumps % size))


def tuned_for(
    criterion: Criterion,
    key: RawKey,
    points: Points,
    sample: Candidates,
    mask: Bool[Array, " candidates"],
    free: Bool[Array, " count"],
    settings: Settings,
) -> TunedPoints:
    jump_key, step_key = random.split(key)
    candidates = sample[: _CANDIDATES * len(points)]
    jumps = _jumps(criterion, jump_key, points, candidates, free, settings)
    points = where_rows(jumps >= 0, take(sample, jumps), points)
    patches, spacing = Patches.around(points, sample, mask, settings.overreach), spacings(points)
    search = _descended if settings.optimizer == "gradient" else _searched
    lengths = jnp.where(free, _STEP_GAIN * settings.step_size * spacing, 0)
    moves, gradient = search(criterion, step_key, patches, lengths, settings.steps)
    # At an edge the gradient differs from the normal: it goes on pressing the point against it.
    known = (gradient.max(axis=1) > 0) & settings.compliant
    slopes = where_rows(known, on_simplex(jnp.maximum(gradient, 0)), patches.normals(moves))
    points = jnp.maximum(patches.points(moves), jnp.minimum(points, 0))
    return TunedPoints(points, jumps, on_simplex(slopes + _LEAST_SLOPE), spacing)


def _jumps(
    criterion: Criterion,
    key: RawKey,
    points: Points,
    candidates: Candidates,
    free: Bool[Array, " count"],
    settings: Settings,
) -> Int[Array, " count"]:
    """For each point, the candidate that it jumps to, or -1. All rest on one measurement."""
    losses, gains = criterion.marginals(points, candidates, key)
    squares, homes = nearest_points(candidates, points)
    holes = jnp.full(len(points), gains.min()).at[homes].max(gains)
    # What a typical point earns beyond what a typical hole offers.
    room = jnp.maximum(jnp.median(losses) - jnp.median(holes), 0)
    gains = jnp.where(squares > 0, gains + settings.allowance * room, -jnp.inf)
    offered, nearest, rows = columns(candidates), nearest_others(points)[1], indices(len(points))
    made = indices(len(points)) < settings.moves

    def is_worthwhile(carry: tuple[Array, Array, Array]) -> Array:
        chosen, losses, gains = carry
        return ((chosen >= 0).sum() < made.sum()) & (gains.max() > losses.min())

    def jump(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        chosen, losses, gains = carry
        leaver, goal = losses.argmin().astype(jnp.int32), gains.argmax().astype(jnp.int32)
        # The figures of the leaver's neighbour, and of the places near its goal, no longer hold.
        stays = (rows == leaver) | (rows == row(nearest, leaver))
        served = squared_distance(row(offered, goal), offered) <= _SERVED * row(squares, goal)
        return (
            jnp.where(rows == leaver, goal, chosen),
            jnp.where(stays, jnp.inf, losses),
            jnp.where(served, -jnp.inf, gains),
        )

    losses = jnp.where(free, losses, jnp.inf)
    return native(
        lambda: lax.while_loop(is_worthwhile, jump, (jnp.full_like(rows, -1), losses, gains))[0]
    )


def _descended(
    criterion: Criterion, key: RawKey, patches: Patches, lengths: Float[Array, " count"], steps: int
) -> tuple[Points, Points]:
    """The moves within the patches, and a multiple of the gradient near where they end."""

    def step(turn: Array, carry: tuple[Shares, Array, Array]) -> tuple[Shares, Array, Array]:
        shares, summed, largest = carry
        points, pull = jax.vjp(patches.points, patches.moves(shares))
        slopes = jax.grad(criterion.score)(jnp.maximum(points, 0), random.fold(key, turn))
        slopes = jnp.where(jnp.isfinite(slopes), slopes, 0)
        # Nothing lies beyond the ideal point. Fused with the patches' sums, this test aborts LLVM
        # on AVX-512 for some counts, such as 50 points in 5 objectives.
        along = positions(pull(jnp.where((stored(points) < 0) & (slopes > 0), 0, slopes))[0])
        largest = jnp.maximum(_MEMORY * largest, jnp.abs(along).sum(axis=1))
        scale = lengths * (1 - turn / steps) * along.shape[1] ** 0.5
        wanted = -scale[:, None] * (along / nonzero(largest)[:, None])
        return patches.stepped(shares, wanted), summed + (turn + 1) * slopes, largest

    start = patches.start, jnp.zeros_like(patches.anchors), jnp.zeros_like(lengths)
    shares, gradient, _ = lax.fori_loop(0, steps, step, start)
    return patches.moves(shares), gradient


def _searched(
    criterion: Criterion, key: RawKey, patches: Patches, lengths: Float[Array, " count"], steps: int
) -> tuple[Points, Points]:
    """The same by Nelder–Mead, which knows no gradient."""

    def moves(vertex: Array) -> Array:
        wanted = positions(vertex.reshape(patches.anchors.shape)) * lengths[:, None]
        return patches.moves(patches.stepped(patches.start, wanted))

    def step(_: Array, simplex: Simplex) -> Simplex:
        vertex = simplex.ask()
        points = jnp.maximum(patches.points(moves(vertex)), 0)
        return simplex.tell(vertex, criterion.score(points, key))

    simplex = lax.fori_loop(0, steps, step, Simplex.around(jnp.zeros(patches.anchors.size), 0.5))
    best = jnp.where(jnp.isnan(simplex.costs), jnp.inf, simplex.costs).argmin()
    return moves(simplex.vertices[best]), jnp.zeros_like(patches.anchors)
