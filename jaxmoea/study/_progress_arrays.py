"""A tile's progress as the arrays of a checkpoint."""

import itertools

import numpy as np

from jaxmoea.core.values._trials import Trials
from jaxmoea.execution.answers._answer import RUN_ARRAYS, Answer, Record, section
from jaxmoea.execution.answers._blocks import stacked
from jaxmoea.execution.evaluation._run_trials import OpenStep, RunTrials
from jaxmoea.execution.evaluation._uniqueness import Visited
from jaxmoea.execution.runs._batch import Batch, Progress
from jaxmoea.study._archives import joined, split


def arrays_of(batch: Batch) -> Record:
    progress = batch.progress
    trials, checked = progress.trials, progress.checked
    parts = {
        "state": batch.named_state,
        "snapshots.": progress.snapshots and stacked(progress.snapshots),
        "step.": trials.step and trials.step.as_arrays(),
        "record.": trials.record and trials.record.as_arrays(),
        "visited.": trials.visited and trials.visited.as_arrays(),
        "archives.": joined(trials.archives),
        "checked.": checked and {name: getattr(checked, name) for name in RUN_ARRAYS},
        **{f"open.{place}.": step.as_arrays() for place, step in enumerate(trials.open_steps)},
        **{f"stopped.{index}.": record for index, record in progress.stopped.items()},
    }
    arrays = {head + name: a for head, part in parts.items() for name, a in (part or {}).items()}
    counts = {"generation": progress.generation, "seconds": progress.tile_seconds}
    return {name: np.array(count) for name, count in counts.items()} | arrays


def _step_of(arrays: Record) -> Trials | None:
    if step := section(arrays, "step."):
        return Trials.from_arrays(step)
    if not (ledger := section(arrays, "ledger.")):
        return None
    # Earlier releases kept no points, and violations in place of the constraints' values.
    F, done, first_id = ledger["F"], ledger["done"], int(arrays.get("state.evaluations", 0))
    return Trials(first_id, F[:, :0], F, ledger["violation"].reshape(len(done), -1), done)


def progress_of(arrays: Record) -> Progress:
    history, record, visited, checked, stopped = (
        section(arrays, f"{name}.")
        for name in ("snapshots", "record", "visited", "checked", "stopped")
    )
    indices = {name.split(".")[0] for name in stopped}
    open_steps = (section(arrays, f"open.{place}.") for place in itertools.count())
    return Progress(
        state_arrays=section(arrays, "state") or None,
        generation=int(arrays["generation"]),
        snapshots=[dict(zip(history, s, strict=True)) for s in zip(*history.values(), strict=True)],
        trials=RunTrials(
            _step_of(arrays),
            Trials.from_arrays(record) if record else None,
            Visited.from_arrays(visited) if visited else None,
            archives=tuple(split(section(arrays, "archives."))),
            open_steps=tuple(map(OpenStep.from_arrays, itertools.takewhile(bool, open_steps))),
        ),
        tile_seconds=float(arrays.get("seconds", 0)),
        checked=Answer(**checked, diagnostics={}) if checked else None,  # type: ignore[arg-type]
        stopped={int(index): section(stopped, f"{index}.") for index in indices},
    )
