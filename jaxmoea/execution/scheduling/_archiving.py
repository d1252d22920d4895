"""Bringing a tile's archives up to date, and into its blocks."""

import jax
import numpy as np
from jaxtyping import PyTree

from jaxmoea.core.algorithm._state import Started
from jaxmoea.execution.answers._answer import Record
from jaxmoea.execution.evaluation._archive import Archive, logged_points
from jaxmoea.execution.runs._batch import Progress
from jaxmoea.execution.runs._cells import Runs
from jaxmoea.execution.runs._tiling import spans


def archives_at(runs: Runs, progress: Progress, state: Started[PyTree]) -> tuple[Archive, ...]:
    """With all that has been evaluated. A run that has stopped keeps the one that it had."""
    if state.log is None:
        return runs[0][0].evaluator.archives_so_far(progress.trials)
    logs, earlier = jax.device_get(state.log), progress.trials.archives
    maximize = state.space.maximize

    def updated(index: int) -> Archive:
        if index in progress.stopped:
            return earlier[index]
        log = logs if logs.numbers.ndim == 1 else jax.tree.map(lambda rows: rows[index], logs)
        if not earlier:
            return Archive.of(logged_points(log, maximize, 0), maximize)
        return earlier[index].adding(logged_points(log, maximize, earlier[index].latest))

    return tuple(map(updated, range(len(runs))))


def with_archives(
    blocks: list[Record], runs: Runs, progress: Progress, state: Started[PyTree]
) -> list[Record]:
    """A block for each cell of the tile, with its runs' archives if they are asked for."""
    if not (options := runs[0][0].options).archive:
        return blocks
    finished = Archive.merged if options.keep == "all" else Archive.without_variables
    archives = np.array([finished(each) for each in archives_at(runs, progress, state)], object)
    pairs = zip(blocks, spans(runs), strict=True)
    return [block | {"archive": archives[own]} for block, (_, own) in pairs]
