"""Ending a call whose model never works, rather than spending the budget on failed trials."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from jaxmoea.core.models._python_calls import Caller
from jaxmoea.core.values._trials import Outputs
from jaxmoea.files._journal import TrialId

# A model that fails in three quarters of its space gets past this 99 times in 100.
_FIRST_TRIALS = 16

# Objectives and constraints.
Values = tuple[np.ndarray, np.ndarray]


def _has_values(F: np.ndarray, G: np.ndarray) -> bool:
    """A violation guides the search even without objectives."""
    return bool(np.isfinite(F).all(axis=-1).any() or ((G > 0) & np.isfinite(G)).any())


class EarlyStop:
    """It goes by the trials that begin first, since those that fail tend to return first."""

    def __init__(self, caller: Caller, budget: int) -> None:
        self._caller, self._count = caller, min(budget, _FIRST_TRIALS)
        self._first: list[TrialId] = []
        self._failed: set[TrialId] = set()
        self._is_over = False

    def begin(self, trials: Iterable[TrialId]) -> None:
        self._first += itertools.islice(trials, max(self._count - len(self._first), 0))

    def check(
        self, trials: Iterable[TrialId], outputs: Outputs, earlier: Callable[[], Iterable[Values]]
    ) -> None:
        """With trials that have returned. `earlier` gives all the values that their run has."""
        self._is_over = self._is_over or _has_values(outputs.F, outputs.G)
        if self._is_over:
            return
        self._failed.update(trial for trial in trials if trial in self._first)
        if len(self._failed) >= self._count and (first := self._caller.first_failure):
            self._is_over = True
            if not any(itertools.starmap(_has_values, earlier())):
                first.error.add_note(f"The first {self._count} evaluations all failed.")
                raise first.error
