"""Running cells on this machine, and keeping their results in memory."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

from jaxmoea.core._errors import whole_number
from jaxmoea.engine._batch import Record
from jaxmoea.engine._cells import Cell, Key
from jaxmoea.engine._machine import Machine, check_results_fit
from jaxmoea.engine._progress import progress_bar
from jaxmoea.engine._result import stacked
from jaxmoea.engine._schedule import Execution, LocalWorkers, Task, grouped, with_lookahead
from jaxmoea.engine._stopping import Stopping


def run_in_memory(
    cells: Sequence[Cell], seeds: Sequence[int], stopping: Stopping, tile: Any, progress: bool
) -> tuple[dict[Key, Record], Execution, Machine]:
    """The finished runs of each cell. `stopping.seconds` is for the whole call."""
    workers = LocalWorkers(cells)
    tile = None if tile is None else whole_number("tile", tile)
    machine = workers.machine
    check_results_fit(cells, len(seeds))
    groups = grouped(cells, seeds, machine, tile)
    tiles = sum(math.ceil(len(group.cells) * len(seeds) / group.tile) for group in groups)
    turns = tiles if cells[0].problem._host else math.ceil(tiles / workers.capacity())
    stopping = dataclasses.replace(stopping, seconds=stopping.seconds / turns)
    records: dict[Key, dict[int, Record]] = {cell.key: {} for cell in cells}

    def keep(task: Task, final: bool) -> None:
        for (cell, seed), record in zip(task.batch.jobs, task.cursor.finished, strict=False):
            records[cell.key][seed] = record

    tasks = map(Task, with_lookahead(group.batches(stopping) for group in groups))
    with progress_bar(len(cells) * len(seeds), progress) as advance:
        execution = Execution(keep, advance)
        execution.run(tasks, workers)
    results = {
        key: stacked([runs[seed] for seed in seeds if seed in runs])
        for key, runs in records.items()
        if runs
    }
    if execution.interrupted:
        if not results:
            raise KeyboardInterrupt
        kept = sum(map(len, records.values()))
        warnings.warn(f"Interrupted: keeping {kept} finished runs.", RuntimeWarning, stacklevel=3)
    return results, execution, machine
