"""Hypervolumes of NumPy points."""

import math

import moocore
import numpy as np

from jaxmoea.concrete._ranks import rows_where, usable_rows

MOST_OBJECTIVES = 31
# moocore takes about 10 ns for a step as `steps_for` counts them, and Ctrl-C cannot stop it.
MOST_STEPS = 2e10


def endless(count: int, n_obj: int, steps: float) -> ValueError:
    return ValueError(
        f"An exact result for {count} points in {n_obj} objectives needs about {steps:.0e} "
        "steps. Use fewer points, or estimate_hypervolume, which states its error."
    )


def steps_for(count: int, n_obj: int) -> int:
    return math.comb(count, min(n_obj - 3, count // 2)) if n_obj > 4 else 0


def enclosing(F: np.ndarray, ref: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Which rows enclose any volume."""
    inside, flags = ref > F, usable_rows(F, mask)
    return flags if inside.all() else flags & inside.all(axis=1)


def volume(F: np.ndarray, ref: np.ndarray, mask: np.ndarray) -> float:
    points = rows_where(usable_rows(F, mask), F)
    if steps_for(*points.shape) > MOST_STEPS:
        points = F[enclosing(F, ref, mask)]
        points = points[moocore.is_nondominated(points, keep_weakly=True)]
        if (steps := steps_for(*points.shape)) > MOST_STEPS:
            raise endless(len(points), len(ref), steps)
    return moocore.hypervolume(points, ref=ref)
