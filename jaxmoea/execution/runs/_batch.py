"""A batch: some runs that share a program, which one worker at a time takes further."""

import dataclasses
import time
from collections.abc import Iterator

from jaxtyping import PyTree

from jaxmoea.core.algorithm._state import Started
from jaxmoea.execution.answers._answer import Answer, Record
from jaxmoea.execution.answers._verification import Warnings
from jaxmoea.execution.evaluation._run_trials import RunTrials
from jaxmoea.execution.runs._cells import Cell, Key, Runs
from jaxmoea.execution.runs._tiling import Tiling, spans
from jaxmoea.kernels._settings import JaxSettings


@dataclasses.dataclass
class Progress:
    """A batch's finished runs, and the tile under way. This is what a worker hands back."""

    # Blocks in the order of the batch's runs. Each is of one cell, and has a row for each run.
    finished: list[Record] = dataclasses.field(default_factory=list)
    compile_seconds: float = 0.0
    warnings: dict[Key, Warnings] = dataclasses.field(default_factory=dict)
    # The size of its tiles, if those that were planned have run out of memory.
    smaller_tile: int | None = None

    state: Started[PyTree] | None = None
    # In place of `state`, when it comes from a checkpoint or another process.
    state_arrays: Record | None = None
    # How many generations are complete. The state may be some steps further on.
    generation: int = 0
    snapshots: list[Record] = dataclasses.field(default_factory=list)
    trials: RunTrials = dataclasses.field(default_factory=RunTrials)
    tile_seconds: float = 0.0
    # For stalling: the tile's fronts at the last check, and its runs that have already stopped.
    checked: Answer | None = None
    stopped: dict[int, Record] = dataclasses.field(default_factory=dict)

    @property
    def runs_finished(self) -> int:
        return sum(len(block["seed"]) for block in self.finished)

    @property
    def has_begun(self) -> bool:
        """Whether it holds something of a tile, from which that can go on."""
        evaluated = any(step.done.any() for step in self.trials.unfinished)
        return bool(self.state is not None or self.state_arrays or evaluated)

    def move(self, **fields: object) -> None:
        """Change several fields at once, so that Ctrl-C never leaves them at odds."""
        vars(self).update(fields)

    def warn(self, key: Key, warnings: Warnings) -> None:
        if warnings:
            self.warnings[key] = warnings | self.warnings.get(key, {})

    def without_tile(self) -> "Progress":
        return Progress(self.finished, self.compile_seconds, self.warnings, self.smaller_tile)

    def end_tile(self, blocks: list[Record]) -> None:
        """Without any blocks, its runs will begin again."""
        self.move(**vars(self.without_tile()) | {"finished": self.finished + blocks})


@dataclasses.dataclass(eq=False)
class Batch:
    runs: Runs
    planned: Tiling
    # The time that each of the planned tiles may take.
    planned_seconds: float
    settings: JaxSettings
    progress: Progress = dataclasses.field(default_factory=Progress)
    # How many runs it had besides, which are finished and stored.
    dropped: int = 0
    saved_at: float = dataclasses.field(default_factory=time.monotonic)

    @property
    def tiling(self) -> Tiling:
        size = self.progress.smaller_tile
        return Tiling.under_vmap(size, self.planned.rows.varying) if size else self.planned

    @property
    def tile(self) -> int:
        return self.tiling.size

    @property
    def seconds(self) -> float:
        return self.planned_seconds * self.tile / self.planned.size

    @property
    def keys(self) -> set[Key]:
        return {cell.key for cell, _ in spans(self.runs)}

    @property
    def complete(self) -> bool:
        return self.progress.runs_finished == len(self.runs)

    @property
    def under_way(self) -> Runs:
        first = self.progress.runs_finished
        return self.runs[first : first + self.tile]

    @property
    def runs_done(self) -> float:
        runs, progress = self.under_way, self.progress
        share = progress.generation / runs[0][0].generations if runs else 0
        return self.dropped + progress.runs_finished + share * len(runs)

    @property
    def named_state(self) -> Record | None:
        state = self.progress.state
        return self.progress.state_arrays if state is None else self.tiling.stored(state)

    def finished_blocks(self) -> Iterator[tuple[Cell, Record]]:
        first = 0
        for block in self.progress.finished:
            yield self.runs[first][0], block
            first += len(block["seed"])

    def drop_finished(self) -> None:
        count, rest = self.progress.runs_finished, dataclasses.replace(self.progress, finished=[])
        vars(self).update(runs=self.runs[count:], progress=rest, dropped=self.dropped + count)
