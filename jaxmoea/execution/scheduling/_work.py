"""What a worker does with a batch: a short slice of time, a tile of runs at once."""

import contextlib
import dataclasses
import itertools
import math
import time

import jax
import numpy as np
from jax import Device
from jaxtyping import PyTree

from jaxmoea.core.algorithm._state import Started
from jaxmoea.execution.answers._answer import Answer, Record
from jaxmoea.execution.answers._blocks import rows_of, stacked
from jaxmoea.execution.answers._stalling import stalled
from jaxmoea.execution.answers._verification import space_ran_out, trials_failed
from jaxmoea.execution.loops._program_cache import PROGRAMS
from jaxmoea.execution.runs._batch import Batch, Progress
from jaxmoea.execution.runs._cells import Cell
from jaxmoea.execution.runs._tiling import greatest, spans
from jaxmoea.execution.scheduling._archiving import archives_at, with_archives
from jaxmoea.execution.scheduling._interrupts import holding_back_ctrl_c
from jaxmoea.execution.scheduling._recording import Recorder

_SECONDS_PER_CALL = 0.25


class _Stepper:
    """Takes a batch's tile under way through its generations, keeping its progress up to date."""

    def __init__(self, batch: Batch, device: Device) -> None:
        self.progress, self.seconds, self.runs = batch.progress, batch.seconds, batch.under_way
        self.cell, progress = self.runs[0][0], batch.progress
        self.history, self.stall = self.cell.options.history, self.cell.options.stall
        self.log_period = self.cell.log_size.generations if self.cell.log_size else None
        self.program, waited = PROGRAMS.get(self.cell, batch.tiling.rows, device)
        progress.compile_seconds += waited
        self.inputs = self.program.inputs(self.runs)
        self.recorder = Recorder(self.runs, device, batch.tiling.rows.in_turn)
        if progress.state_arrays:
            state = batch.tiling.restored(self.program.shapes, progress.state_arrays)
            progress.move(
                state=jax.device_put(state, device, may_alias=False),
                state_arrays=None,
                snapshots=[rows_of(each, slice(len(self.runs))) for each in progress.snapshots],
            )

    def _generations_until_next_pause(self, seconds: float) -> int:
        done, pace = self.progress.generation, self.cell.paces.get(len(self.runs))
        affordable = max(int(seconds / pace), 1) if pace and done else 1
        periods = filter(None, [*self.cell.options.periods, self.log_period])
        pauses = (period - done % period for period in periods)
        return min(self.cell.generations - done, affordable, *pauses)

    def _generation_of(self, state: Started[PyTree]) -> int:
        """How many generations are complete. Reading that waits for the device."""
        cell, spent = self.cell, greatest(state.evaluations)
        return cell.generations if spent >= cell.limit else spent // cell.algorithm.pop_size

    def _moved_on(self) -> tuple[Started[PyTree], int]:
        """The state at the next pause, and its generation."""
        cell, progress, state = self.cell, self.progress, self.progress.state
        # An exception may have come between a run's last step and the pause after it.
        if state is not None and self._generation_of(state) > progress.generation:
            return state, self._generation_of(state)
        allowed = min(_SECONDS_PER_CALL, self.seconds - progress.tile_seconds)
        count, began = self._generations_until_next_pause(allowed), time.perf_counter()
        # With no time allowed, a host that sees each trial pauses after every step.
        allowed = 0 if cell.callback else allowed
        # A compiled call uses its state up, so Ctrl-C must wait until we hold the next one.
        may_be_long = cell.trials_on_host or cell.model.calls_the_host
        with contextlib.nullcontext() if may_be_long else holding_back_ctrl_c():
            state = self.program.advance(self.inputs, self.runs, progress, count, allowed)
        generation = self._generation_of(state)
        seconds = time.perf_counter() - began
        progress.tile_seconds += seconds
        if 0 < progress.generation < generation:
            cell.paces[len(self.runs)] = seconds / (generation - progress.generation)
        return state, generation

    def _has_ended(self, generation: int) -> bool:
        if generation >= self.cell.generations or self.progress.trials.exhausted:
            return True
        # The first generation is cheap enough to complete, unless the host sees each trial.
        may_end = generation > 0 or self.cell.trials_on_host
        return may_end and self.progress.tile_seconds >= self.seconds

    def step(self) -> bool:
        """Advance to the next pause, and say whether the tile is finished."""
        progress, (state, generation) = self.progress, self._moved_on()
        is_new, ended = generation > progress.generation, self._has_ended(generation)

        def due(period: int | None) -> bool:
            return is_new and period is not None and generation % period == 0

        # A log is read before it is overwritten, and wherever a run may stop.
        if self.log_period and (due(self.log_period) or due(self.stall) or self.cell.callback):
            progress.trials.archives = archives_at(self.runs, progress, state)
        sees_every_step = self.cell.callback and self.cell.trials_on_host
        if not (ended or sees_every_step or any(map(due, self.cell.options.periods))):
            progress.move(state=state, generation=generation)
            return False
        is_open = bool(progress.trials.open_steps)
        answers = self._answers_so_far() if is_open else self._answers(state)
        seen = self.recorder.whole(answers) if self.cell.callback or due(self.stall) else None
        stopping = [] if seen is None else self._stopping(seen, due(self.stall) and not ended)
        if is_open and (ended or stopping):
            state = self.program.concluded(self.inputs, self.runs, progress)
            answers = self._answers(state)
        records = self.history is not None and due(self.history.every)
        snapshots = self._with_latest(answers) if records or ended or stopping else []
        stopped = progress.stopped
        if ended or stopping:
            blocks = self._final_blocks(state, answers, snapshots)
            if ended or len(stopped) + len(stopping) == len(self.runs):
                progress.end_tile(self._completed(blocks, state))
                return True
            each = _records_of(blocks)
            stopped = stopped | {index: each[index] for index in stopping}
        progress.move(
            state=progress.state if is_open else state,
            generation=generation,
            stopped=stopped,
            snapshots=snapshots if records else progress.snapshots,
            checked=seen if due(self.stall) else progress.checked,
        )
        return False

    def _answers(self, state: Started[PyTree]) -> Answer:
        return self.program.answers(self.inputs, self.runs, state)

    def _answers_so_far(self) -> Answer:
        return self._answers(
            self.program.open_steps(self.inputs, self.runs, self.progress).latest()
        )

    def _stopping(self, answers: Answer, may_stall: bool) -> list[int]:
        """The runs that a callback ends now, or that have stalled."""
        before, so_far = self.progress.checked, self.recorder.so_far(answers, self.progress)

        def stops(index: int) -> bool:
            cell = self.runs[index][0]
            if cell.callback and cell.callback(rows_of(so_far, index)):
                return True
            if before is None or not may_stall:
                return False
            tolerance = cell.options.stall_tolerance
            return stalled(before, answers, index, cell.problem.maximize, tolerance)

        going = (index for index in range(len(self.runs)) if index not in self.progress.stopped)
        return list(filter(stops, going))

    def _final_blocks(
        self, state: Started[PyTree], answers: Answer, snapshots: list[Record]
    ) -> list[Record]:
        """As they would be if all the tile's runs ended now."""
        answers = answers if state.remeasuring is None else self._measured_again(state)
        for cell, own in spans(self.runs):
            self._verify(cell, answers, own.start)
        blocks = self.recorder.blocks(answers, self.progress, snapshots)
        self.progress.compile_seconds += self.recorder.scorer.compile_seconds
        self.recorder.scorer.compile_seconds = 0
        return blocks

    def _with_the_stopped(self, blocks: list[Record]) -> list[Record]:
        if not (stopped := self.progress.stopped):
            return blocks
        each = [stopped.get(index, record) for index, record in enumerate(_records_of(blocks))]
        return [stacked(each[own]) for _, own in spans(self.runs)]

    def _completed(self, blocks: list[Record], state: Started[PyTree]) -> list[Record]:
        """With what the stopped runs had when they stopped, and with any archives."""
        return with_archives(self._with_the_stopped(blocks), self.runs, self.progress, state)

    def _measured_again(self, state: Started[PyTree]) -> Answer:
        """A stochastic run that stops early still measures its answer again."""
        # A copy, since the tile's other runs may go on from the state.
        state, runs = jax.device_put(state.concluding(), may_alias=False), len(self.runs)
        aside = dataclasses.replace(self.progress)
        # The rows that only fill a tile up are never advanced.
        while (left := int(np.ravel(state.limit - state.evaluations)[:runs].max())) > 0:
            aside.move(state=state, generation=self._generation_of(state))
            generations = -(-left // self.cell.algorithm.pop_size)
            state = self.program.advance(self.inputs, self.runs, aside, generations, math.inf)
        return self._answers(state)

    def _with_latest(self, answers: Answer) -> list[Record]:
        if self.history is None:
            return []
        earlier = self.progress.snapshots
        return [*earlier, self.recorder.snapshot(answers, earlier)]

    def _verify(self, cell: Cell, answers: Answer, index: int) -> None:
        """One answer of each cell on each device: a compiler's fault is the same in all."""
        if self.progress.trials.exhausted:
            spent = greatest(answers.evaluations) - cell.prepaid
            self.progress.warn(cell.key, space_ran_out(spent))
        if cell.python_model and (first := cell.python_model.caller.first_failure):
            self.progress.warn(cell.key, trials_failed(first.text))
        if self.program not in cell.verified:
            answer = self.recorder.one(answers, index)
            self.progress.warn(cell.key, self.program.verify(cell, answer))
            cell.verified.add(self.program)

    def so_far(self) -> list[tuple[Cell, Record]]:
        if (state := self.program.latest(self.inputs, self.runs, self.progress)) is None:
            return []
        answers = self._answers(state)
        blocks = self.recorder.blocks(answers, self.progress, self._with_latest(answers))
        unfinished = ~np.isin(np.arange(len(self.runs)), list(self.progress.stopped))
        both = zip(spans(self.runs), self._completed(blocks, state), strict=True)
        return [(cell, block | {"unfinished": unfinished[own]}) for (cell, own), block in both]


def _records_of(blocks: list[Record]) -> list[Record]:
    each = ([rows_of(block, run) for run in range(len(block["seed"]))] for block in blocks)
    return list(itertools.chain(*each))


def _is_readable(state: Started[PyTree] | None) -> bool:
    try:
        jax.block_until_ready(state)
    except RuntimeError:
        return False
    return True


def _halve(batch: Batch) -> None:
    """Its tile begins again at half the size, as will the tiles of its cells that come later."""
    size, progress = -(-batch.tile // 2), batch.progress
    note = f"The device ran out of memory, so tiles of {batch.tile:,} runs were made smaller. "
    for cell, _ in spans(batch.runs):
        cell.tile_limits.append(size)
        progress.warn(cell.key, {"memory": note + "To save that attempt, set a smaller tile."})
    progress.end_tile([])
    progress.smaller_tile = size


def _work_until(batch: Batch, deadline: float, device: Device) -> None:
    """The deadline moves on by the time that goes on compiling."""
    progress = batch.progress

    def in_time() -> bool:
        return time.perf_counter() - progress.compile_seconds < deadline

    while not batch.complete:
        limit = min(batch.under_way[0][0].tile_limits, default=batch.tile)
        if limit < batch.tile and batch.tiling.rows.is_vmapped and not progress.has_begun:
            progress.smaller_tile = limit
        stepper = _Stepper(batch, device)
        while not stepper.step():
            if not in_time():
                return
        if not in_time():
            return


def work(batch: Batch, seconds: float, device: Device) -> Progress:
    """Move the batch on for about `seconds`, or to its end."""
    progress = batch.progress
    with batch.settings.applied(), jax.default_device(device):
        try:
            _work_until(batch, time.perf_counter() + seconds - progress.compile_seconds, device)
        except BaseException as error:
            if flight := progress.trials.in_flight:
                flight.land(patient=isinstance(error, Exception))
            if not isinstance(error, Exception):
                raise
            if "RESOURCE_EXHAUSTED" in str(error) and batch.tiling.rows.is_vmapped:
                _halve(batch)
                return progress
            # A step that fails has used up the state that it was given.
            if not _is_readable(progress.state):
                progress.end_tile([])
            raise
    return progress


def runs_under_way(batch: Batch, device: Device) -> list[tuple[Cell, Record]]:
    """A block for each cell of a tile that will get no further, with its `unfinished` flags."""
    if not batch.progress.has_begun:
        return []
    with batch.settings.applied(), jax.default_device(device):
        return _Stepper(batch, device).so_far()
