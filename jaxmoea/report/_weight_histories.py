"""A run's weight vectors from record to record, and which of their steps are jumps."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Real

from jaxmoea.engine._result import Result
from jaxmoea.report._histories import history_of

# More records would not change a picture, and only slow it.
_MOST_RECORDS = 300
# Rounding moves a weight by less.
_LEAST_MOVE = 1e-5
_NEIGHBORS = 6
# In distances between neighbouring weights.
_SHORTEST_JUMP = 1.5
# If more of the weights than this stray from their neighbours, their rows have been shuffled.
_MOST_STRAYS = 0.25
_LEAST_STAYING = 0.1

Weights = Float[np.ndarray, "count n_obj"]


class WeightHistory(NamedTuple):
    """Each weight sums to 1, or is NaN while its row is not in use."""

    records: Int[np.ndarray, " _records"]
    evaluations: Real[np.ndarray, " _records"]
    weights: Float[np.ndarray, "_records _count _n_obj"]

    @property
    def moves(self) -> bool:
        steps = np.diff(np.nan_to_num(self.weights), axis=0)
        return bool(np.any(np.abs(steps) > _LEAST_MOVE))


def _shortest_jump(count: int, n_obj: int) -> float:
    """From the distance between neighbours in a simplex lattice of about that many weights."""
    divisions = math.exp((math.log(count) + math.lgamma(n_obj)) / max(n_obj - 1, 1)) - n_obj / 2
    return _SHORTEST_JUMP * math.sqrt(2) / max(divisions, 1)


def _step_lengths(before: Weights, after: Weights) -> Float[np.ndarray, "3 count"]:
    """Of each weight's step, of its neighbours' median step, and of the difference."""
    from scipy.spatial import KDTree

    rows, lengths = np.isfinite(after - before).all(axis=1), np.zeros((3, len(before)))
    places, steps = before[rows], (after - before)[rows]
    if np.any(np.abs(steps) > _LEAST_MOVE):
        _, near = KDTree(places).query(places, range(1, min(_NEIGHBORS + 1, len(places)) + 1))
        drift = np.median(steps[near], axis=1)
        lengths[:, rows] = np.linalg.norm([steps, drift, steps - drift], axis=2)
    return lengths


def _with_unchanged_in_place(before: Weights, after: Weights) -> Weights:
    """An adapter may close ranks as it removes weights, which moves none of the others."""
    changed = np.flatnonzero((before != after).any(axis=1)).tolist()
    slots = {before[slot].tobytes(): slot for slot in changed}
    sources = {slots.pop(key): row for row in changed if (key := after[row].tobytes()) in slots}
    placed = set(sources.values())
    free = [slot for slot in changed if slot not in sources and slot in placed]
    displaced = [row for row in changed if row in sources and row not in placed]
    sources |= dict(zip(free, displaced, strict=True))
    return after[[sources.get(slot, slot) for slot in range(len(after))]]


def _in_the_order_of(before: Weights, after: Weights) -> Weights:
    """A row is the same weight from record to record, unless the algorithm has reordered them."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    after = _with_unchanged_in_place(before, after)
    if np.mean(_step_lengths(before, after)[2] > _shortest_jump(*before.shape)) <= _MOST_STRAYS:
        return after
    # With the root, one long jump costs less than a chain of short ones.
    costs = np.nan_to_num(np.sqrt(cdist(before, after)), nan=2)
    return after[linear_sum_assignment(costs)[1]]


def weight_history(result: object, label: str = "", most: int = _MOST_RECORDS) -> WeightHistory:
    """Of the first run, at evenly spaced records that include its last."""
    if not isinstance(result, Result):
        raise TypeError(
            "Weights over time need a Result or a Run that was made with a history, not "
            f"{type(result).__name__}."
        )
    history = history_of(label, result)
    if "weights" not in history:
        whose = f" of {label}" * bool(label)
        raise ValueError(f"The history{whose} has no weight vectors, as that of a MOEA/D has.")
    # A run that stopped early repeats its last record.
    last = int(np.argmax(history["evaluations"][0]))
    records = np.unique(np.linspace(last, 0, min(most, last + 1)).round().astype(int))
    weights = history["weights"][0, records].astype(float)
    sums = weights.sum(axis=2, keepdims=True)
    weights /= np.where(np.isfinite(sums) & (sums > 0), sums, np.nan)
    for index in range(1, len(weights)):
        weights[index] = _in_the_order_of(weights[index - 1], weights[index])
    return WeightHistory(records, history["evaluations"][0, records], weights)


def jumps(weights: Float[np.ndarray, "records count n_obj"]) -> Bool[np.ndarray, "_steps count"]:
    """Which steps take a weight far from where its neighbours go, or out of use.

    Length alone would not tell: when the objectives are rescaled, all weights travel far together.
    If many weights stay exactly as they were, the others were replaced, however near.
    """
    in_use, (_, count, n_obj) = np.isfinite(weights).all(axis=2), weights.shape
    found = in_use[:-1] & ~in_use[1:]
    for index, flags in enumerate(found):
        own, shared, apart = _step_lengths(weights[index], weights[index + 1])
        flags |= np.minimum(own, apart) > shared + _shortest_jump(count, n_obj)
        stays = (weights[index] == weights[index + 1]).all(axis=1)
        # Adapters that move all weights may still hold the corners, the centre and some between.
        if stays.sum() > max(count * _LEAST_STAYING, 2 * n_obj + 1):
            flags |= own > _LEAST_MOVE
    return found
