"""The hypervolume where an exact one may take too long."""

from jax import Array
from jaxtyping import Bool, Float

from jaxmoea.indicators import estimate_hypervolume, hypervolume
from jaxmoea.indicators._hypervolume import exact_work

_QUICK_WORK = 10**6
_WORK_FOR_A_REPORT = 10**9


def quick_volume(
    points: Float[Array, "points n_obj"],
    ref: Float[Array, " n_obj"],
    mask: Bool[Array, " points"] | None = None,
) -> Float[Array, ""]:
    """The hypervolume of a JAX array of points: exact where that is quick, else estimated.

    It steers weights inside a run, as the `indicator` of `tune` or `pareto_adaptive`. Up to three
    objectives it is always exact. The estimate takes 16 rays per row, the same in every call.
    Rows whose `mask` is false, duplicates and dominated rows add nothing.
    """
    if points.shape[1] <= 3 or exact_work(*points.shape) <= _QUICK_WORK:
        return hypervolume(points, ref, mask)
    return estimate_hypervolume(points, ref, mask, samples=16 * len(points)).value


def reported_volume(
    points: Float[Array, "points n_obj"], ref: Float[Array, " n_obj"]
) -> Float[Array, ""]:
    """For a value that is computed once, and so may take longer."""
    if exact_work(*points.shape) <= _WORK_FOR_A_REPORT:
        return hypervolume(points, ref)
    return estimate_hypervolume(points, ref).value
