"""Evaluation on the host: recall, repair, avoiding repeats, the model, and the record."""

import bisect
import dataclasses
import functools
import itertools
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmoea.core.models._pool import pause, settled
from jaxmoea.core.problem._problem import Problem, clipped_to_bounds, schema_of
from jaxmoea.core.values._trials import Outputs, Trials
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._space import Space
from jaxmoea.execution.evaluation._archive import Archive, tried_points
from jaxmoea.execution.evaluation._early_stop import EarlyStop, Values
from jaxmoea.execution.evaluation._host_models import CalledInJax, CalledInPython
from jaxmoea.execution.evaluation._run_trials import OpenStep, RunTrials
from jaxmoea.execution.evaluation._uniqueness import SharedValues, Visited
from jaxmoea.files._journal import Journal, TrialId
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._shapes import AnyArray, RawKey

_SEED = operator.itemgetter(0)


class Request(NamedTuple):
    """What an algorithm has asked for, and as much of its run as the host needs."""

    seed: int
    points: np.ndarray
    # The id of the first point. Start points that came with their values have ids below 0.
    first_id: int
    # How many of the points are to be evaluated, and whether with their slopes.
    wanted: int
    slopes: bool
    keys: AnyArray | None
    space: Space
    key: RawKey


def _ids(seed: int, trials: Trials, rows: np.ndarray | int) -> Iterator[TrialId]:
    for row in np.atleast_1d(rows).tolist():
        yield seed, trials.first_id + row


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluator:
    """Gives the points of one cell's runs their values.

    Whatever returns is in the run's trials at once, so an exception loses nothing. A run goes on
    from a journal by being made again: each trial takes the point and the values that are written
    under its id, whatever the algorithm asked for.
    """

    problem: Problem
    model: CalledInPython | CalledInJax
    # Start points that came with their values, the best first.
    known: Trials | None
    # How many of those a run begins with. Its state counts them, though they cost nothing.
    prepaid: int
    journal: Journal | None
    unique: bool
    # If there is one, a point that one run has evaluated is given to the others.
    shared: SharedValues | None
    # A record that would take more bytes is given up.
    record_limit: float
    keeps_archive: bool
    early_stop: EarlyStop | None

    def __post_init__(self) -> None:
        if self.shared and self.journal:
            for entry in self.journal.entries.values():
                self.shared.put(self.point_of(entry.x), Outputs(*entry[1:]))

    def prepared(self, request: Request, run: RunTrials) -> tuple[Trials, np.ndarray]:
        """A step's trials with all that is known of them, and the rows that it still wants."""
        trials = Trials.pending(request.points.copy(), self.problem.n_obj, request.first_id)
        rows, handed_out = self._recall(request, trials)
        if self.problem.space.has_repair:
            trials.X[rows] = self.model.repaired(trials.X, rows)
        if self.unique:
            rows = self._avoid_repeats(request, run, trials, rows, handed_out)
        # A step that was cut short has come to the same points again.
        if earlier := run.step_from(request.first_id):
            for row in np.flatnonzero(earlier.done).tolist():
                trials.enter(row, earlier.outputs(row))
        if trials.first_id == -self.prepaid and self.record_limit:
            run.record = Trials.pending(self._schema.as_received(trials.X[:0]), self.problem.n_obj)
        return trials, np.union1d(rows, handed_out).astype(int) if len(handed_out) else rows

    def evaluate(self, request: Request, run: RunTrials) -> Trials:
        """A whole step."""
        trials, rows = self.prepared(request, run)
        run.step = trials
        try:
            self._call_model(request, run, trials, rows)
        finally:
            self.record(run, trials)
        # Only whole steps, since the trials of one that is cut short come in any order.
        run.archives = self.archived(run, [trials], trials.first_id + self.prepaid)
        return trials

    def begin(self, seed: int, run: RunTrials, step: OpenStep, row: int) -> None:
        """One trial. It is written as it returns, whatever the run's own thread is busy with."""
        trials, rows = step.trials, np.array([row])
        assert run.in_flight is not None and isinstance(self.model, CalledInPython)

        def written(outputs: Outputs) -> Outputs:
            ((_, own),) = outputs.each(rows if outputs.F.ndim > 1 else row)
            self._write(seed, trials, row, own)
            return own

        def enter(outputs: Outputs) -> None:
            trials.enter(row, outputs)
            self.record(run, trials)
            self._take_note(seed, run, trials, row, outputs)

        if self.early_stop is not None:
            self.early_stop.begin(_ids(seed, trials, row))
        if self.shared and (outputs := self.shared.get(trials.X[row])) is not None:
            future = settled(lambda: written(outputs))
        else:
            future = self.model.submit(trials.X, row, step.keys, written)
        run.in_flight.add(trials.first_id + row, future, enter)

    def archived(self, run: RunTrials, steps: list[Trials], spent: int) -> tuple[Archive, ...]:
        """The run's archive, with what is done of steps that are told after `spent` evaluations."""
        archives, given = run.archives, (self._schema, float_type())
        for step in steps if self.keeps_archive else ():
            told = dataclasses.replace(step, first_id=spent - self.prepaid)
            if archives:
                archives = (archives[0].adding(tried_points(told, *given)),)
            else:
                archives = (Archive.of_trials(told, self.known, *given),)
            spent += len(step.X)
        return archives

    def archives_so_far(self, run: RunTrials) -> tuple[Archive, ...]:
        """With every trial that is done."""
        if not (steps := run.unfinished):
            return run.archives
        latest = run.archives[0].latest if run.archives and run.open_steps else -self.prepaid
        return self.archived(run, steps, max(latest, steps[0].first_id) + self.prepaid)

    def next_written(self, seed: int, first_id: int) -> int | None:
        """The least id from this one on whose values a journal has."""
        ids = self._written_ids.get(seed, ())
        return ids[place] if (place := bisect.bisect_left(ids, first_id)) < len(ids) else None

    @functools.cached_property
    def _written_ids(self) -> dict[int, list[int]]:
        by_seed = itertools.groupby(sorted(self.journal.entries if self.journal else ()), _SEED)
        return {seed: [number for _, number in keys] for seed, keys in by_seed}

    @functools.cached_property
    def _schema(self) -> Schema:
        return schema_of(self.problem).on_host()

    def _recall(self, request: Request, trials: Trials) -> tuple[np.ndarray, np.ndarray]:
        """Fill in what is known from before this call.

        Gives the rows of which nothing is, and those whose points had been handed out.
        """
        given = max(-request.first_id, 0)
        if self.known is not None and given:
            trials.enter(np.arange(given), Outputs(self.known.F[:given], self.known.G[:given], {}))
        rows, handed_out = np.arange(given, request.wanted), []
        if self.journal is None:
            return rows, rows[:0]
        for row in rows.tolist():
            entry = self.journal.entries.get(key := (request.seed, request.first_id + row))
            if entry is not None and (entry.slopes is not None or not request.slopes):
                trials.X[row] = self.point_of(entry.x)
                trials.enter(row, Outputs(*entry[1:]))
            elif entry is None and key in self.journal.asked:
                trials.X[row] = self.point_of(self.journal.asked[key])
                handed_out.append(row)
        return np.setdiff1d(rows[~trials.done[rows]], handed_out), np.array(handed_out, int)

    def point_of(self, x: np.ndarray) -> np.ndarray:
        """From a journal's numbers."""
        return clipped_to_bounds(self.problem, x[None])[0].astype(float_type())

    def _avoid_repeats(
        self, request: Request, run: RunTrials, trials: Trials, rows: np.ndarray, fixed: np.ndarray
    ) -> np.ndarray:
        """Make each row a new point, and give the rows for which there was one."""
        if run.visited is None:
            # Under another budget the run asks for other points, which must avoid these too.
            entries = self.journal.entries.items() if self.journal else ()
            written = [self.point_of(e.x) for (seed, _), e in entries if seed == request.seed]
            run.visited = Visited.of([*(self.known.X if self.known else ()), *written])
        spent = request.first_id + self.prepaid
        run.visited.begin_step(spent, np.vstack([trials.X[trials.done], trials.X[fixed]]))
        given = request.space, self.model.repaired, request.key, spent
        new = np.setdiff1d(rows, run.visited.renew(trials.X, rows, *given))
        run.exhausted = len(new) < len(rows)
        # The new points move up, so that the ids have no gaps.
        trials.X[rows[: len(new)]] = trials.X[new]
        return rows[: len(new)]

    def _call_model(
        self, request: Request, run: RunTrials, trials: Trials, rows: np.ndarray
    ) -> None:
        def lacking() -> np.ndarray:
            return rows[~trials.done[rows]]

        def keep(rows: np.ndarray, outputs: Outputs) -> None:
            trials.enter(rows, outputs)
            self._write(request.seed, trials, rows, outputs)
            self._take_note(request.seed, run, trials, rows, outputs)

        def call(rows: np.ndarray) -> None:
            for returned in self.model.outputs(trials.X, rows, request.keys, request.slopes):
                keep(*returned)

        if self.early_stop is not None:
            self.early_stop.begin(_ids(request.seed, trials, lacking()))
        if self.shared is None:
            return call(lacking())
        while True:
            with self.shared.claiming(trials.X, lacking()) as own:
                call(own)
            for row in lacking():
                if (outputs := self.shared.get(trials.X[row])) is not None:
                    keep(row, outputs)
            if not len(lacking()):
                return
            # Other runs are evaluating the rest.
            pause()

    def _write(self, seed: int, trials: Trials, rows: np.ndarray | int, outputs: Outputs) -> None:
        if self.journal is not None:
            self.journal.add([self.line(seed, trials, *each) for each in outputs.each(rows)])

    def _take_note(
        self, seed: int, run: RunTrials, trials: Trials, rows: np.ndarray | int, outputs: Outputs
    ) -> None:
        if self.shared is not None:
            for row, each in outputs.each(rows):
                self.shared.put(trials.X[row], each)
        if self.early_stop is not None:
            self.early_stop.check(
                _ids(seed, trials, rows), outputs, lambda: self._earlier_values(run)
            )

    def _earlier_values(self, run: RunTrials) -> Iterator[Values]:
        for table in filter(None, (self.known, run.record, *run.unfinished)):
            yield table.F[table.done], table.G[table.done]
        for entry in self.journal.entries.values() if self.journal else ():
            yield entry.f, entry.g

    def line(self, seed: int, trials: Trials, row: int, outputs: Outputs | None) -> JsonTable:
        """For a journal. Without outputs, it says that the trial has been handed out."""
        schema, x = self._schema, trials.X[row]
        line = {"seed": seed, "n": trials.first_id + row, "x": schema.as_received(x)}
        line |= {"asked": True} if outputs is None else {"f": outputs.F, "g": outputs.G}
        if schema.variables is not None:
            line["design"] = schema.active_cells(x)
        if outputs is None:
            return line
        more = {"slopes": outputs.slopes, "extras": outputs.extras or None, "error": outputs.error}
        return line | {name: value for name, value in more.items() if value is not None}

    def record(self, run: RunTrials, step: Trials) -> None:
        """Bring the run's record up to date with a step."""
        if (record := run.record) is None:
            return
        if (needed := step.first_id + len(step.X)) > len(record.X):
            if needed * record.row_bytes > self.record_limit:
                run.record = None
                return
            record.lengthen(needed + needed // 4)
        rows = step.done.nonzero()[0]
        rows = rows[rows >= -step.first_id] if step.first_id < 0 else rows
        ids = rows + step.first_id
        record.X[ids] = self._schema.as_received(step.X[rows])
        record.extras |= {row + step.first_id: extras for row, extras in step.extras.items()}
        record.errors |= {row + step.first_id: error for row, error in step.errors.items()}
        record.enter(ids, Outputs(step.F[rows], step.G[rows], {}))
