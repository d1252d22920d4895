"""A run that goes by trial: it asks for further steps while earlier ones are still being evaluated.

Trials are numbered as they are asked. A step is told, with its own note, once all its trials are
done, in whatever order steps finish. The first step creates the algorithm's memory, so while that
one is open the state is provisional: it is made again whenever the first step gains a trial.
"""

import dataclasses
from typing import NamedTuple, cast

import numpy as np
from jax import Array
from jaxtyping import PyTree

from jaxmoea.core.algorithm._state import Started
from jaxmoea.execution.evaluation._evaluator import Request
from jaxmoea.execution.evaluation._run_trials import OpenStep, RunTrials
from jaxmoea.execution.loops._host_loop import HostLoop
from jaxmoea.execution.loops._opening import Opening
from jaxmoea.execution.runs._batch import Progress
from jaxmoea.execution.runs._cells import Cell
from jaxmoea.execution.runs._inputs import Inputs
from jaxmoea.kernels import random
from jaxmoea.kernels._coarseness import coarse_sample


class OpenSteps(NamedTuple):
    """All that changes is in `progress`, and is changed at once, since Ctrl-C may come any time."""

    opening: Opening
    loop: HostLoop
    inputs: Inputs
    cell: Cell
    seed: int
    progress: Progress

    @property
    def run(self) -> RunTrials:
        return self.progress.trials

    @property
    def state(self) -> Started[PyTree]:
        """There must have been a step."""
        if self.progress.state is None:
            self._catch_up()
        return cast(Started[PyTree], self.progress.state)

    def _move(self, state: Started[PyTree] | None, **changes: PyTree) -> None:
        self.progress.move(state=state, trials=dataclasses.replace(self.run, **changes))

    def _is_first(self, step: OpenStep) -> bool:
        return step.trials.first_id == -self.cell.prepaid

    @property
    def _is_provisional(self) -> bool:
        return any(map(self._is_first, self.run.open_steps[:1]))

    @property
    def _settled(self) -> int:
        """How many trials have been told for good, with those of `start`."""
        state = self.progress.state
        return 0 if state is None or self._is_provisional else int(state.evaluations)

    @property
    def next_id(self) -> int:
        """The first id that follows every step so far."""
        asked = sum(int(step.wanted.sum()) for step in self.run.open_steps)
        return self._settled + asked + len(self.run.skipped) - self.cell.prepaid

    @property
    def _last_id(self) -> int:
        state = self.progress.state
        return (self.cell.limit if state is None else int(state.limit)) - self.cell.prepaid - 1

    def _remeasures(self, first_id: int) -> bool:
        """Whether the step measures a noisy run's answer. Such steps go in order, and last."""
        if not self.cell.problem.space.stochastic or first_id == -self.cell.prepaid:
            return False
        plan = self.state.remeasuring
        spent = cast(Array, first_id + self.cell.prepaid)
        return plan is not None and bool(plan.takes(spent, self.loop.size))

    @property
    def can_ask(self) -> bool:
        if self.run.exhausted or (self.next_id > self._last_id and not self.run.skipped):
            return False
        ids = [step.trials.first_id for step in self.run.open_steps]
        return not self._remeasures(self.next_id) or all(map(self._remeasures, ids))

    def _with(self, state: Started[PyTree] | None, step: OpenStep) -> Started[PyTree]:
        """With those of its trials that are done."""
        if state is None or self._is_first(step):
            return self.opening.told(self.inputs, random.seed_key(self.seed), step.trials)
        # The note of a step that measures again holds the sums so far.
        stale = step.note is None or self._remeasures(step.trials.first_id)
        return self.loop.told(self.inputs, state, step.trials, None if stale else step.note)

    def _is_due(self, step: OpenStep) -> bool:
        told = self.run.told.get(step)
        if self._is_first(step):
            return told != step.trials.done.sum()
        if step.waiting or told is not None:
            return False
        return step is self.run.open_steps[0] or not self._remeasures(step.trials.first_id)

    def tell_whole_steps(self) -> bool:
        """Say whether there were any. A part of the first step waits until a state is needed."""
        if not any(not step.waiting and self._is_due(step) for step in self.run.open_steps):
            return False
        self._catch_up()
        return True

    def _catch_up(self) -> None:
        while step := next(filter(self._is_due, self.run.open_steps), None):
            state, is_first = self._with(self.progress.state, step), self._is_first(step)
            if self._is_provisional and (step.waiting or not is_first):
                earlier = {} if is_first else self.run.told
                self._move(state, told={**earlier, step: int(step.trials.done.sum())})
            else:
                self._close(step, state)

    def _close(self, step: OpenStep, state: Started[PyTree]) -> None:
        run, trials = self.run, step.trials
        if self._is_first(step) and self.cell.in_python:
            self.progress.warn(self.cell.key, coarse_sample(trials.F[trials.done]))
        archives = self.cell.evaluator.archived(run, [trials], self._settled)
        rest = tuple(each for each in run.open_steps if each is not step)
        self._move(state, open_steps=rest, told={}, archives=archives)

    def latest(self) -> Started[PyTree]:
        """The state with every trial that is done."""
        self._catch_up()
        state = self.state
        for place, step in enumerate(self.run.open_steps):
            in_order = not (place and self._remeasures(step.trials.first_id))
            if step.trials.done.any() and step not in self.run.told and in_order:
                state = self._with(state, step)
        return state

    def close(self) -> None:
        """Tell every step as it is, and give up its other trials."""
        for step in self.run.open_steps:
            step.wanted = step.trials.done.copy()
        self._move(self.progress.state, told={})

    def _to_ask_from(self, first_id: int) -> Started[PyTree]:
        if self._remeasures(first_id):
            # Only the count of the measurements under way matters.
            state = self.state
            for step in self.run.open_steps:
                counted = dataclasses.replace(step.trials, done=step.wanted)
                state = self.loop.told(self.inputs, state, counted, step.note)
            return state
        pending = [step.trials.X[row] for step in self.run.open_steps for row in step.waiting]
        state = self.loop.expecting(self.inputs, self.latest(), pending)
        # The count decides the random key, and how far the run takes itself to be.
        return state.replace(evaluations=np.int32(first_id + self.cell.prepaid))

    def _request(self, first_id: int) -> tuple[Request, PyTree]:
        cell, size = self.cell, self.loop.size
        if first_id == -cell.prepaid:
            return self.opening.request(self.inputs, cell, self.seed), None
        count = min(size, self._last_id + 1 - first_id)
        X, keys, note = self.loop.asked(self.inputs, state := self._to_ask_from(first_id))
        return Request(self.seed, X, first_id, count, False, keys, state.space, state.key), note

    def _place_of_next(self) -> tuple[int, tuple[int, ...]]:
        """The next step's first id, and the ids that stay skipped.

        What replaces a lost point must know of the later ones, or it may well be one of them.
        """
        first_id, skipped = self.next_id, self.run.skipped
        is_single = self.loop.size == 1 and first_id > -self.cell.prepaid
        may_skip = is_single and not self.cell.problem.space.stochastic
        if may_skip and (written := self.next_written) is not None:
            return written, (*skipped, *range(first_id, written))
        return (skipped[0], skipped[1:]) if skipped else (first_id, skipped)

    @property
    def next_written(self) -> int | None:
        """The first trial that a journal has of the steps that are still to be asked."""
        written = self.cell.evaluator.next_written(self.seed, self.next_id)
        return None if written is None or written > self._last_id else written

    def ask(self) -> None:
        first_id, skipped = self._place_of_next()
        request, note = self._request(first_id)
        trials, rows = self.cell.evaluator.prepared(request, self.run)
        wanted = trials.done | np.isin(np.arange(len(trials.X)), rows)
        keys = None if request.keys is None else np.asarray(request.keys)
        steps = (*self.run.open_steps, OpenStep(trials, wanted, keys, note))
        self.cell.evaluator.record(self.run, trials)
        self._move(self.progress.state, step=None, open_steps=steps, skipped=skipped)
