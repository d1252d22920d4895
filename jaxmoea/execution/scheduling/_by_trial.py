"""One run whose trials are handed out and told by someone else."""

import contextlib
import dataclasses
import math
from collections.abc import Container, Iterator

import jax
import numpy as np

from jaxmoea.core.values._trials import Outputs
from jaxmoea.execution.answers._answer import Record
from jaxmoea.execution.compiling._tile_steps import Rows
from jaxmoea.execution.evaluation._run_trials import OpenStep
from jaxmoea.execution.loops._open_steps import OpenSteps
from jaxmoea.execution.loops._program_cache import PROGRAMS
from jaxmoea.execution.runs._batch import Batch
from jaxmoea.execution.runs._cells import Cell
from jaxmoea.execution.runs._tiling import Tiling
from jaxmoea.execution.scheduling._machine import host_device
from jaxmoea.execution.scheduling._work import runs_under_way
from jaxmoea.kernels._settings import JaxSettings


@dataclasses.dataclass(frozen=True)
class RunByTrial:
    """The same calls in the same order give the same run, so any process can make it again."""

    cell: Cell
    batch: Batch

    @staticmethod
    def of(cell: Cell, seed: int) -> "RunByTrial":
        tiling = Tiling(1, Rows(1, "calls"))
        return RunByTrial(cell, Batch([(cell, seed)], tiling, math.inf, JaxSettings.current()))

    @contextlib.contextmanager
    def _steps(self) -> Iterator[OpenSteps]:
        batch, device = self.batch, host_device()
        with batch.settings.applied(), jax.default_device(device):
            program, _ = PROGRAMS.get(self.cell, batch.tiling.rows, device)
            yield program.open_steps(program.inputs(batch.runs), batch.runs, batch.progress)

    def compile(self) -> None:
        with self._steps():
            pass

    def next_trial(self, taken: Container[int], budget: int) -> tuple[int, np.ndarray] | None:
        """The first id within the budget that nobody has, and its point."""
        with self._steps() as steps:
            while True:
                for step in steps.run.open_steps:
                    for row in step.waiting:
                        if (number := step.trials.first_id + row) not in taken and number < budget:
                            return number, step.trials.X[row]
                if steps.next_id >= budget or not steps.can_ask:
                    return None
                steps.ask()

    def enter(self, number: int, x: np.ndarray, outputs: Outputs | None) -> None:
        """A trial's point, and its values once it has any."""
        evaluator = self.cell.evaluator
        with self._steps() as steps:
            while number >= steps.next_id and steps.can_ask:
                steps.ask()
            for step in (each for each in steps.run.open_steps if _awaits(each, number)):
                row = number - step.trials.first_id
                step.trials.X[row] = evaluator.point_of(x)
                if outputs is not None:
                    step.trials.enter(row, outputs)
            for step in steps.run.open_steps:
                evaluator.record(steps.run, step.trials)
            steps.tell_whole_steps()

    def so_far(self) -> Record:
        ((_, block),) = runs_under_way(self.batch, host_device())
        return block


def _awaits(step: OpenStep, number: int) -> bool:
    return number - step.trials.first_id in step.waiting
