"""Turning errors into failed trials."""

import dataclasses
import pickle
from collections.abc import Callable
from typing import Any

from jaxmoea.core.models._pickling import message_of, pickled_error
from jaxmoea.core.models._processes import WorkerLost
from jaxmoea.core.values._trials import Outputs

_LONGEST_TEXT = 4000


@dataclasses.dataclass(frozen=True)
class Failure:
    """What a call gives in place of outputs. Any pool can pickle it."""

    error: Exception

    @property
    def text(self) -> str:
        """Of a program's long log, both ends are kept."""
        text = f"{type(self.error).__name__}: {message_of(self.error)}".strip().removesuffix(":")
        half = _LONGEST_TEXT // 2
        return text if len(text) <= _LONGEST_TEXT else f"{text[:half]} ... {text[-half:]}"

    def __reduce__(self) -> tuple[Callable[[bytes], "Failure"], tuple[bytes]]:
        return _unpickled, (pickled_error(self.error),)


def _unpickled(data: bytes) -> Failure:
    return Failure(pickle.loads(data))


@dataclasses.dataclass(frozen=True)
class Attempts:
    """A call that is repeated if it fails. Without `catch`, that is after any error of a model."""

    call: Callable[[Any], Outputs]
    retries: int
    catch: tuple[type[Exception], ...]

    def __call__(self, piece: Any) -> Outputs | Failure:
        left = self.retries
        while True:
            try:
                return self.call(piece)
            except Exception as error:
                # Only what a user's function raises has a point.
                if not hasattr(error, "point"):
                    raise
                is_caught = isinstance(error, (WorkerLost, *self.catch))
                if is_caught and not left:
                    return Failure(error)
                if not is_caught and (self.catch or not left):
                    raise
            left -= 1
