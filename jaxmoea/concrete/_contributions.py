"""The volume that each of some NumPy points dominates alone."""

from collections.abc import Iterator

import moocore
import numpy as np

from jaxmoea.concrete._ranks import rows_where
from jaxmoea.concrete._volumes import MOST_STEPS, enclosing, endless, steps_for

# A difference that is this share of its terms still has seven digits or more.
_LEAST_SHARE = 1e-5
_MOST_SAMPLED = 1000

# Its lowest and highest corners, and the points that may dominate some of it.
_Box = tuple[np.ndarray, np.ndarray, np.ndarray]


def _around(
    pivot: np.ndarray, low: np.ndarray, high: np.ndarray, rivals: np.ndarray
) -> Iterator[_Box]:
    """Disjoint boxes that make up what `pivot` does not dominate of a box."""
    axes = np.arange(len(pivot))
    for axis in np.flatnonzero(pivot > low):
        below = rivals[rivals[:, axis] < pivot[axis]]
        yield np.where(axes < axis, pivot, low), np.where(axes == axis, pivot, high), below


def _alone(point: np.ndarray, ref: np.ndarray, others: np.ndarray) -> float:
    """The point's box less what the others cover, in parts wherever that would cancel digits."""
    total, boxes = 0.0, [(point, ref, others)]
    while boxes:
        low, high, rivals = boxes.pop()
        shared = np.maximum(rivals, low)
        if (shared == low).all(axis=1).any():
            continue
        whole = np.prod(high - low)
        left = whole - moocore.hypervolume(shared, ref=high) if len(shared) else whole
        if left >= whole * _LEAST_SHARE:
            total += left
        else:
            shared = shared[moocore.is_nondominated(shared)]
            pivot = shared[np.prod(high - shared, axis=1).argmax()]
            boxes.extend(_around(pivot, low, high, shared))
    return total


def _dwarfs(limit: float, values: np.ndarray) -> bool:
    """Whether the usual differences between the values are lost beside the way to the limit."""
    sample = values[:: len(values) // _MOST_SAMPLED + 1]
    least = sample.min()
    above = sample[sample > least]
    return len(above) > 0 and np.median(above) - least < (limit - least) * _LEAST_SHARE


def _of_enclosing(points: np.ndarray, ref: np.ndarray) -> np.ndarray:
    best = moocore.is_nondominated(points, keep_weakly=True)
    # moocore's quick method ignores what a dominated point would cover once it is uncovered, and
    # in three objectives it subtracts areas that reach to the reference.
    if best.all() and (len(ref) == 2 or (len(ref) == 3 and not any(map(_dwarfs, ref, points.T)))):
        return moocore.hv_contributions(points, ref=ref)
    if (steps := best.sum() * float(steps_for(int(best.sum()), len(ref)))) > MOST_STEPS:
        raise endless(len(points), len(ref), steps)
    front, rest = points[best], points[~best]
    if len(rest):
        rest = rest[moocore.is_nondominated(rest)]
    rivals, losses = np.vstack([front, rest]), np.zeros(len(points))
    for place, index in enumerate(np.flatnonzero(best)):
        # A swap brings it to the top, which spares a copy of all the others.
        rivals[[0, place]] = rivals[[place, 0]]
        losses[index] = _alone(rivals[0], ref, rivals[1:])
    return losses


def contributions(F: np.ndarray, ref: np.ndarray, mask: np.ndarray) -> np.ndarray:
    flags, losses = enclosing(F, ref, mask), np.zeros(len(F))
    if flags.any():
        losses[flags] = _of_enclosing(rows_where(flags, F), ref)
    return losses
