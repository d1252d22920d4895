"""Workers on a Dask cluster. Everything travels through the scheduler, so no disk is shared."""

import copy
import dataclasses
import functools
import sys
from collections.abc import Collection, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from jaxmoea.engine._batch import Batch, Cursor, work
from jaxmoea.engine._cells import Cell
from jaxmoea.engine._machine import Machine, local_slots
from jaxmoea.engine._saved_state import named_arrays
from jaxmoea.study._manifest import versions

# Longer than a local slice, since each one carries a state across the network.
_SLICE_SECONDS = 5.0
_SECONDS_TO_CONNECT = 15
_SECONDS_FOR_A_WORKER = 3600


def _survey() -> tuple[dict[str, str], Machine]:
    return versions(), Machine.of(local_slots()[:1])


@functools.lru_cache(maxsize=32)
def _unpacked(parcel: bytes) -> list[Cell]:
    """Unpacked once per worker, so that its functions, and their programs, stay the same."""
    import cloudpickle

    return cloudpickle.loads(parcel)


def _work_remotely(
    parcel: bytes, batch: Batch, runs: list[tuple[int, int]], cursor: Cursor
) -> Cursor:
    cells = _unpacked(parcel)
    batch = dataclasses.replace(batch, jobs=[(cells[index], seed) for index, seed in runs])
    # Dask may run a task again with the very same argument, so that must stay as it was.
    cursor = work(batch, copy.deepcopy(cursor), _SLICE_SECONDS, local_slots()[0])
    cursor.state = None if cursor.state is None else named_arrays(cursor.state)
    return cursor


class ClusterWorkers:
    def __init__(self, address: str, cells: Sequence[Cell], model_files: Collection[Path]) -> None:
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
        try:
            self.machine = self._machine()
        except BaseException:
            self._client.close()
            raise
        self._executor = self._client.get_executor(pure=False)
        self._cells, self._files = cells, set(map(str, model_files))
        self._parcels: dict[Any, tuple[bytes, list[Cell]]] = {}

    def _machine(self) -> Machine:
        self._client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        surveys = self._client.run(_survey)
        for address, (theirs, _) in surveys.items():
            if theirs != versions():
                raise ValueError(
                    f"The worker at {address} has {theirs}, but this process has {versions()}."
                )
        smallest = min((machine for _, machine in surveys.values()), key=lambda m: m.slot_bytes)
        shares = len(surveys) if smallest.platform == "cpu" else 1
        slots = sum(self._client.nthreads().values())
        return dataclasses.replace(smallest, slots=slots, slot_bytes=smallest.slot_bytes * shares)

    def capacity(self) -> int:
        """Counted anew, since a queueing system starts workers one by one."""
        return max(sum(self._client.nthreads().values()), 1)

    def _parcel(self, cell: Cell) -> tuple[bytes, list[Cell]]:
        """All cells that share this one's program, with users' code by value."""
        import cloudpickle

        if cell.signature not in self._parcels:
            members = [other for other in self._cells if other.signature == cell.signature]
            modules = [
                m
                for m in list(sys.modules.values())
                if getattr(m, "__dict__", {}).get("__file__") in self._files
            ]
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            parcel = cloudpickle.dumps([dataclasses.replace(member) for member in members])
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
            self._parcels[cell.signature] = parcel, members
        return self._parcels[cell.signature]

    def submit(self, batch: Batch, cursor: Cursor) -> "Future[Cursor]":
        parcel, members = self._parcel(batch.jobs[0][0])
        runs = [(members.index(cell), seed) for cell, seed in batch.jobs]
        call = functools.partial(
            _work_remotely, parcel, dataclasses.replace(batch, jobs=[]), runs, cursor
        )
        return self._executor.submit(call)

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()
