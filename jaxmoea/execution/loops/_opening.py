"""A run's first step, with the model apart from the algorithm, so that an edit compiles less."""

import functools
from collections.abc import Callable
from typing import cast

import numpy as np
from jax import Array
from jaxtyping import PyTree

from jaxmoea.core.algorithm import _driver as driver
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.algorithm._state import FirstAsked, Started
from jaxmoea.core.models._model import Keys
from jaxmoea.core.models._python_model import ExternalModel
from jaxmoea.core.values._evaluations import Evaluated
from jaxmoea.core.values._trials import Trials
from jaxmoea.execution.compiling._compiler import Compiler
from jaxmoea.execution.compiling._tile_steps import Rows, TileStep
from jaxmoea.execution.evaluation._evaluator import Request
from jaxmoea.execution.evaluation._traced import outputs_of, repaired
from jaxmoea.execution.runs._batch import Progress
from jaxmoea.execution.runs._cells import Cell, Runs
from jaxmoea.execution.runs._inputs import Inputs, only_our_arithmetic
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._coarseness import coarse_sample
from jaxmoea.kernels._shapes import RawKey


def _without_model(inputs: Inputs) -> Inputs:
    return inputs._replace(model=ExternalModel())


def _first_ask(inputs: Inputs, key: RawKey) -> tuple[FirstAsked, Keys]:
    asked = cast(FirstAsked, driver.ask(inputs.algorithm, inputs.new_state(key)))
    return asked, driver.evaluation_keys(asked, len(asked.points))


def _first_tell(
    algorithm: AnyAlgorithm, asked: FirstAsked, F: Array, G: Array, done: Array
) -> Started[PyTree]:
    return driver.tell(algorithm, asked, Evaluated(asked.points, F, G), done)


class Opening:
    def __init__(self, compiler: Compiler, cell: Cell, rows: Rows, inputs: Inputs) -> None:
        def step_on(part: Callable[[Inputs], PyTree]) -> Callable[..., TileStep]:
            return functools.partial(TileStep, compiler, rows.of_part(inputs, part))

        model, space, self._rows = inputs.model, inputs.space, rows
        step, ours = step_on(lambda inputs: inputs.model), only_our_arithmetic(inputs.code)
        given = (_without_model(inputs),), (random.seed_key(0),)
        self._ask = step_on(_without_model)(_first_ask, *given, ours=ours)
        asked, keys = self._ask.shapes
        self._size, self._width = asked.points.shape[0], cell.violation_columns
        if not cell.trials_on_host:
            self._repair = space.has_repair and step(repaired, (model, space), (asked.points,))
            self._outputs = step(outputs_of, (model,), (asked.points, keys))
            self._width = self._outputs.shapes.G.shape[1]
        F, G = (np.zeros((self._size, n), float_type()) for n in (space.n_obj, self._width))
        told = asked, F, G, np.ones(self._size, bool)
        step = step_on(lambda inputs: inputs.algorithm)
        self._tell = step(_first_tell, (inputs.algorithm,), told, ours=ours)
        self.shapes: Started[PyTree] = self._tell.shapes

    def _asked(self, inputs: Inputs, runs: int, keys: np.ndarray) -> tuple[FirstAsked, Keys]:
        return self._ask(runs, (_without_model(inputs),), (keys,))

    def begun(
        self, inputs: Inputs, runs: Runs, run_keys: np.ndarray, progress: Progress
    ) -> Started[PyTree]:
        (cell, seed), count = runs[0], len(runs)
        if not cell.trials_on_host:
            asked, keys = self._asked(inputs, count, run_keys)
            if self._repair:
                points = self._repair(count, (inputs.model, inputs.space), (asked.points,))
                asked = asked.replace(points=points)
            F, G, *_ = self._outputs(count, (inputs.model,), (asked.points, keys))
            done = self._rows.filled(np.ones((1, self._size), bool))
            return self._tell(count, (inputs.algorithm,), (asked, F, G, done))
        trials = cell.evaluator.evaluate(self.request(inputs, cell, seed), progress.trials)
        if cell.in_python:
            progress.warn(cell.key, coarse_sample(trials.F[trials.done]))
        return self.told(inputs, run_keys, trials)

    def request(self, inputs: Inputs, cell: Cell, seed: int) -> Request:
        """For one run's first points."""
        asked, keys = self._asked(inputs, 1, random.seed_key(seed))
        X, run = np.asarray(asked.points), (asked.space, asked.key)
        return Request(seed, X, -cell.prepaid, min(len(X), int(asked.limit)), False, keys, *run)

    def told(self, inputs: Inputs, key: np.ndarray, trials: Trials) -> Started[PyTree]:
        """One run, with those of its first trials that are done."""
        asked = self._asked(inputs, 1, key)[0].replace(points=trials.X)
        values = trials.rounded(self._width, float_type())
        return self._tell(1, (inputs.algorithm,), (asked, *values, trials.done))
