"""The program of a model that the host calls between `ask` and `tell`, as any Python model."""

import jax
import numpy as np
from jax import Device
from jaxtyping import PyTree

from jaxmoea.core import _driver as driver
from jaxmoea.core._algorithm_checks import check_same_shapes, label_of
from jaxmoea.core._problem import model_of
from jaxmoea.core._python_calls import Ledger
from jaxmoea.core._state import Asked, FirstAsked, Memory, Started
from jaxmoea.execution._answer import Answer, answer_of
from jaxmoea.execution._batch import Progress
from jaxmoea.execution._cells import Cell, Runs
from jaxmoea.execution._compiling import Compiler
from jaxmoea.execution._doubts import Doubts, doubts_of_answer
from jaxmoea.execution._host_step import HostStep
from jaxmoea.execution._loop import Inputs
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._coarseness import coarse_sample
from jaxmoea.kernels._shapes import RawKey


def _first_ask(inputs: Inputs, key: RawKey) -> FirstAsked | Asked[PyTree]:
    return driver.ask(inputs.algorithm, inputs.new_state(key))


class PythonProgram:
    """Serves every Python model of one shape. All of it compiles before the model is called."""

    def __init__(self, cell: Cell, device: Device) -> None:
        self._device = device
        inputs, algorithm = self.inputs([(cell, 0)]), cell.inputs.algorithm

        def add_tell(asked: FirstAsked | Asked[PyTree]) -> Started[PyTree]:
            blank = Ledger.blank(asked.points.shape[0], cell.problem.n_obj)
            values = *blank.rounded(float_type()), blank.done
            return compiler.add(driver.tell_values, algorithm, asked, *values)

        with Compiler() as compiler:
            self.state_shapes = add_tell(compiler.add(_first_ask, inputs, random.seed_key(0)))
            later = add_tell(compiler.add(driver.ask, algorithm, self.state_shapes))
            check_same_shapes(label_of(algorithm), self.state_shapes.memory, later.memory)
            compiler.add(answer_of, algorithm, self.state_shapes)
        self._first_ask, self._first_tell, self._ask, self._tell, self._answer = compiler.steps()

    def inputs(self, runs: Runs) -> Inputs:
        return jax.device_put(runs[0][0].inputs, self._device)

    def _asked(
        self, inputs: Inputs, runs: Runs, state: Started[Memory] | None
    ) -> FirstAsked | Asked[Memory]:
        if state is None:
            return self._first_ask(inputs, random.seed_key(runs[0][1]))
        return self._ask(inputs.algorithm, state)

    def _told(
        self, inputs: Inputs, asked: FirstAsked | Asked[Memory], X: np.ndarray, ledger: Ledger
    ) -> Started[Memory]:
        tell = self._first_tell if isinstance(asked, FirstAsked) else self._tell
        values = ledger.rounded(float_type())
        return tell(inputs.algorithm, asked.replace(points=X), *values, ledger.done)

    def advance(
        self, inputs: Inputs, runs: Runs, progress: Progress, generations: int
    ) -> Started[PyTree]:
        """One step, of which the progress keeps every evaluation on the way."""
        (cell, seed), before = runs[0], progress.state
        step = HostStep(cell, seed, asked := self._asked(inputs, runs, before), progress)
        step.settle()
        step.evaluate()
        if before is None and model_of(cell.problem).in_python:
            progress.doubt(cell.key, coarse_sample(step.ledger.F[step.ledger.done]))
        state = self._told(inputs, asked, step.X, step.ledger)
        evaluations = step.before + int(step.ledger.done.sum())
        progress.move(state=state, ledger=None, points=None, evaluations=evaluations)
        return state

    def latest(self, inputs: Inputs, runs: Runs, progress: Progress) -> Started[PyTree] | None:
        if progress.ledger is None or progress.points is None or not progress.ledger.done.any():
            return progress.state
        asked = self._asked(inputs, runs, progress.state)
        return self._told(inputs, asked, progress.points, progress.ledger)

    def answers(self, inputs: Inputs, state: Started[PyTree]) -> Answer:
        return jax.tree.map(lambda a: np.array(a)[None], self._answer(inputs.algorithm, state))

    def doubts(self, cell: Cell, answer: Answer) -> Doubts:
        books = cell.bookkeeping
        recalled = bool(books.known or books.journal)
        cause = "Are the values in start or the journal from another model?" * recalled
        return doubts_of_answer(cell.problem, cell.evaluator.model, answer, cause=cause)
