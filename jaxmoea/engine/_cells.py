"""A cell: one algorithm on one problem with one budget, to be run with many seeds."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.core._algorithm import Algorithm
from jaxmoea.core._errors import whole_number
from jaxmoea.core._options import describe
from jaxmoea.core._problem import Problem
from jaxmoea.engine._history import History
from jaxmoea.engine._scoring import Scoring, true_scoring

Key = tuple[str, str]


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    key: Key
    problem: Problem
    algorithm: Algorithm
    # The budget that paces the algorithm, and the one at which its runs end.
    planned: int
    limit: int
    history: History | None = None
    start: Any = None
    reference: float | None = None

    @property
    def generations(self) -> int:
        return -(-self.limit // self.algorithm.pop_size)

    @functools.cached_property
    def inputs(self) -> tuple[Any, ...]:
        """Everything but the seed that a compiled program takes, as arrays of the working types."""

        def as_array(leaf: Any) -> np.ndarray:
            array = np.asarray(leaf)
            return array.astype(jax.dtypes.canonicalize_dtype(array.dtype), copy=False)

        budgets = (np.int32(self.planned), np.int32(self.limit))
        return jax.tree.map(as_array, (self.problem, self.algorithm, budgets, self.start))

    @functools.cached_property
    def signature(self) -> tuple[Any, ...]:
        """Equal for cells that differ only in numbers, and so share a compiled program."""
        leaves, structure = jax.tree.flatten(self.inputs)
        return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)

    @functools.cached_property
    def scoring(self) -> Scoring | None:
        return true_scoring(self.problem, self.reference)

    @property
    def true_front(self) -> np.ndarray | None:
        return None if self.scoring is None else self.scoring.front

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides this cell's results besides its problem and seeds, as plain data."""
        described = {"algorithm": describe(self.algorithm), "history": describe(self.history)}
        return {"evaluations": self.limit, **described}


def checked_seeds(seeds: Any) -> Sequence[int]:
    """A count of seeds from 0, or the seeds themselves."""
    if isinstance(seeds, str) or not (isinstance(seeds, range) or np.ndim(seeds)):
        return range(whole_number("seeds", seeds))
    if isinstance(seeds, range) and seeds and 0 <= seeds.start < seeds.stop <= 2**32:
        return seeds
    listed = [whole_number("each seed", seed, 0, 2**32 - 1) for seed in seeds]
    if not listed:
        raise ValueError("seeds is empty: give a count, or a list such as [3, 7].")
    if len(set(listed)) < len(listed):
        raise ValueError(f"seeds lists {Counter(listed).most_common(1)[0][0]} more than once.")
    return listed
