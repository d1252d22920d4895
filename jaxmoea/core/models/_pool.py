"""Sharing out calls over a user's executor."""

import contextlib
import contextvars
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from typing import TypeVar

T = TypeVar("T")
U = TypeVar("U")

_SECONDS_BETWEEN_LOOKS = 0.05
# Ctrl-C reaches only the main thread, which passes it on to the others by setting this event.
interruption: contextvars.ContextVar[threading.Event] = contextvars.ContextVar("interruption")


def _heed_interruption() -> None:
    if (event := interruption.get(None)) and event.is_set():
        raise KeyboardInterrupt


def pause() -> None:
    _heed_interruption()
    time.sleep(_SECONDS_BETWEEN_LOOKS)


def settled(call: Callable[[], T]) -> "Future[T]":
    """A call that is made at once, on this thread."""
    future: Future[T] = Future()
    try:
        future.set_result(call())
    except Exception as error:
        future.set_exception(error)
    return future


def next_of(returned: "queue.SimpleQueue[T]") -> T:
    while True:
        _heed_interruption()
        with contextlib.suppress(queue.Empty):
            return returned.get(timeout=_SECONDS_BETWEEN_LOOKS)


def as_returned(
    executor: Executor | None, call: Callable[[T], U], pieces: Sequence[T]
) -> Iterator[tuple[int, U]]:
    """Numbered outputs. Those that other workers finished come before any exception."""
    if not isinstance(executor, Executor):
        # The built-in map would take a model's StopIteration for the end of the points.
        yield from enumerate(executor.map(call, pieces) if executor else (call(p) for p in pieces))
        return
    _heed_interruption()
    returned: queue.SimpleQueue[Future[U]] = queue.SimpleQueue()
    waiting = {executor.submit(call, piece): index for index, piece in enumerate(pieces)}
    for future in waiting:
        future.add_done_callback(returned.put)
    try:
        while waiting:
            outputs = (future := next_of(returned)).result()
            yield waiting.pop(future), outputs
    except (Exception, KeyboardInterrupt) as error:
        begun = [future for future in waiting if not future.cancel()]
        finished, _ = wait(begun, timeout=0 if isinstance(error, KeyboardInterrupt) else None)
        yield from ((waiting[f], f.result()) for f in finished if f.exception() is None)
        raise
    finally:
        for future in waiting:
            future.cancel()
