"""Worker processes, each of which can be ended and replaced without disturbing the others."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import IO, Any, cast

import jax

from jaxmoea.core.models._pickling import Shared, by_value
from jaxmoea.core.models._worker import IS_POSIX, SIGNALLED, end_descendants, keep, send, start
from jaxmoea.tracing._dependencies import Dependencies, is_installed

_SECONDS_TO_EXIT, _SECONDS_BETWEEN_KILLS = 2.0, 0.1


class WorkerLost(Exception):
    """An evaluation that ended with its worker. That always fails a trial, and never a call."""


class WorkerTimeout(WorkerLost, TimeoutError):
    pass


class WorkerDied(WorkerLost, RuntimeError):
    pass


def _packed(objects: Sequence[object]) -> tuple[Shared, bytes]:
    """To import a user's module anew would miss what a script has set in it, or see later edits."""
    modules = map(sys.modules.get, Dependencies(objects).modules)
    users = [m for m in modules if m and not is_installed(getattr(m, "__file__", None) or "")]
    with contextlib.suppress(Exception), by_value(users):
        return Shared.packed(objects)
    try:
        # A module may hold a lock or a connection, which it makes anew when it is imported.
        return Shared.packed(objects)
    except Exception as error:
        raise TypeError(
            f"The model cannot be sent to a worker process: {error}. Create that object inside the "
            "function or in a module that it imports, or use a pool of threads as the executor."
        ) from error


def _cause(status: int) -> str:
    names = {SIGNALLED + each.value: f" ({each.name})" for each in signal.Signals}
    return f"exit status {status}{names.get(status, '')}"


class _Worker:
    def __init__(self, shared: Shared, environment: dict[str, str]) -> None:
        self._shared, self.is_busy = shared, True
        # Windows passes on no further files, so there a model prints to the standard error.
        output = os.dup(1) if IS_POSIX else 2
        try:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            # In a session of its own, a terminal's Ctrl-C cannot make a trial fail.
            self._keeper = start(keep, output, env=environment, start_new_session=True, **pipes)
        finally:
            if IS_POSIX:
                os.close(output)
        self._requests = cast(IO[bytes], self._keeper.stdin)
        self._replies = cast(IO[bytes], self._keeper.stdout)
        self._ending, self._has_ended = threading.Lock(), False

    @property
    def is_alive(self) -> bool:
        return self._keeper.poll() is None

    def exchange(self, request: object) -> Any:
        try:
            send(self._requests, request)
            returned, data = pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.end(_SECONDS_TO_EXIT)
            raise WorkerDied(f"the worker died with {_cause(self._keeper.returncode)}") from None
        if returned:
            return self._shared.loads(data)
        raise self._shared.loads(data)

    def call(self, function: Callable[..., object], *arguments: object) -> Any:
        return self.exchange(self._shared.dumps((function, arguments)))

    def dismiss(self) -> None:
        """An idle worker then exits by itself."""
        with contextlib.suppress(OSError):
            self._requests.close()

    def end(self, patience: float = 0) -> None:
        """With every process that it has started. Any thread may call this."""
        with self._ending:
            if self._has_ended:
                return
            while self.is_alive:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._keeper.wait(patience)
                    break
                end_descendants(self._keeper.pid)
                patience = _SECONDS_BETWEEN_KILLS
            if IS_POSIX:
                # Only Linux lets a keeper adopt orphans.
                with contextlib.suppress(OSError):
                    os.killpg(self._keeper.pid, signal.SIGKILL)
            self.dismiss()
            self._replies.close()
            self._has_ended = True


class Processes:
    """As many workers as there are threads that want one at the same time."""

    def __init__(self, objects: Sequence[object], timeout: float | None) -> None:
        """`objects` are the user's functions, and whatever they may be sent that is not data."""
        self._shared, self._packed = _packed(objects)
        self._timeout, self._lock, self._is_closed = timeout, threading.Lock(), False
        self._workers: list[_Worker] = []
        # For a model that uses JAX itself. The first to start would take most of a GPU's memory.
        self._environment = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", **os.environ}
        self._environment |= {"JAX_ENABLE_X64": "1"} if jax.enable_x64.value else {}

    def _free_worker(self) -> _Worker:
        with self._lock:
            if self._is_closed:
                raise CancelledError
            for worker in [each for each in self._workers if not each.is_busy]:
                if worker.is_alive:
                    worker.is_busy = True
                    return worker
                worker.end()
                self._workers.remove(worker)
            self._workers.append(worker := _Worker(self._shared, self._environment))
        try:
            worker.exchange((sys.argv, self._packed))
        except Exception as error:
            worker.end()
            cause = f"{type(error).__name__}: {error}"
            raise RuntimeError(f"A worker process could not load the model ({cause}).") from error
        return worker

    @contextlib.contextmanager
    def evaluation(self) -> Iterator[Callable[..., Any]]:
        """A way to call functions in one worker. The time runs once that has loaded the model."""
        worker, began = self._free_worker(), time.monotonic()
        limit = min(self._timeout or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX)
        (timer := threading.Timer(limit, worker.end)).start()
        try:
            yield worker.call
        except WorkerDied as died:
            if self._is_closed:
                raise CancelledError from None
            if time.monotonic() - began < limit:
                raise
            late = WorkerTimeout(f"the evaluation timed out after {limit:g} s")
            vars(late).update(vars(died))
            raise late from None
        finally:
            timer.cancel()
            timer.join()
            worker.is_busy = False

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        idle = [worker for worker in self._workers if not worker.is_busy]
        for worker in idle:
            worker.dismiss()
        deadline = time.monotonic() + _SECONDS_TO_EXIT
        for worker in sorted(self._workers, key=idle.__contains__):
            worker.end(max(deadline - time.monotonic(), 0) * (worker in idle))
