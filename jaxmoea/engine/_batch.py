"""A batch of runs that share a program, worked through in short slices of time."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.engine._cells import Cell
from jaxmoea.engine._programs import PROGRAMS, Job, Program
from jaxmoea.engine._run import Run
from jaxmoea.engine._saved_state import filled_like
from jaxmoea.engine._scoring import score_history
from jaxmoea.engine._stopping import Stopping

# One run's results by name, as they are stored. History entries are named "history.<name>".
Record = dict[str, np.ndarray]

_SECONDS_PER_CALL = 0.25


@dataclasses.dataclass(frozen=True)
class Batch:
    jobs: Sequence[Job]
    tile: int
    # Which input leaves differ between the cells that may share a tile.
    varying: tuple[bool, ...]
    stopping: Stopping
    x64: bool


@dataclasses.dataclass
class Cursor:
    """How far a batch has come: its finished runs, and the tile under way."""

    finished: list[Record] = dataclasses.field(default_factory=list)
    # A State, or its arrays by name when it comes from a checkpoint or another process.
    state: Any = None
    generation: int = 0
    snapshots: list[Record] = dataclasses.field(default_factory=list)
    tile_seconds: float = 0.0
    compile_seconds: float = 0.0
    # For stalling: the tile's fronts at the last check, and its runs that have already stopped.
    checked: Run | None = None
    stopped: dict[int, Record] = dataclasses.field(default_factory=dict)

    # False in the middle of a step, where Ctrl-C or an error may leave the fields at odds.
    resumable: bool = False

    def runs_done(self, batch: Batch) -> float:
        under_way = min(batch.tile, len(batch.jobs) - len(self.finished))
        return len(self.finished) + under_way * self.generation / batch.jobs[0][0].generations


def _history_of(cell: Cell, snapshots: list[Record], index: int) -> Record:
    assert cell.history is not None
    history = {name: np.stack([each[name][index] for each in snapshots]) for name in snapshots[0]}
    if cell.scoring is not None:
        scores = score_history(cell.scoring, history["F"], history["mask"])
        history.update(jax.tree.map(np.array, scores))
    return {f"history.{name}": values for name, values in cell.history._kept(history).items()}


def _record_of(job: Job, outcomes: Run, index: int, snapshots: list[Record]) -> Record:
    names = ("X", "F", "violation", "mask", "evaluations", "failures")
    record = {name: getattr(outcomes, name)[index] for name in names}
    record.update({f"diagnostics.{name}": a[index] for name, a in outcomes.diagnostics.items()})
    history = _history_of(job[0], snapshots, index) if snapshots else {}
    return {"seed": np.array(job[1], np.uint32), **record, **history}


class _Tile:
    """Takes the tile under way through its generations, keeping the cursor up to date."""

    def __init__(self, batch: Batch, cursor: Cursor, program: Program) -> None:
        self.cursor = cursor
        self.program = program
        self.stopping = batch.stopping
        self.jobs = batch.jobs[len(cursor.finished) :][: batch.tile]
        self.inputs = program.inputs(self.jobs)
        self.last = self.jobs[0][0].generations
        history = self.jobs[0][0].history
        self.stride = history.every if history else None

    def _generations_until_next_pause(self) -> int:
        done, pace = self.cursor.generation, self.program.seconds_per_generation
        seconds = min(_SECONDS_PER_CALL, self.stopping.seconds - self.cursor.tile_seconds)
        affordable = max(int(seconds / pace), 1) if pace else 1
        periods = [period for period in (self.stride, self.stopping.stall) if period]
        return min(self.last - done, affordable, *(period - done % period for period in periods))

    def _move_on(self) -> None:
        cursor, program, began = self.cursor, self.program, time.perf_counter()
        if cursor.state is None:
            cursor.state = program.begin(self.inputs, self.jobs)
            cursor.generation = 1
        else:
            count = self._generations_until_next_pause()
            state = program.advance(self.inputs, cursor.state, count)
            cursor.state, cursor.generation = state, cursor.generation + count
            program.seconds_per_generation = (time.perf_counter() - began) / count
        cursor.tile_seconds += time.perf_counter() - began

    def step(self) -> bool:
        """Advance to the next pause, and say whether the tile is finished."""
        self._move_on()
        cursor = self.cursor
        ended = cursor.generation >= self.last or cursor.tile_seconds >= self.stopping.seconds
        due = lambda period: bool(period) and cursor.generation % period == 0
        if not (ended or due(self.stride) or due(self.stopping.stall)):
            return False
        outcomes = self.program.summarize(self.inputs, cursor.state)
        snapshots = cursor.snapshots
        with_latest = [*snapshots, outcomes._record()] if self.stride else []
        cursor.snapshots = with_latest if due(self.stride) else snapshots  # type: ignore[assignment]
        for index, job in enumerate(self.jobs):
            if index not in cursor.stopped and (ended or self._stalled(outcomes, index)):
                cursor.stopped[index] = _record_of(job, outcomes, index, with_latest)  # type: ignore[arg-type]
        cursor.checked = outcomes if due(self.stopping.stall) else cursor.checked
        return len(cursor.stopped) == len(self.jobs)

    def _stalled(self, outcomes: Run, index: int) -> bool:
        stall, before = self.stopping.stall, self.cursor.checked
        if not stall or self.cursor.generation % stall or before is None:
            return False
        return self.stopping.stalled(before, outcomes, index, self.jobs[0][0].problem.maximize)


def work(batch: Batch, cursor: Cursor, seconds: float, device: Any) -> Cursor:
    """Move the cursor on for about `seconds`, or to the end of the batch."""
    with jax.enable_x64(batch.x64):
        program, waited = PROGRAMS.get(batch.jobs[0][0], batch.tile, batch.varying, device)
        cursor.compile_seconds += waited
        if isinstance(cursor.state, dict):
            cursor.state = filled_like(program.state_shapes, cursor.state, "A checkpoint")
        if cursor.state is not None:
            cursor.state = jax.device_put(cursor.state, device)
        deadline = time.perf_counter() + seconds
        while len(cursor.finished) < len(batch.jobs):
            tile = _Tile(batch, cursor, program)
            cursor.resumable = False
            while not tile.step():
                if time.perf_counter() >= deadline:
                    cursor.resumable = True
                    return cursor
            finished = cursor.finished + [cursor.stopped[i] for i in range(len(tile.jobs))]
            vars(cursor).update(vars(Cursor(finished, compile_seconds=cursor.compile_seconds)))
            if time.perf_counter() >= deadline:
                break
    return cursor
