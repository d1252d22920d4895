"""The trials that an asynchronous run has handed to its workers."""

import queue
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from jaxmoea.core.models._pool import next_of
from jaxmoea.core.values._trials import Outputs

# The share of their time for which workers may wait for new points.
_MOST_WAITING = 0.01

Enter = Callable[[Outputs], None]


class InFlight:
    """Only the run's own thread uses it."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._trials: dict[Future[Outputs], tuple[int, Enter]] = {}
        self._returned: queue.SimpleQueue[Future[Outputs]] = queue.SimpleQueue()
        self._began, self._idle_seconds = time.perf_counter(), 0.0
        self._has_had_one = False

    def __reduce__(self) -> tuple[type["InFlight"], tuple[int]]:
        return InFlight, (self._workers,)

    @property
    def ids(self) -> set[int]:
        return {number for number, _ in self._trials.values()}

    @property
    def _spare(self) -> int:
        """How many points to keep ready. Each knows of one result less, so as few as will do.

        As in any queue, the chance that all are used up falls geometrically with their number.
        """
        if not self._has_had_one:
            return 0
        load = 1 - self._idle_seconds / (time.perf_counter() - self._began)
        waiting = (load ** (spare + 1) / self._workers for spare in range(self._workers))
        return sum(share > _MOST_WAITING for share in waiting)

    @property
    def has_room(self) -> bool:
        return len(self._trials) < self._workers + self._spare

    @property
    def has_returned(self) -> bool:
        return not self._returned.empty()

    def add(self, number: int, future: "Future[Outputs]", enter: Enter) -> None:
        self._trials[future] = number, enter
        future.add_done_callback(self._returned.put)

    def _enter(self, future: "Future[Outputs]") -> None:
        try:
            self._trials[future][1](future.result())
        except Exception:
            del self._trials[future]
            raise
        # Only now, so that Ctrl-C leaves it for `land`.
        del self._trials[future]

    def enter_next(self) -> None:
        """Wait for any trial."""
        began = time.perf_counter()
        future = next_of(self._returned)
        self._idle_seconds += time.perf_counter() - began
        self._has_had_one = True
        self._enter(future)

    def land(self, patient: bool) -> list[BaseException]:
        """Begin no more trials, and enter those that return. Also gives the errors of others."""
        begun = [future for future in self._trials if not future.cancel()]
        errors: list[BaseException] = []
        try:
            wait(begun, None if patient else 0)
        finally:
            for future in filter(Future.done, begun):
                if error := future.exception():
                    errors.append(error)
                    continue
                try:
                    self._enter(future)
                except Exception as early_stop:
                    errors.append(early_stop)
            self._trials, self._returned = {}, queue.SimpleQueue()
        return errors
