"""Hypervolumes of NumPy points."""

import math

import moocore
import numpy as np

from jaxmoea.concrete._ranks import rows_where, usable_rows

MOST_OBJECTIVES = 31
# moocore takes about 10 ns for a step as `_steps` counts them, and Ctrl-C cannot stop it.
_MOST_STEPS = 2e10


def endless(count: int, n_obj: int, steps: float) -> ValueError:
    return ValueError(
        f"An exact result for {count} points in {n_obj} objectives needs about {steps:.0e} "
        "steps. Use fewer points, or estimate_hypervolume, which states its error."
    )


def _steps(count: int, n_obj: int) -> int:
    return math.comb(count, min(n_obj - 3, count // 2)) if n_obj > 4 else 0


def enclosing(F: np.ndarray, ref: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Which rows enclose any volume."""
    inside, flags = ref > F, usable_rows(F, mask)
    return flags if inside.all() else flags & inside.all(axis=1)


def volume(F: np.ndarray, ref: np.ndarray, mask: np.ndarray) -> float:
    points = rows_where(usable_rows(F, mask), F)
    if _steps(*points.shape) > _MOST_STEPS:
        points = F[enclosing(F, ref, mask)]
        points = points[moocore.is_nondominated(points, keep_weakly=True)]
        if (steps := _steps(*points.shape)) > _MOST_STEPS:
            raise endless(len(points), len(ref), steps)
    return moocore.hypervolume(points, ref=ref)


def _alone(point: np.ndarray, others: np.ndarray, ref: np.ndarray) -> float:
    """From the point's own box, since a difference of two whole volumes loses small ones."""
    shared = np.maximum(others, point)
    if (shared == point).all(axis=1).any():
        return 0.0
    return max(np.prod(ref - point) - moocore.hypervolume(shared, ref=ref), 0.0)


def _contributions_of_enclosing(points: np.ndarray, ref: np.ndarray) -> np.ndarray:
    best = moocore.is_nondominated(points, keep_weakly=True)
    # moocore's quick method ignores what a dominated point would cover once it is uncovered.
    if best.all() and len(ref) <= 3:
        return moocore.hv_contributions(points, ref=ref)
    if (steps := best.sum() * float(_steps(int(best.sum()), len(ref)))) > _MOST_STEPS:
        raise endless(len(points), len(ref), steps)
    front, rest = points[best], points[~best]
    if len(rest):
        rest = rest[moocore.is_nondominated(rest)]
    rivals, losses = np.vstack([front, rest]), np.zeros(len(points))
    for place, index in enumerate(np.flatnonzero(best)):
        # A swap brings it to the top, which spares a copy of all the others.
        rivals[[0, place]] = rivals[[place, 0]]
        losses[index] = _alone(rivals[0], rivals[1:], ref)
    return losses


def contributions(F: np.ndarray, ref: np.ndarray, mask: np.ndarray) -> np.ndarray:
    flags, losses = enclosing(F, ref, mask), np.zeros(len(F))
    if flags.any():
        losses[flags] = _contributions_of_enclosing(rows_where(flags, F), ref)
    return losses
