"""Checks on users' bounds, and on the points that must lie within them."""

from collections.abc import Iterator, Sequence
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxmoea.core.variables._kinds import check_variable_count
from jaxmoea.core.variables._space import Space, canonical, whole_columns
from jaxmoea.kernels._arrays import float_type, is_traced
from jaxmoea.kernels._shapes import AnyArray, ArrayLike


def flags(name: str, value: object, count: int, each: str) -> tuple[bool, ...]:
    """One flag for all, or one each, as one each."""
    array = np.asarray(value)
    if array.dtype != bool:
        raise TypeError(f"{name} must be True, False, or one of them per {each}, not {value!r}.")
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} has {array.size} flags but there are {count} {each}s.")
    return tuple(np.broadcast_to(array, count).tolist())


def bound_vectors(lower: ArrayLike, upper: ArrayLike) -> tuple[AnyArray, AnyArray]:
    """Two vectors of one length; a single number stands for every variable."""
    xp: ModuleType = jnp if is_traced((lower, upper)) else np
    try:
        low, high = xp.asarray(lower, float), xp.asarray(upper, float)
    except (TypeError, ValueError):
        raise TypeError(f"lower and upper must be numbers, not {lower!r} and {upper!r}.") from None
    if max(low.ndim, high.ndim) != 1 or not (low.size and high.size):
        raise ValueError(
            f"lower and upper must list one bound per variable, such as [0, 0] and [1, 1]; "
            f"their shapes are {low.shape} and {high.shape}."
        )
    check_variable_count(max(low.size, high.size))
    if low.ndim == high.ndim and len(low) != len(high):
        raise ValueError(
            f"lower has {len(low)} values but upper has {len(high)}: give them the same length."
        )
    return tuple(xp.broadcast_arrays(low, high))


def checked_bounds(
    lower: AnyArray, upper: AnyArray, integer: tuple[bool, ...], names: np.ndarray | None = None
) -> tuple[AnyArray, AnyArray]:
    """Bounds rounded inwards to the working precision, so that no point ever leaves the box."""
    if is_traced((lower, upper)):
        return lower, upper
    lower, upper = np.asarray(lower), np.asarray(upper)
    kind, whole = float_type(), np.array(integer)
    limits = np.finfo(kind)
    hint = " or set jax_enable_x64" if kind == np.float32 else ""

    def refuse(faulty: np.ndarray, fault: str) -> None:
        for j in np.flatnonzero(faulty)[:1]:
            name = j if names is None else names[j]
            raise ValueError(
                f"Variable {name} has lower={lower[j]:.12g} and upper={upper[j]:.12g}: {fault}."
            )

    refuse(~(np.isfinite(lower) & np.isfinite(upper)), "bounds must be finite")
    refuse(lower > upper, "the bounds are crossed; lower must not exceed upper")
    reach = np.maximum(abs(lower), abs(upper))
    refuse(reach > limits.max / 4, f"too large for {kind}; rescale the variable{hint}")
    refuse((reach > 0) & (reach < 1024 * limits.tiny), f"too small for {kind}; rescale it{hint}")
    refuse(
        whole & (np.maximum(reach, upper - lower) > 2.0 ** (limits.nmant + 1)),
        f"{kind} cannot hold every integer in that range; narrow it{hint}",
    )
    refuse(whole & (np.ceil(lower) > np.floor(upper)), "no integer lies between them")
    low, high = lower.astype(kind), upper.astype(kind)
    fixed = lower == upper
    low = np.where((low < lower) & ~fixed, np.nextafter(low, kind.type(np.inf)), low)
    high = np.where((high > upper) & ~fixed, np.nextafter(high, kind.type(-np.inf)), high)
    # XLA takes numbers below `tiny` for 0, which is outside such bounds.
    low = np.where((lower > 0) & (low < limits.tiny), limits.tiny, low)
    high = np.where((upper < 0) & (high > -limits.tiny), -limits.tiny, high)
    refuse((low >= high) & ~fixed, f"{kind} has no values between them; shift the variable{hint}")
    low = np.where(whole, np.ceil(lower), low)
    high = np.where(whole, np.floor(upper), high)
    return low.astype(float), high.astype(float)


def space_of(
    lower: ArrayLike,
    upper: ArrayLike,
    n_obj: int,
    maximize: ArrayLike,
    integer: ArrayLike,
    constrained: bool,
    names: np.ndarray | None = None,
) -> Space:
    low, high = bound_vectors(lower, upper)
    whole = flags("integer", integer, len(low), "variable")
    return Space(
        *checked_bounds(low, high, whole, names),
        integer=whole if any(whole) else (),
        maximize=flags("maximize", maximize, n_obj, "objective"),
        constrained=constrained,
        standard=False,
    )


def checked_start(
    space: Space, start: ArrayLike | None, pop_size: int
) -> Float[AnyArray, "given n_var"] | None:
    """A user's starting points, refused unless each is a point of this space."""
    if start is None:
        return None
    traced = is_traced(start)
    points = jnp.asarray(start) if traced else np.asarray(start, float)
    points = points[None] if points.ndim == 1 else points
    if points.ndim != 2 or points.shape[1] != space.n_var or not len(points):
        raise ValueError(f"start must have shape (points, {space.n_var}), not {points.shape}.")
    if len(points) > pop_size:
        raise ValueError(
            f"start has {len(points)} points but pop_size is {pop_size}: "
            "give fewer points or raise pop_size."
        )
    if traced or is_traced(space):
        return canonical(space, points)
    return checked_points(space, np.asarray(points), "start")


def rows_outside(
    space: Space, points: np.ndarray, titles: Sequence[str] | None = None
) -> Iterator[tuple[int, str]]:
    """Each row that is beyond the bounds or between integers, with its first fault."""
    space = jax.device_get(space)
    lower, upper, points = (
        np.asarray(space.lower),
        np.asarray(space.upper),
        canonical(space, points),
    )
    # The bounds were rounded inwards, and a point on the user's own bound is welcome.
    slack = np.finfo(float_type()).eps
    inside = (points >= lower - slack * abs(lower)) & (points <= upper + slack * abs(upper))
    sound = inside & ((points == np.round(points)) | ~whole_columns(space))
    for i in np.flatnonzero(~sound.all(axis=1)).tolist():
        j = sound[i].argmin()
        fault = f"outside [{lower[j]:g}, {upper[j]:g}]" if not inside[i, j] else "not an integer"
        yield i, f"{titles[j] if titles else f'variable {j}'} is {points[i, j]:g}: {fault}"


def checked_points(space: Space, points: np.ndarray, whose: str) -> np.ndarray:
    """Refused unless each is a point of this space. Its inactive columns may hold anything."""
    for row, fault in rows_outside(space, points):
        raise ValueError(f"{whose} row {row}, {fault}.")
    points = canonical(jax.device_get(space), points)
    for block in space.blocks:
        columns = points[:, block.columns]
        valid = abs(columns.sum(axis=1) - 1) <= 1e-4
        if block.kind == "permutation":
            valid = (np.sort(columns) == np.arange(block.size)).all(axis=1)
        for i in np.flatnonzero(~valid)[:1]:
            raise ValueError(
                f"{whose} row {i} holds no valid {block.kind} from column {block.first} on: "
                "make the points with problem.points(designs)."
            )
    return np.clip(points, np.asarray(space.lower), np.asarray(space.upper))
