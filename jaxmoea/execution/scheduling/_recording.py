"""From a tile's answers on its device to blocks on the host, with only what is to be kept."""

import itertools
from collections.abc import Callable
from typing import cast

import jax
import numpy as np
from jax import Device

from jaxmoea.execution.answers._answer import RUN_ARRAYS, Answer, Record, snapshot
from jaxmoea.execution.answers._block_scores import Scorer
from jaxmoea.execution.answers._blocks import rows_of
from jaxmoea.execution.answers._scoring import Scoring
from jaxmoea.execution.runs._batch import Progress
from jaxmoea.execution.runs._cells import Runs
from jaxmoea.execution.runs._history import kept
from jaxmoea.execution.runs._tiling import spans
from jaxmoea.kernels._arrays import row
from jaxmoea.kernels._shapes import AnyArray

_MAIN_SCORES = ("hv", "hv_estimate", "hv_error", "igd", "best")
_least_of_each = jax.jit(lambda violations: violations.min(axis=1))
_row_on_the_device = jax.jit(row)


def to_host(array: AnyArray, runs: int) -> np.ndarray:
    """Every array of an answer that leaves its device passes here."""
    return np.array(np.asarray(array)[:runs])


def _awaits_scores(record: Record, answers: Answer) -> bool:
    scores = {*_MAIN_SCORES} - answers.diagnostics.keys()
    return "F" in record and scores.isdisjoint(record)


class Recorder:
    def __init__(self, runs: Runs, device: Device, in_turn: bool) -> None:
        self._count, self._spans, self._cell = len(runs), spans(runs), runs[0][0]
        self._seeds = np.array([seed for _, seed in runs], np.uint32)
        self._keep, self.scorer = self._cell.options.keep, Scorer(device)
        # A CPU's arrays can be read where they lie, with nothing to compile.
        self._is_remote = device.platform != "cpu"
        # Scoring a run's front by itself takes as long as its generation. So where runs go in
        # turn, a history holds on to its fronts, and all are scored in one go at the end.
        self._scores_later = in_turn and self._keep != "scores"

    def _counted(self, arrays: Record) -> Record:
        """Less what came with `start`."""
        given = {"evaluations": self._cell.prepaid, "failures": self._cell.prepaid_failures}
        return arrays | {name: arrays[name] - given[name] for name in given.keys() & arrays.keys()}

    def whole(self, answers: Answer) -> Answer:
        on_host = jax.tree.map(lambda array: to_host(array, self._count), answers)
        return on_host.replace(**self._counted(vars(on_host)))

    def one(self, answers: Answer, index: int) -> Answer:
        if self._is_remote:
            return jax.device_get(_row_on_the_device(answers, index))
        return jax.tree.map(lambda array: np.asarray(array)[index], answers)

    def _by_problem(self, score: Callable[[Scoring, slice], Record]) -> Record:
        """The scores of all the runs, with NaN for those whose problem has no true front."""
        scores: Record = {}
        for _, alike in itertools.groupby(self._spans, lambda span: span[0].key[0]):
            (cell, first), *others = alike
            own = slice(first.start, others[-1][1].stop if others else first.stop)
            for name, values in ({} if cell.scoring is None else score(cell.scoring, own)).items():
                blank = np.full((self._count, *values.shape[1:]), np.nan, values.dtype)
                scores.setdefault(name, blank)[own] = values
        return scores

    def _recorded(self, arrays: Record) -> Record:
        """What the history keeps of a snapshot, its scores aside."""
        history = self._cell.options.history
        assert history is not None
        names = {"all": arrays, "fronts": ("evaluations", "F", "mask"), "scores": ("evaluations",)}
        return {name: a for name, a in kept(history, arrays).items() if name in names[self._keep]}

    def snapshot(self, answers: Answer, earlier: list[Record]) -> Record:
        """The next record of the history, with a row for each run."""
        whole = cast(Record, snapshot(answers))
        arrays = {name: to_host(a, self._count) for name, a in self._recorded(whole).items()}
        F, mask, arrays = answers.F, answers.mask, self._counted(arrays)
        if _awaits_scores(earlier[0], answers) if earlier else self._scores_later:
            return arrays | {"F": to_host(F, self._count), "mask": to_host(mask, self._count)}
        return arrays | self._by_problem(
            lambda scale, own: self.scorer.main_scores(scale, F, mask, own)
        )

    def _history(self, answers: Answer, snapshots: list[Record]) -> Record:
        if not snapshots:
            return {}
        history = {name: np.stack([s[name] for s in snapshots], axis=1) for name in snapshots[-1]}
        if not _awaits_scores(history, answers):
            return history
        scores = self._by_problem(
            lambda scale, own: self.scorer.of_histories(scale, rows_of(history, own))
        )
        dtype = history["F"].dtype
        return self._recorded(history) | {name: a.astype(dtype) for name, a in scores.items()}

    def _kept(self, answers: Answer) -> Record:
        """What is left out has an axis of length 0."""
        (_, size, n_var), n_obj, dtype = answers.X.shape, answers.F.shape[2], answers.F.dtype
        arrays = {name: getattr(answers, name) for name in RUN_ARRAYS}
        if self._keep == "all":
            arrays |= {f"diagnostics.{name}": a for name, a in answers.diagnostics.items()}
        elif self._keep == "fronts":
            arrays["X"] = np.zeros((self._count, size, 0), dtype)
        else:
            arrays["X"], arrays["F"] = (
                np.zeros((self._count, 0, n), dtype) for n in (n_var, n_obj)
            )
            arrays["violation"], arrays["mask"] = (
                np.zeros((self._count, 0), t) for t in (dtype, bool)
            )
        return self._counted({name: to_host(array, self._count) for name, array in arrays.items()})

    def _scores(self, answers: Answer) -> Record:
        def score(scoring: Scoring, own: slice) -> Record:
            given = answers.F, answers.mask, own, self._cell.call_runs
            reference = np.full(own.stop - own.start, scoring.reference[0])
            return self.scorer.all_scores(scoring, *given) | {"reference": reference}

        if not (self._cell.is_scored and (scores := self._by_problem(score))):
            return {}
        violations = answers.violation
        least = (
            _least_of_each(violations) if self._is_remote else np.asarray(violations).min(axis=1)
        )
        scores["violation"] = to_host(least, self._count)
        return {f"scores.{name}": values for name, values in scores.items()}

    def _of_trials(self, progress: Progress) -> Record:
        """Runs whose trials the host sees come one to a tile."""
        cell, trials, arrays = self._cell, progress.trials, Record()
        if cell.options.unique:
            arrays["exhausted"] = np.array(trials.exhausted)
        if cell.record_limit:
            arrays["trials"] = np.array(trials.record and trials.record.so_far(), object)
        if cell.known:
            arrays["known"] = np.array(cell.known, object)
        return {name: array[None] for name, array in arrays.items()}

    def so_far(self, answers: Answer, progress: Progress) -> Record:
        """What a callback gets, from answers that are `whole`."""
        arrays = {name: getattr(answers, name) for name in RUN_ARRAYS}
        arrays |= {f"diagnostics.{name}": a for name, a in answers.diagnostics.items()}
        if progress.trials.archives:
            arrays["archive"] = np.array(progress.trials.archives, object)
        return {"seed": self._seeds, **arrays, **self._of_trials(progress)}

    def blocks(self, answers: Answer, progress: Progress, snapshots: list[Record]) -> list[Record]:
        """One for each cell of the tile."""
        arrays = {"seed": self._seeds, **self._kept(answers), **self._of_trials(progress)}
        arrays |= {f"history.{name}": a for name, a in self._history(answers, snapshots).items()}
        scores = self._scores(answers)
        of_history = {f"history.{name}" for name in _MAIN_SCORES if name not in answers.diagnostics}
        unscored = {name: array for name, array in arrays.items() if name not in of_history}
        return [
            rows_of(unscored if cell.scoring is None else arrays | scores, own)
            for cell, own in self._spans
        ]
