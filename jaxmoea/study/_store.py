"""Writing runs and checkpoints into a results folder."""

import contextlib
import dataclasses
import hashlib
import itertools
import json
import shutil
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from jaxmoea.core._files import StoreError, read_arrays, write_arrays
from jaxmoea.engine._batch import Batch, Cursor
from jaxmoea.engine._result import stacked
from jaxmoea.engine._saved_state import named_arrays
from jaxmoea.engine._schedule import Task
from jaxmoea.study._manifest import LOCK_NAME, Manifest


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """The system releases the lock however the process ends, so none is ever left stale."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / LOCK_NAME, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise StoreError(
            f"Another process is writing to {folder}. Wait for it, or stop it."
        ) from None
    try:
        yield
    finally:
        lock.release()


class Store:
    def __init__(self, manifest: Manifest, checkpoint_seconds: float) -> None:
        self._manifest, self._interval = manifest, checkpoint_seconds
        self._checkpoints = manifest.folder / "checkpoints"
        self.runs_written = 0

    def _checkpoint_file(self, batch: Batch) -> Path:
        """Named after all that decides the tile under way, so it is never taken for another."""
        cells, problems = self._manifest.cells, self._manifest.problems
        runs = [
            [cell.key, seed, cells[cell.key]["settings"], problems[cell.key[0]]["fingerprint"]]
            for cell, seed in batch.jobs[: batch.tile]
        ]
        digest = hashlib.sha256(json.dumps([batch.tile, runs], sort_keys=True).encode()).hexdigest()
        return self._checkpoints / f"{digest[:24]}.npz"

    def resumed(self, batch: Batch) -> Task:
        path = self._checkpoint_file(batch)
        if not path.exists():
            return Task(batch)
        try:
            arrays = read_arrays(path, "Its runs start again.")
        except StoreError as error:
            warnings.warn(str(error), RuntimeWarning, stacklevel=2)
            return Task(batch)
        section = lambda head: {
            k.removeprefix(head): a for k, a in arrays.items() if k.startswith(head)
        }
        history = section("snapshots.")
        snapshots = [
            dict(zip(history, each, strict=True)) for each in zip(*history.values(), strict=True)
        ]
        return Task(batch, Cursor([], section("state"), int(arrays["generation"]), snapshots))

    def _write_finished(self, task: Task) -> None:
        """Store the finished runs, and leave the task with only the others."""
        batch, finished = task.batch, task.cursor.finished
        runs = zip(batch.jobs, finished, strict=False)
        for key, own in itertools.groupby(runs, lambda run: run[0][0].key):
            block = stacked([record for _, record in own])
            folder = self._manifest.runs_folder(key)
            folder.mkdir(parents=True, exist_ok=True)
            write_arrays(folder / f"{int(block['seed'][0]):010d}.npz", block)
        if finished:
            self._checkpoint_file(batch).unlink(missing_ok=True)
        self.runs_written += len(finished)
        task.batch = dataclasses.replace(batch, jobs=batch.jobs[len(finished) :])
        task.counted, task.cursor.finished = task.counted - len(finished), []

    def _write_checkpoint(self, task: Task) -> None:
        cursor = task.cursor
        state = cursor.state if isinstance(cursor.state, dict) else named_arrays(cursor.state)
        arrays: dict[str, Any] = {f"state{name}": array for name, array in state.items()}
        for name in cursor.snapshots[0] if cursor.snapshots else ():
            arrays[f"snapshots.{name}"] = np.stack([each[name] for each in cursor.snapshots])
        self._checkpoints.mkdir(exist_ok=True)
        write_arrays(self._checkpoint_file(task.batch), {"generation": cursor.generation, **arrays})

    def keep(self, task: Task, final: bool) -> None:
        if not final and time.monotonic() - task.saved_at < self._interval:
            return
        self._write_finished(task)
        if task.batch.jobs and task.cursor.resumable:
            self._write_checkpoint(task)
        task.saved_at = time.monotonic()

    def drop_checkpoints(self) -> None:
        shutil.rmtree(self._checkpoints, ignore_errors=True)
