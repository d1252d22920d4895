"""Distances between non-empty sets of finite NumPy points."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import moocore
import numpy as np

from jaxmoea.concrete._box_search import search, squared_distance, squared_excess, worst_excess

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_BLOCK_PAIRS = 2**16
# From this many pairs on, a tree repays importing SciPy: against NumPy, and against moocore.
_TREE_PAIRS, _TREE_PAIRS_FOR_A_MEAN = 2e7, 5e7
_TREE_OBJECTIVES = 6
# With fewer points on one side, comparing every pair is quicker than `search`.
_LEAST_TO_SEARCH = 2000
# SciPy's tree is quick for a target that is as near as a point's nearest few hundred neighbours.
_NEIGHBOURS = 256
# From this many terms on, compiling is quicker than `least_gaps`.
TERMS_TO_COMPILE = 3e8

Gaps = Callable[[np.ndarray, np.ndarray], np.ndarray]


def least_gaps(gap: Gaps, join: np.ufunc, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each target, the least over the sources of `join` over each objective's `gap`."""
    own, rows = np.ascontiguousarray(sources.T), max(_BLOCK_PAIRS // len(sources), 1)

    def of_block(block: np.ndarray) -> np.ndarray:
        gaps = (gap(a[None], b[:, None]) for a, b in zip(own, block.T, strict=True))
        return functools.reduce(join, gaps).min(axis=1)

    return np.concatenate([of_block(targets[i : i + rows]) for i in range(0, len(targets), rows)])


def is_worth_searching(shape: tuple[int, ...], n_targets: int) -> bool:
    """Whether a tree of points of this shape beats moocore, which compares every pair."""
    count, n_obj = shape
    is_large = count * n_targets > _TREE_PAIRS_FOR_A_MEAN
    return is_large and min(count, n_targets) >= _LEAST_TO_SEARCH and n_obj <= _TREE_OBJECTIVES


def _tree(points: np.ndarray) -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def _by_tree(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    tree, reach = _tree(sources), np.inf
    if is_worth_searching(sources.shape, len(targets)):
        sample = sources[:: len(sources) // 32 + 1]
        reach = np.median(tree.query(sample, [_NEIGHBOURS])[0])
    distances = tree.query(targets, distance_upper_bound=reach, workers=-1)[0]
    if (far := np.isinf(distances)).any():
        distances[far] = np.sqrt(search(squared_distance, sources, targets[far]))
    return distances


def _nearest(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    if len(sources) * len(targets) > _TREE_PAIRS and len(targets) > 100:
        return _by_tree(sources, targets)
    return np.sqrt(least_gaps(lambda a, b: np.square(a - b), np.add, sources, targets))


def _nearest_other(points: np.ndarray) -> np.ndarray:
    """For each point, the distance to the nearest that differs from it; there must be one."""
    ordered = points[np.lexsort(points.T)]
    is_new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    distinct = ordered[is_new]
    if len(distinct) ** 2 > _TREE_PAIRS / 100:
        return _tree(distinct).query(ordered, [2], workers=-1)[0][:, 0]
    squares = sum(np.square(column[None] - column[:, None]) for column in distinct.T)
    return np.sqrt(np.partition(squares, 1, axis=1)[np.cumsum(is_new) - 1, 1])


def igd(F: np.ndarray, front: np.ndarray) -> float:
    if is_worth_searching(F.shape, len(front)):
        return _nearest(F, front).mean()
    return moocore.igd(F, ref=front)


def gd(F: np.ndarray, front: np.ndarray) -> float:
    return igd(front, F)


def igd_jmetal(F: np.ndarray, front: np.ndarray) -> float:
    return float(np.linalg.norm(_nearest(F, front))) / len(front)


def gd_jmetal(F: np.ndarray, front: np.ndarray) -> float:
    return igd_jmetal(front, F)


def igd_plus(F: np.ndarray, front: np.ndarray) -> float:
    if is_worth_searching(F.shape, len(front)):
        return np.sqrt(search(squared_excess, F, front)).mean()
    return moocore.igd_plus(F, ref=front)


def additive_epsilon(F: np.ndarray, front: np.ndarray) -> float:
    if is_worth_searching(F.shape, len(front)):
        return search(worst_excess, F, front).max()
    return moocore.epsilon_additive(F, ref=front)


def _unevenness(ends: float, gaps: np.ndarray) -> float:
    length = gaps.sum()
    return (ends + np.abs(gaps - gaps.mean()).sum()) / (ends + length) if length else 1.0


def spread(F: np.ndarray, front: np.ndarray) -> float:
    chain, true_chain = (points[np.lexsort(points.T[::-1])] for points in (F, front))
    ends = np.linalg.norm(chain[[0, -1]] - true_chain[[0, -1]], axis=1).sum()
    return _unevenness(ends, np.linalg.norm(np.diff(chain, axis=0), axis=1))


def generalized_spread(F: np.ndarray, front: np.ndarray) -> float:
    if (F[0] == F).all():
        return 1.0
    return _unevenness(_nearest(F, front[front.argmax(axis=0)]).sum(), _nearest_other(F))
