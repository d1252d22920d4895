"""Taking users' functions, values and errors to another process and back.

Workers import this module, so it must not import JAX.
"""

import contextlib
import io
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

_registering = threading.Lock()


@contextlib.contextmanager
def by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    """These modules' functions are pickled as they are now, with the data that they read."""
    with _registering:
        already = cloudpickle.list_registry_pickle_by_value()
        added = {module for module in modules if module.__name__ not in already}
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


class Shared:
    """Objects of which both processes have a copy, and which messages only refer to.

    So a model's `is` and `isinstance` hold for what it is sent, and `except` for what it raises.
    """

    def __init__(self, objects: Sequence[object]) -> None:
        self.objects = objects
        self._places = {id(each): place for place, each in enumerate(objects)}

    @staticmethod
    def packed(objects: Sequence[object]) -> tuple["Shared", bytes]:
        """Some objects and every class and function that they reach, and the other side's copy."""
        reached: list[object] = []

        class Noting(cloudpickle.Pickler):
            def reducer_override(self, item: object) -> object:
                reached.extend([item] * isinstance(item, type | FunctionType))
                return super().reducer_override(item)

        pickler = Noting(file := io.BytesIO())
        pickler.dump(objects)
        pickler.dump(every := [*objects, *reached])
        return Shared(every), file.getvalue()

    @staticmethod
    def unpacked(data: bytes) -> "Shared":
        unpickler = pickle.Unpickler(io.BytesIO(data))
        unpickler.load()
        return Shared(unpickler.load())

    def dumps(self, message: object) -> bytes:
        places = self._places

        class Referring(cloudpickle.Pickler):
            def persistent_id(self, item: object) -> int | None:
                return places.get(id(item))

        Referring(file := io.BytesIO()).dump(message)
        return file.getvalue()

    def loads(self, data: bytes) -> Any:
        objects = self.objects

        class Resolving(pickle.Unpickler):
            def persistent_load(self, place: int) -> object:
                return objects[place]

        return Resolving(io.BytesIO(data)).load()

    def survives(self, message: object) -> bool:
        try:
            self.loads(self.dumps(message))
        except Exception:
            return False
        return True


NOTHING_SHARED = Shared(())


def message_of(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return repr(error.args)


def _stand_in(kind: type[Exception], name: str, message: str, attributes: dict) -> Exception:
    members = {"__str__": Exception.__str__, "__module__": kind.__module__}
    error: Exception = kind.__new__(type(name, (kind,), members))
    error.args = (message,)
    vars(error).update(attributes)
    return error


class _Call:
    """Is unpickled as the result of a call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self._reduced


def pickled_error(error: Exception, shared: Shared = NOTHING_SHARED) -> bytes:
    """The error itself, or else a stand-in with its class, its text and what attributes it can."""
    name, message = type(error).__name__, message_of(error)

    def forms() -> Iterator[object]:
        yield error
        attributes = {key: value for key, value in vars(error).items() if shared.survives(value)}
        for kind in type(error).__mro__:
            if issubclass(kind, Exception):
                yield _Call(_stand_in, kind, name, message, attributes)

    for form in forms():
        with contextlib.suppress(Exception):
            if message_of(shared.loads(data := shared.dumps(form))) == message:
                return data
    return pickle.dumps(RuntimeError(f"{name}: {message}"))
