"""What lies directly inside one function or object."""

import contextlib
import dis
import functools
import sys
import warnings
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MappingProxyType, MethodType
from typing import Any

import jax
import numpy as np

from jaxmoea.kernels._struct import ByIdentity, Node
from jaxmoea.kernels.random import untyped
from jaxmoea.tracing._own_code import own_code


@functools.lru_cache(maxsize=4096)
def names_in(code: CodeType, *instructions: str) -> frozenset[str]:
    """The names that some kinds of instruction use, in a function and all functions inside it."""
    own = (step.argval for step in dis.get_instructions(code) if step.opname in instructions)
    inner = (names_in(c, *instructions) for c in code.co_consts if isinstance(c, CodeType))
    return frozenset(own).union(*inner)


def texts_in(constants: Iterable[object]) -> Iterator[str]:
    """The names and the strings that some code mentions."""
    for constant in constants:
        if isinstance(constant, CodeType):
            yield from (*constant.co_names, *texts_in(constant.co_consts))
        elif isinstance(constant, tuple | frozenset):
            yield from texts_in(constant)
        elif isinstance(constant, str):
            yield constant


def closure_of(function: FunctionType) -> dict[str, object]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def wrapped_by(value: Any) -> tuple[object, ...]:
    """What a method, a partial, a property, a decorator or one of our own objects stands for."""
    if isinstance(value, functools.partial):
        return value.func, value.args, tuple(sorted(value.keywords.items()))
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, classmethod | staticmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return (value.fget,)
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if isinstance(value, ByIdentity):
        return (value.function,)
    if isinstance(value, Node):
        return type(value).__name__, *own_code(value)
    return (value.__wrapped__,) if callable(value) and hasattr(value, "__wrapped__") else ()


def is_known_by_name(value: object) -> bool:
    """Such as `jnp.sin`, which its module holds under its own name."""
    # SciPy's distributions all hold NumPy's generator, which is seeded anew in each process.
    if value is getattr(np.random.random, "__self__", None):
        return True
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    return callable(value) and getattr(module, getattr(value, "__name__", ""), None) is value


def whole_state(value: Any) -> object:
    """What pickle would store of any object, such as a table, an estimator or one with slots."""
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, MappingProxyType):
        return dict(value)
    if isinstance(value, property):
        return value.fset, value.fdel
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            parts = value.__reduce_ex__(4)
        except Exception:
            return object.__getstate__(value)
    # The fourth and the fifth part iterate over its items.
    return [list(part) if place in (3, 4) and part else part for place, part in enumerate(parts)]


def as_bytes(value: object) -> bytes:
    if isinstance(value, jax.core.Tracer) or not isinstance(value, np.ndarray | jax.Array):
        return f"{value!a};".encode()
    array = np.asarray(untyped(value))
    # The objects in an array are followed one by one.
    contents = b"" if array.dtype.hasobject else array.tobytes()
    return f"{array.dtype}{array.shape};".encode() + contents
