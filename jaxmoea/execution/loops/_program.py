"""A program: the compiled steps that serve all cells of one signature, on one device."""

import jax
import numpy as np
from jax import Device
from jaxtyping import PyTree

from jaxmoea.core.algorithm._state import Started
from jaxmoea.execution.answers._answer import Answer, answer_of
from jaxmoea.execution.answers._verification import Recompute, Warnings, verify
from jaxmoea.execution.compiling._compiler import Compiler
from jaxmoea.execution.compiling._tile_steps import Rows, TileStep
from jaxmoea.execution.evaluation._traced import outputs_of
from jaxmoea.execution.loops import _asynchronous_loop as asynchronous
from jaxmoea.execution.loops._compiled_loop import CompiledLoop, begun
from jaxmoea.execution.loops._host_loop import HostLoop
from jaxmoea.execution.loops._open_steps import OpenSteps
from jaxmoea.execution.loops._opening import Opening
from jaxmoea.execution.runs._batch import Progress
from jaxmoea.execution.runs._cells import Cell, Runs
from jaxmoea.execution.runs._inputs import (
    Inputs,
    only_our_arithmetic,
    runs_users_code,
)
from jaxmoea.execution.runs._tiling import greatest, spans
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import float_type


class Program:
    """Begins a tile's runs, takes them on by one of the two loops, and gives their answers.

    All of it compiles before any model is called.
    """

    def __init__(self, cell: Cell, rows: Rows, device: Device) -> None:
        self._rows, self._device = rows, device
        self._latest: tuple[list[tuple[Cell, slice]], Inputs] = [], cell.inputs
        inputs = self.inputs([(cell, 0)])
        with Compiler(device, quick=cell.algorithm.uses_surrogate) as compiler:
            self._begin = self._first_step(compiler, cell, inputs)
            # Those of one run's state.
            self.shapes: Started[PyTree] = self._begin.shapes
            self._loop: HostLoop | CompiledLoop
            if cell.trials_on_host or (
                rows.in_turn and cell.suits_host_loop(self.shapes.children_per_step)
            ):
                self._loop = HostLoop(compiler, cell, rows, inputs, self.shapes)
            else:
                self._loop = CompiledLoop(compiler, rows, inputs, self.shapes)
            self._answer = self._answer_step(compiler, inputs)
            # A stochastic model has no one value to check an answer against.
            self._recompute: Recompute | None = None
            if not (cell.trials_on_host or inputs.space.stochastic):
                points = np.zeros((cell.algorithm.pop_size, cell.problem.n_var), float_type())
                model, alone = self._own(cell).model, Rows(1, "calls")
                step = TileStep(compiler, alone, outputs_of, (model,), (points, None))
                self._recompute = lambda model, X, keys: step(1, (model,), (X, keys))

    def _first_step(self, compiler: Compiler, cell: Cell, inputs: Inputs) -> Opening | TileStep:
        """A single call under `vmap`, and for test problems, whose suite shares one program."""
        rows, ours = self._rows, not runs_users_code(inputs.model, inputs.code)
        if cell.trials_on_host or (rows.in_turn and not cell.model.has_siblings):
            return Opening(compiler, cell, rows, inputs)
        return TileStep(compiler, rows, begun, (inputs,), (random.seed_key(0),), ours=ours)

    def _answer_step(self, compiler: Compiler, inputs: Inputs) -> TileStep:
        rows = self._rows.of_part(inputs, lambda inputs: inputs.algorithm)
        ours = only_our_arithmetic(inputs.code)
        return TileStep(compiler, rows, answer_of, (inputs.algorithm,), (self.shapes,), ours=ours)

    def _keys(self, runs: Runs) -> np.ndarray:
        return self._rows.filled(random.seed_keys([seed for _, seed in runs]))

    def _own(self, cell: Cell) -> Inputs:
        return cell.inputs.among_siblings() if self._rows.in_turn else cell.inputs

    def inputs(self, runs: Runs) -> Inputs:
        """A tile's inputs on the device. What all its runs share is held once."""
        cells, (latest_cells, inputs) = spans(runs), self._latest
        if cells != latest_cells:
            leaves, structure = jax.tree.flatten(self._own(runs[0][0]))
            each = [jax.tree.leaves(self._own(cell)) for cell, _ in cells]
            counts = [own.stop - own.start for _, own in cells]
            for index in np.flatnonzero(self._rows.varying):
                by_cell = np.stack([own[index] for own in each])
                leaves[index] = self._rows.filled(np.repeat(by_cell, counts, axis=0))
            inputs = jax.device_put(jax.tree.unflatten(structure, leaves), self._device)
            self._latest = cells, inputs
        return inputs

    def advance(
        self, inputs: Inputs, runs: Runs, progress: Progress, generations: int, seconds: float
    ) -> Started[PyTree]:
        """The state that many generations on. A new tile takes only its first step."""
        if runs[0][0].is_asynchronous or progress.trials.open_steps:
            steps = self.open_steps(inputs, runs, progress)
            return asynchronous.advance(steps, generations, seconds)
        if progress.state is not None:
            return self._loop.advance(inputs, runs, progress, generations, seconds)
        if isinstance(self._begin, Opening):
            return self._begin.begun(inputs, runs, self._keys(runs), progress)
        return self._begin(len(runs), (inputs,), (self._keys(runs),))

    def open_steps(self, inputs: Inputs, runs: Runs, progress: Progress) -> OpenSteps:
        assert isinstance(self._begin, Opening) and isinstance(self._loop, HostLoop)
        return OpenSteps(self._begin, self._loop, inputs, *runs[0], progress)

    def concluded(self, inputs: Inputs, runs: Runs, progress: Progress) -> Started[PyTree]:
        """The last state of a run that ends early with open steps."""
        return asynchronous.conclude(self.open_steps(inputs, runs, progress))

    def latest(self, inputs: Inputs, runs: Runs, progress: Progress) -> Started[PyTree] | None:
        """The state with all that has been evaluated, even of a step that was cut short."""
        if progress.trials.open_steps:
            return self.open_steps(inputs, runs, progress).latest()
        cell, state = runs[0][0], progress.state
        spent = 0 if state is None else greatest(state.evaluations)
        trials = progress.trials.step_from(spent - cell.prepaid)
        if trials and state is None and isinstance(self._begin, Opening):
            return self._begin.told(inputs, self._keys(runs), trials)
        if trials and state is not None and isinstance(self._loop, HostLoop):
            return self._loop.told(inputs, state, trials)
        return state

    def answers(self, inputs: Inputs, runs: Runs, state: Started[PyTree]) -> Answer:
        """Still on the device, and with a leading axis."""
        answers = self._answer(len(runs), (inputs.algorithm,), (state,))
        if self._rows.length > 1:
            return answers
        return jax.tree.map(lambda array: np.asarray(array)[None], answers)

    def verify(self, cell: Cell, answer: Answer) -> Warnings:
        if not cell.trials_on_host:
            return verify(cell.problem, self._own(cell).model, answer, self._recompute)
        recalled = bool(cell.known or cell.journal)
        cause = "Are the values in start or the journal from another model?" * recalled
        return verify(cell.problem, cell.model, answer, cause=cause)
