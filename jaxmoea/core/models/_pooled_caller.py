"""Calling a Python model a given number of times at once, in processes or on a user's executor."""

import dataclasses
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from jaxmoea.core.models._failures import Attempts, Failure
from jaxmoea.core.models._pool import as_returned, interruption
from jaxmoea.core.models._processes import Processes
from jaxmoea.core.models._python_calls import Caller, ModelCall, Piece
from jaxmoea.core.values._trials import Outputs

T = TypeVar("T")


def _in_a_process(processes: Processes, call: ModelCall, piece: Piece) -> Outputs:
    """Only the user's functions run there. Designs are made, and values checked, here."""
    with processes.evaluation() as remotely:
        own = {name: functools.partial(remotely, f) for name, f in call.functions.items()}
        return dataclasses.replace(call, **own)(piece)  # type: ignore[arg-type]


class _Pool:
    """A thread for each evaluation under way, which waits for a process or for the executor."""

    def __init__(self, caller: "PooledCaller") -> None:
        self._closing, self._processes = threading.Event(), None
        self._executor, self._attempts = caller.executor, caller.attempts
        if caller.executor is None:
            self._processes = Processes(caller.users_code, caller.timeout)
            remote = functools.partial(_in_a_process, self._processes, caller.call)
            self._attempts = dataclasses.replace(caller.attempts, call=remote)
        self.threads = ThreadPoolExecutor(
            caller.workers, "jaxmoea-worker", interruption.set, (self._closing,)
        )

    def evaluate(self, piece: Piece) -> Outputs | Failure:
        ((_, returned),) = as_returned(self._executor, self._attempts, [piece])
        return returned

    def close(self) -> None:
        self._closing.set()
        self.threads.shutdown(wait=False, cancel_futures=True)
        if self._processes is not None:
            self._processes.close()
        self.threads.shutdown()


class PooledCaller(Caller):
    """Its pool starts when it is needed, and again after `close`."""

    def __init__(
        self,
        given: Caller,
        attempts: Attempts,
        workers: int,
        timeout: float | None,
        users_code: Sequence[object],
    ) -> None:
        super().__init__(given.call, given.n_obj, given.batched, given.executor, attempts)
        self.workers, self.timeout, self.users_code = workers, timeout, users_code

    @functools.cached_property
    def _pool(self) -> _Pool:
        return _Pool(self)

    def _returned(self, pieces: Sequence[Piece]) -> Iterator[tuple[int, Outputs | Failure]]:
        return as_returned(self._pool.threads, self._pool.evaluate, pieces)

    def submit(self, piece: Piece, then: Callable[[Outputs], T]) -> "Future[T]":
        evaluate = self._pool.evaluate
        return self._pool.threads.submit(lambda: then(self._one(piece, evaluate)))

    def close(self) -> None:
        if pool := vars(self).pop("_pool", None):
            pool.close()
