"""The beginning and the end of a run, compiled apart from any model."""

import functools
from typing import cast

import numpy as np
from jax import Array
from jaxtyping import PyTree

from jaxmoea.core import _driver as driver
from jaxmoea.core._algorithm import AnyAlgorithm
from jaxmoea.core._model import Keys
from jaxmoea.core._python_model import ExternalModel
from jaxmoea.core._state import FirstAsked, Started
from jaxmoea.execution._answer import Answer, answer_of
from jaxmoea.execution._compiling import Compiler
from jaxmoea.execution._loop import Inputs, in_one_kernel, only_our_arithmetic
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._shapes import RawKey


def without_model(inputs: Inputs) -> Inputs:
    return inputs._replace(model=ExternalModel())


def _first_ask(inputs: Inputs, key: RawKey) -> tuple[FirstAsked, Keys]:
    def ask() -> tuple[FirstAsked, Keys]:
        asked = cast(FirstAsked, driver.ask(inputs.algorithm, inputs.new_state(key)))
        return asked, driver.evaluation_keys(asked, len(asked.points))

    return in_one_kernel(inputs.code, ask)


def _first_tell(algorithm: AnyAlgorithm, asked: FirstAsked, *values: Array) -> Started[PyTree]:
    return in_one_kernel(asked.code, lambda: driver.tell_values(algorithm, asked, *values))


def _answer(algorithm: AnyAlgorithm, state: Started[PyTree]) -> Answer:
    return in_one_kernel(state.code, lambda: answer_of(algorithm, state))


class Ends:
    """The beginning and the end of one run."""

    def __init__(self, compiler: Compiler, inputs: Inputs) -> None:
        self._add = functools.partial(compiler.add, ours=only_our_arithmetic(inputs.code))
        self._ask = self._add(_first_ask, without_model(inputs), random.seed_key(0))
        self.asked_shapes, self.key_shapes = self._ask.shapes
        count, dtype = self.asked_shapes.points.shape[0], float_type()
        values = np.zeros((count, inputs.space.n_obj), dtype), np.zeros(count, dtype)
        self.tell = self._add(
            _first_tell, inputs.algorithm, self.asked_shapes, *values, np.ones(count, bool)
        )
        self.state_shapes: Started[PyTree] = self.tell.shapes

    def add_answer(self, algorithm: AnyAlgorithm) -> None:
        """Apart from the rest, so that the longest step can begin to compile before it."""
        self.answer = self._add(_answer, algorithm, self.state_shapes)
        del self._add

    def ask(self, inputs: Inputs, seed: int) -> tuple[FirstAsked, Keys]:
        return self._ask(without_model(inputs), random.seed_key(seed))
