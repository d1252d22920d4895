"""Ask and tell by trial, in any order and from any process."""

import collections
import contextlib
import dataclasses
import os
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from jaxtyping import PyTree

from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.algorithm._checks import MOST_EVALUATIONS
from jaxmoea.core.models._failures import Failure
from jaxmoea.core.models._python_model import without_function
from jaxmoea.core.models._returned import named_objectives
from jaxmoea.core.problem._problem import Problem, checked_problem, model_of, with_model
from jaxmoea.core.values._trials import Outputs, Trials
from jaxmoea.engine._cell import in_one_call
from jaxmoea.engine._journalling import SharedJournal, planned_evaluations
from jaxmoea.engine._minimize import single_cell
from jaxmoea.engine._result import Result, result_of
from jaxmoea.execution.runs._options import RunOptions
from jaxmoea.execution.scheduling._by_trial import RunByTrial
from jaxmoea.files._journal import Entry, Line, parsed
from jaxmoea.files._json import plain
from jaxmoea.kernels._shapes import ArrayLike
from jaxmoea.options._checks import whole_number


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """A point that `Experiment.ask` has handed out.

    Attributes:
        number: Its place among the experiment's trials, from 0. `tell` needs no more than this.
        design: Its variables, as the function of `Problem.from_numpy` would receive them.

    Examples:
        >>> import jaxmoea as jm
        >>> problem = jm.Problem.external(variables={"oven": jm.Integer(150, 250)}, n_obj=2)
        >>> trial = jm.Experiment(problem, jm.NSGA2(8), evaluations=16).ask()
        >>> trial.number, list(trial.design)
        (0, ['oven'])
    """

    number: int
    design: PyTree


class Experiment:
    """A run that you evaluate yourself, one trial at a time and in any order.

    With a `journal`, any number of processes can open the same experiment, at once or days apart.
    They must give the same problem, algorithm, `pop_size` and `start`. Arguments not listed here
    are as for `minimize`.

    Args:
        problem: Usually a `Problem.external`. Any other's model is not used for the trials.
        algorithm: Any that needs no gradients; by default, what `minimize` would choose.
        evaluations: How many trials it hands out. A journal remembers the first that it is given.
        seed: The run's seed. A journal may hold an experiment for each.
        journal: A file that gets every trial as it is asked and as it is told.

    Examples:
        >>> import jaxmoea as jm
        >>> problem = jm.Problem.external([0, 0], [1, 1], n_obj=2)
        >>> experiment = jm.Experiment(problem, jm.NSGA2(8), evaluations=16, journal="lab.jsonl")
        >>> first, second, third = (experiment.ask() for _ in range(3))
        >>> experiment.tell(third, [0.2, 0.9])
        >>> later = jm.Experiment(problem, jm.NSGA2(8), journal="lab.jsonl")
        >>> later.tell(0, error="The sample was dropped.")
        >>> [trial.number for trial in experiment.pending()]
        [1]
        >>> experiment.result().evaluated()["failed"].to_dict()
        {0: True, 2: False}
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: AnyAlgorithm | str | None = None,
        *,
        evaluations: int | None = None,
        seed: int = 0,
        journal: str | os.PathLike[str] | None = None,
        pop_size: int | None = None,
        start: object = None,
        unique: bool = False,
    ) -> None:
        options = RunOptions(record=True).updated(locals())
        # The journal's budget sizes the algorithm, so that every process makes the same run.
        if not (planned := planned_evaluations(options.journal) or options.evaluations):
            raise TypeError("A new experiment needs evaluations, the number of trials you plan.")
        if checked_problem(problem).space.stochastic:
            raise ValueError("An experiment measures no answer again, so leave out stochastic.")
        self._seed = whole_number("seed", seed, 0, 2**32 - 1)
        self._budget = options.evaluations or planned
        problem = with_model(problem, without_function(model_of(problem)))
        cell = single_cell(problem, algorithm, dataclasses.replace(options, evaluations=planned))
        if cell.algorithm.uses_gradients:
            raise TypeError(f"{cell.key[1]} needs the model's gradient, which trials do not carry.")
        # Another process may have handed out more trials than this one's budget.
        cell = dataclasses.replace(cell, limit=MOST_EVALUATIONS, is_experiment=True)
        (self._cell,) = in_one_call([cell], 1)
        self._run, self._lock = RunByTrial.of(self._cell, self._seed), threading.RLock()
        self._journal = SharedJournal(self._cell, planned) if options.journal else None
        self._points: dict[int, np.ndarray] = {}
        self._told: set[int] = set()
        # What the algorithm has not heard of. Only `ask` and `result` need it to.
        self._news: collections.deque[Line] = collections.deque()

    def __repr__(self) -> str:
        pending = len(self.pending())
        return f"Experiment(told={len(self._told)}, pending={pending}, evaluations={self._budget})"

    def _take_in(self, lines: list[Line]) -> None:
        for line in lines:
            (seed, number), known = line
            if seed == self._seed and number not in self._told:
                self._points[number] = known.x if isinstance(known, Entry) else known
                self._told |= {number} if isinstance(known, Entry) else set()
                self._news.append(line)

    def _read(self) -> None:
        self._take_in(self._journal.new_lines() if self._journal else [])

    def _catch_up(self) -> None:
        self._read()
        while self._news:
            (_, number), known = self._news[0]
            is_done = isinstance(known, Entry)
            self._run.enter(number, self._points[number], Outputs(*known[1:]) if is_done else None)
            self._news.popleft()

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        with self._lock, self._journal.locked() if self._journal else contextlib.nullcontext():
            self._read()
            yield

    def _write(self, number: int, x: np.ndarray, outputs: Outputs | None) -> None:
        """What it writes comes back as any other process's line would."""
        problem = self._cell.problem
        trials = Trials.pending(x[None], problem.n_obj, number)
        line = self._cell.evaluator.line(self._seed, trials, 0, outputs)
        if self._journal is None:
            return self._take_in([parsed(plain(line), problem.n_var, problem.n_obj)])
        self._journal.add(line)
        self._read()

    def _point(self, number: int) -> np.ndarray:
        with self._run.batch.settings.applied():
            return self._cell.evaluator.point_of(self._points[number])

    def _trial(self, number: int) -> Trial:
        return Trial(number, self._cell.schema.designs(self._point(number)[None])[0])

    def ask(self) -> Trial | None:
        """A new trial, or None once the budget has been handed out. Earlier ones may be pending."""
        with self._lock:
            # The slow parts come before the journal's lock, for which other processes wait.
            self._run.compile()
            self._catch_up()
            with self._alone():
                self._catch_up()
                if (found := self._run.next_trial(self._points, self._budget)) is None:
                    return None
                self._write(*found, None)
            return self._trial(found[0])

    def tell(
        self,
        trial: Trial | int,
        objectives: ArrayLike | Mapping[str, Any] | None = None,
        constraints: ArrayLike | None = None,
        *,
        error: str | Exception | None = None,
    ) -> None:
        """Give a pending trial its values, or say that it has failed.

        Args:
            trial: The trial, or its number.
            objectives: In your own signs. A dictionary has them by name, and any extra outputs.
            constraints: Feasible where all are <= 0.
            error: In place of the values, why there are none.
        """
        number = trial.number if isinstance(trial, Trial) else whole_number("trial", trial, 0)
        outputs = _checked_outputs(self._cell.problem, objectives, constraints, error)
        with self._alone():
            if number in self._told:
                raise ValueError(f"Trial {number} has been told already, and keeps those values.")
            if number not in self._points:
                raise ValueError(f"Trial {number} has not been asked; pending() lists what has.")
            self._write(number, self._point(number), outputs)

    def pending(self) -> list[Trial]:
        """The trials that any process has asked for, and that none has told."""
        with self._lock:
            self._read()
            return list(map(self._trial, sorted(self._points.keys() - self._told)))

    def result(self) -> Result:
        """The run with every trial that has been told."""
        with self._lock:
            self._catch_up()
            if not self._told:
                raise ValueError("There is no result yet, since no trial has been told.")
            block = self._run.so_far()
            is_over = len(self._told) >= self._budget or block.get("exhausted", [False])[0]
            block["unfinished"] = np.array([bool(self.pending()) or not is_over])
            return result_of(block, schema=self._cell.schema)


def _numbers(name: str, values: object) -> np.ndarray:
    try:
        numbers = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        numbers = np.zeros((0, 0))
    if numbers.ndim > 1 or np.asarray(values).dtype.kind in "bO":
        raise TypeError(f"{name} must be a list of numbers, not {values!r:.80}.")
    return numbers


def _checked_outputs(
    problem: Problem, objectives: object, constraints: object, error: object
) -> Outputs:
    if (error is None) == (objectives is None) or not (error is None or constraints is None):
        raise TypeError("Tell a trial either its values, or the error by which it has failed.")
    if error is not None:
        text = Failure(error).text if isinstance(error, Exception) else str(error)
        return Outputs.failed((), problem.n_obj, text or "failed")
    values, extras = named_objectives(objectives, problem.objective_names, list)
    F = _numbers("objectives", values)
    F = F.repeat(problem.n_obj) if F.size == 1 and not np.isfinite(F).any() else F
    if len(F) != problem.n_obj:
        raise ValueError(f"The problem has {problem.n_obj} objectives, but {len(F)} were told.")
    if constraints is None and problem.space.constrained and np.isfinite(F).all():
        raise ValueError("This problem has constraints: call tell(trial, objectives, constraints).")
    if constraints is not None and not problem.space.constrained:
        raise ValueError("This problem has no constraints: declare it with constrained=True.")
    return Outputs(F, _numbers("constraints", [] if constraints is None else constraints), extras)
