"""Workers on a Dask cluster. Everything travels through the scheduler, so no disk is shared."""

import contextlib
import dataclasses
import functools
import pickle
import time
import uuid
from collections.abc import Hashable, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path
from weakref import WeakKeyDictionary

from jaxmoea.execution.answers._answer import Record
from jaxmoea.execution.runs._batch import Batch, Progress
from jaxmoea.execution.runs._cells import Cell, Key, spelled
from jaxmoea.execution.scheduling._machine import Machine
from jaxmoea.execution.scheduling._workers import FailedElsewhere
from jaxmoea.study._payload import packed_cells, packed_files
from jaxmoea.study._worker import (
    Payload,
    Slice,
    check_versions,
    forget,
    requirements,
    survey,
    work_remotely,
)

_SECONDS_TO_CONNECT = 15
_SECONDS_FOR_A_WORKER = 3600
_MOST_LOSSES = 3


@dataclasses.dataclass
class _Remote:
    """What the driver knows of a batch whose tile may be with a worker."""

    name: str
    # What it goes on from if that worker is lost: its tile's latest checkpoint, or its beginning.
    fallback: Progress
    worker: str | None = None
    losses: int = 0
    # Its slice, and what we make of that for `execute`.
    slice: "Future[tuple[Progress, str] | None] | None" = None
    outcome: "Future[Progress]" = dataclasses.field(default_factory=Future)

    def _lost(self) -> Progress:
        self.worker, self.losses = None, self.losses + 1
        if self.losses > _MOST_LOSSES:
            raise RuntimeError(f"{self.losses} workers were lost in a row with one of its tiles.")
        return self.fallback

    def _received(self, progress: Progress, worker: str) -> Progress:
        was_halved = progress.smaller_tile != self.fallback.smaller_tile
        if progress.has_begun or progress.finished or was_halved:
            tile = progress if progress.has_begun else progress.without_tile()
            self.fallback, self.losses = dataclasses.replace(tile, finished=[]), 0
        self.worker = worker if progress.has_begun or progress.generation else None
        return progress

    def settle(self, earlier: list[Record], ended: "Future[tuple[Progress, str] | None]") -> None:
        """`earlier` are the batch's blocks that were finished before this slice."""

        def whole(progress: Progress) -> Progress:
            return dataclasses.replace(progress, finished=earlier + progress.finished)

        try:
            reply = None if ended.cancelled() else ended.result()
            self.outcome.set_result(whole(self._received(*reply) if reply else self._lost()))
        except FailedElsewhere as failed:
            self.outcome.set_exception(FailedElsewhere(whole(failed.args[0]), failed.args[1]))
        except BaseException as error:
            self.outcome.set_exception(error)


def _refuse_local_options(cells: Sequence[Cell]) -> None:
    for cell in cells:
        if cell.journal:
            raise ValueError(
                f"{spelled(cell.key)} has a journal, which a cluster's workers cannot write to, "
                "since they share no disk. Use record = true: checkpoints keep the evaluations."
            )
        if cell.options.workers or cell.options.timeout:
            raise ValueError(
                f"{spelled(cell.key)} has workers or a timeout, which start processes on this "
                "machine, while a cluster's runs are made elsewhere. To share out single "
                "evaluations, give the problem executor=client.get_executor(pure=False) instead."
            )
        if cell.callback:
            raise ValueError(
                f"{spelled(cell.key)} has a callback, which is called in this process, while a "
                "cluster's runs are made in others. To end runs early there, use stall or seconds."
            )


class ClusterWorkers:
    def __init__(
        self, address: str, cells: Sequence[Cell], files: dict[str, Path], checkpoint_seconds: float
    ) -> None:
        _refuse_local_options(cells)
        try:
            import distributed
        except ImportError:
            raise ValueError(
                "A scheduler needs Dask: install jaxmoea with its `cluster` extra."
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=_SECONDS_TO_CONNECT, set_as_default=False
            )
        except OSError as error:
            raise ConnectionError(f"No Dask scheduler answers at {address}.") from error
        self._remote: WeakKeyDictionary[Batch, _Remote] = WeakKeyDictionary()
        try:
            self.machine = self._machine()
        except BaseException:
            self._client.close()
            raise
        self._executors: dict[str | None, Executor] = {}
        self._name, self._interval = uuid.uuid4().hex, checkpoint_seconds
        self._cells, self._files = cells, files
        self._texts, self._required = packed_files(self._files), requirements()
        self._payloads: dict[Hashable, tuple[Payload, dict[Key, int]]] = {}

    def _machine(self) -> Machine:
        """As far as it is known: each worker that joins later checks its own versions."""
        self._client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        surveys = self._client.run(survey)
        for address, (theirs, _) in surveys.items():
            check_versions(address, theirs, requirements())
        smallest = min((machine for _, machine in surveys.values()), key=lambda m: m.slot_bytes)
        shares = len(surveys) if smallest.platform == "cpu" else 1
        return dataclasses.replace(
            smallest, slots=self.capacity(), slot_bytes=smallest.slot_bytes * shares, may_grow=True
        )

    def capacity(self) -> int:
        """Counted anew, since a queueing system starts workers one by one."""
        threads = self._client.nthreads()
        for remote in list(self._remote.values()):
            # Dask would wait for that worker for ever.
            if remote.slice is not None and remote.worker not in (None, *threads):
                remote.slice.cancel()
        return max(sum(threads.values()), 1)

    def at_once(self, cell: Cell) -> int:
        return self.machine.slots

    def _payload(self, cell: Cell) -> tuple[Payload, dict[Key, int]]:
        """All cells that share this one's program, and each one's place among them."""
        if cell.signature not in self._payloads:
            members = [other for other in self._cells if other.signature == cell.signature]
            payload = packed_cells(members, self._files.values()), self._texts, uuid.uuid4().hex
            self._payloads[cell.signature] = payload, {m.key: i for i, m in enumerate(members)}
        return self._payloads[cell.signature]

    def _slice(self, batch: Batch, remote: _Remote, places: dict[Key, int]) -> Slice:
        runs, is_held = batch.runs[batch.progress.runs_finished :], remote.worker is not None
        due = batch.saved_at + self._interval - time.monotonic()
        return Slice(
            dataclasses.replace(
                batch, runs=[], progress=Progress() if is_held else remote.fallback
            ),
            [(places[cell.key], seed) for cell, seed in runs],
            remote.name,
            is_held,
            # Evaluations that the host sees may be costly, so the driver always has the latest.
            0 if runs[0][0].trials_on_host else due,
        )

    def submit(self, batch: Batch) -> "Future[Progress]":
        """To any worker, unless one holds its tile."""
        payload, places = self._payload(batch.runs[0][0])
        name = f"{self._name}-{uuid.uuid4().hex}"
        remote = self._remote.setdefault(batch, _Remote(name, batch.progress))
        if (worker := remote.worker) not in self._executors:
            only = {"workers": [worker]} if worker else {}
            self._executors[worker] = self._client.get_executor(pure=False, **only)
        task = pickle.dumps(self._slice(batch, remote, places))
        given = (self._required, pickle.dumps(batch.settings), payload, task)
        remote.outcome = Future()
        remote.slice = self._executors[worker].submit(functools.partial(work_remotely, *given))
        remote.slice.add_done_callback(functools.partial(remote.settle, batch.progress.finished))
        return remote.outcome

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(wait=False)
        if self._executors:
            self._executors = {}
            with contextlib.suppress(Exception):
                self._client.run(forget, self._name, on_error="ignore")
        self._client.close()
