"""Whoever takes batches further: this machine's threads, or anything with the same methods."""

import contextlib
import itertools
import threading
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol
from weakref import WeakKeyDictionary

import jax
from jax import Device

from jaxmoea.core.models._pool import interruption, settled
from jaxmoea.execution.runs._batch import Batch, Progress
from jaxmoea.execution.runs._cells import Cell
from jaxmoea.execution.scheduling._interrupts import holding_back_ctrl_c
from jaxmoea.execution.scheduling._machine import (
    TILES_ON_AN_ACCELERATOR,
    Machine,
    host_device,
    local_slots,
    run_bytes,
)
from jaxmoea.execution.scheduling._work import work

_SLICE_SECONDS = 0.5
# Short runs leave a core idle between compiled calls, unless other threads are waiting for it.
_THREADS_PER_CORE = 3
_LIGHT_RUN_BYTES = 2**24
_MOST_RUNS_ON_A_POOL = 64


class FailedElsewhere(Exception):
    """Brings back from another process a batch's progress, and the error that it met."""


class Workers(Protocol):
    machine: Machine

    def capacity(self) -> int:
        """How many batches to have under way."""

    def at_once(self, cell: Cell) -> int:
        """How many of a cell's tiles are worked on at the same time."""

    def submit(self, batch: Batch) -> "Future[Progress]": ...

    def close(self) -> None: ...


class LocalWorkers:
    """Threads for every core or accelerator; compiled programs release the interpreter's lock."""

    def __init__(self, cells: Sequence[Cell], seeds: int) -> None:
        in_python = all(cell.in_python for cell in cells)
        with jax.default_device(host_device()) if in_python else contextlib.nullcontext():
            slots = local_slots()
        self.machine, on_cpu = Machine.of(slots), slots[0].platform == "cpu"
        # Runs on a clock get a core or a device each, so that all have the same computing time.
        if not any(cell.options.seconds for cell in cells):
            light = all(run_bytes(cell) < _LIGHT_RUN_BYTES for cell in cells)
            fit = _THREADS_PER_CORE if light else 1
            slots = slots * (fit if on_cpu else TILES_ON_AN_ACCELERATOR)
        self._count = len(slots)
        # A CPU has a batch waiting besides. An accelerator has no memory for one.
        self._batches = len(slots) + on_cpu
        self._threads = {
            device: ThreadPoolExecutor(count, "jaxmoea") for device, count in Counter(slots).items()
        }
        self._homes: WeakKeyDictionary[Batch, Device] = WeakKeyDictionary()
        # With as many runs as workers, even runs of one point at a time keep a pool full.
        sharing = [cell.pool_workers for cell in cells if cell.pool_workers]
        most = min(max([2, *sharing]), _MOST_RUNS_ON_A_POOL)
        self._on_pools = most if len(sharing) * seeds > 1 else 0
        self._waiters = ThreadPoolExecutor(most, "jaxmoea-pool")
        self._interruption = threading.Event()
        self._on_this_thread: Cell | None = None

    def capacity(self) -> int:
        return max(self._batches, self._on_pools + 1)

    def _threads_for(self, cell: Cell) -> int:
        if cell.pool_workers and self._on_pools:
            return self._on_pools
        # A Python model or a callback may not be safe on another thread, so it stays on this one.
        return 0 if cell.trials_on_host or cell.callback else self._count

    def at_once(self, cell: Cell) -> int:
        return self._threads_for(cell) or 1

    def device_of(self, batch: Batch) -> Device:
        """A batch stays where it began, which is on the device that had the fewest."""
        cell = batch.runs[0][0]
        if cell.in_python:
            return host_device()
        if not self._threads_for(cell):
            return next(iter(self._threads))
        if batch not in self._homes:
            loads = Counter(home for other, home in self._homes.items() if not other.complete)
            self._homes[batch] = min(self._threads, key=loads.__getitem__)
        return self._homes[batch]

    def _wait_on_a_pool(self, batch: Batch) -> Progress:
        interruption.set(self._interruption)
        return work(batch, _SLICE_SECONDS, self.device_of(batch))

    def _take_turn(self, cell: Cell | None) -> None:
        """Only one cell at a time has processes, so their number is never above its `workers`."""
        if self._on_this_thread is not None and self._on_this_thread is not cell:
            self._on_this_thread.close_workers()
        self._on_this_thread = cell

    def submit(self, batch: Batch) -> "Future[Progress]":
        cell, device = batch.runs[0][0], self.device_of(batch)
        if not self._threads_for(cell):
            self._take_turn(cell)
            return settled(lambda: work(batch, _SLICE_SECONDS, device))
        if cell.pool_workers:
            # Made on this thread, so that all the cell's runs share one.
            _ = cell.evaluator
            return self._waiters.submit(self._wait_on_a_pool, batch)
        return self._threads[device].submit(work, batch, _SLICE_SECONDS, device)

    def close(self) -> None:
        self._interruption.set()
        with holding_back_ctrl_c():
            self._take_turn(None)
        every = (*self._threads.values(), self._waiters)
        # None may begin another batch while we wait for the others.
        for wait, threads in itertools.product((False, True), every):
            threads.shutdown(wait, cancel_futures=True)
