"""Branch and bound for the point of a large set with the least gap to each target.

SciPy's k-d tree knows neither the gap of IGD+ nor that of epsilon. It also bounds a node by its
cell and not by its points, and so visits most of a curved front for a target that is far from it.
Here a node is bounded by the box around its points. The bounds hold after rounding too, so the
result is that of comparing every pair.
"""

from collections.abc import Callable

import numpy as np

# `gap(low, high, targets)` is the least gap that a point between two corners can have. Each
# argument has a row for every objective.
BoxGap = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_MOST_PAIRS = 2**13


def squared_distance(low: np.ndarray, high: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.square(np.minimum(np.maximum(targets, low), high) - targets).sum(axis=0)


def squared_excess(low: np.ndarray, high: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.square(np.maximum(low - targets, 0)).sum(axis=0)


def worst_excess(low: np.ndarray, high: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return (low - targets).max(axis=0)


def _levels(points: np.ndarray) -> list[np.ndarray]:
    """For each level of a balanced k-d tree, its nodes' two corners and one point of each."""
    # Repeating some points gives all the nodes of a level the same size.
    count = 2 ** (len(points) - 1).bit_length()
    nodes, levels = np.resize(points, (count, points.shape[1])).T[:, None], []
    while half := nodes.shape[2] // 2:
        low, high = nodes.min(axis=2), nodes.max(axis=2)
        widest = (high - low).argmax(axis=0)
        order = nodes[widest, np.arange(len(widest))].argpartition(half, axis=1)
        nodes = np.take_along_axis(nodes, order[None], axis=2)
        levels.append(np.array([low, high, nodes[:, :, half]], float, order="C"))
        nodes = nodes.reshape(len(nodes), -1, half)
    return [*levels, np.array([nodes[:, :, 0]] * 3, float, order="C")]


def search(gap: BoxGap, points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each target, the least gap of any point."""
    levels, wanted = _levels(points), np.array(targets.T, float, order="C")
    least = np.full(len(targets), np.inf)
    # Pairs of a target and a node that may hold a better point for it, with the nodes' level.
    waiting = [(0, np.arange(len(targets)), np.zeros(len(targets), int))]
    while waiting:
        level, owners, nodes = waiting.pop()
        if len(owners) > _MOST_PAIRS:
            half = len(owners) // 2
            waiting += [(level, owners[half:], nodes[half:]), (level, owners[:half], nodes[:half])]
            continue
        (low, high, point), own = levels[level].take(nodes, axis=2), wanted.take(owners, axis=1)
        np.minimum.at(least, owners, gap(point, point, own))
        if len(hopeful := np.flatnonzero(gap(low, high, own) < least[owners])):
            children = (2 * nodes[hopeful]).repeat(2)
            children[1::2] += 1
            waiting.append((level + 1, owners[hopeful].repeat(2), children))
    return least
