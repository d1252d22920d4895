"""The code and data of a user's that some functions or objects can reach."""

import contextlib
import dataclasses
import functools
import importlib.util
import sys
import sysconfig
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.kernels._struct import ByIdentity, Node
from jaxmoea.kernels.random import untyped
from jaxmoea.tracing._bytecode import names_in
from jaxmoea.tracing._own_code import own_code

# Never taken for the user's own, even when a model is one of their objects.
_LIBRARIES = frozenset({"jaxmoea", "jax", "jaxlib", "numpy", "scipy", "pymoo"})
# Their objects hold what a user gave them.
_HOLDERS = ("pymoo", "argparse", "types")
_INSTALLED = ("site-packages", "dist-packages")
_STANDARD = ("<frozen", sysconfig.get_path("stdlib"))
_DATA = bool | int | float | complex | str | bytes | np.generic | np.ndarray | jax.Array | None
_SAMPLED_VALUES = 4096


class Route(NamedTuple):
    """How a value was reached."""

    # The last variable or attribute on the way.
    name: str
    is_attribute: bool = False
    in_container: bool = False
    # For each dictionary on the way, the key and all its keys.
    keys: tuple[tuple[Hashable, frozenset[Hashable]], ...] = ()


class Arguments(tuple[object, ...]):
    """Values that the code will be called with, which may be keys of its dictionaries."""


Found = Iterator[tuple[object, Route]]


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


@functools.lru_cache(maxsize=1024)
def is_installed(file: str) -> bool:
    return file.startswith(_STANDARD) or any(folder in Path(file).parts for folder in _INSTALLED)


def _named(values: Mapping[str, object], is_attribute: bool = False) -> Found:
    for name in sorted(values):
        if not name.startswith("__") or name == "__call__":
            yield values[name], Route(name, is_attribute)


def closure_of(function: FunctionType) -> dict[str, object]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def _wrapped_by(value: Any) -> tuple[object, ...]:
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


def _library_data(value: Any) -> Iterator[object]:
    """What a pandas table, a sparse matrix or a scikit-learn estimator was given."""
    module = type(value).__module__
    if _package(module) == "pandas" and hasattr(value, "iloc"):
        columns = [column for _, column in value.items()] if value.ndim == 2 else [value]
        for array in map(np.asarray, (*value.axes, *columns)):
            yield array if array.dtype.kind in "biuf" else array.astype(str)
    elif module.startswith("scipy.sparse") and hasattr(value, "tocoo"):
        entries = value.tocoo()
        yield entries.data, entries.row, entries.col
    elif hasattr(type(value), "get_params"):
        yield tuple(sorted(value.get_params(deep=False).items()))


def _glimpse(value: object) -> Hashable:
    if isinstance(value, jax.core.Tracer):
        return id(value)
    value = untyped(value)
    if not isinstance(value, np.ndarray | jax.Array):
        return repr(value)
    flat = np.asarray(value).ravel()
    return value.shape, flat[:: len(flat) // _SAMPLED_VALUES + 1].tobytes()


class Reach:
    """Follows globals, closures, defaults and attributes, and stops at installed libraries."""

    def __init__(self, roots: Iterable[object]) -> None:
        self.code: list[CodeType] = []
        # The user's modules that were met.
        self.modules: set[str] = set()
        self._imports: set[str] = set()
        self._data: list[tuple[object, Route]] = []
        roots = [root.function if isinstance(root, ByIdentity) else root for root in roots]
        own = {_package(getattr(root, "__module__", None)) for root in roots}
        self._own_packages = own - _LIBRARIES - sys.stdlib_module_names
        passed = [value for root in roots if isinstance(root, Arguments) for value in root]
        self._passed_keys = {value for value in passed if isinstance(value, str)}
        name = lambda root: "an option" if isinstance(root, Arguments) else "the function"
        waiting, seen = [(root, Route(name(root))) for root in roots], {}
        while waiting:
            value, route = waiting.pop()
            if isinstance(value, _DATA):
                self._data.append((value, route))
            elif isinstance(value, tuple) or id(value) not in seen:
                seen[id(value)] = value
                # An object may do anything when it is looked at.
                with contextlib.suppress(Exception):
                    waiting += self._inside(value, route)

    def _used(self, kind: str) -> set[str]:
        return {name for code in self.code for name in getattr(names_in(code), kind)}

    def _steady_data(self) -> Found:
        """Less what the code itself changes as it runs, such as counters and caches."""
        assigned, changed = self._used("assigned"), self._used("changed")
        for value, route in self._data:
            mutable = route.in_container or isinstance(value, np.ndarray)
            if route.name not in assigned and not (mutable and route.name in changed):
                yield value, route

    @property
    def data(self) -> list[tuple[str, object]]:
        """Values by name, but not an attribute or an entry that the code never mentions."""
        texts = self._used("texts")
        attributes, wanted = self._used("attributes") | texts, texts | self._passed_keys
        return [
            (route.name, value)
            for value, route in self._steady_data()
            if (route.name in attributes or not route.is_attribute)
            and all(key in wanted or texts.isdisjoint(keys) for key, keys in route.keys)
        ]

    @property
    def stamp(self) -> int:
        """Quick to take, and changes with nearly any edit to what was reached."""
        return hash((*self.code, *(_glimpse(value) for value, _ in self._steady_data())))

    @property
    def late_imports(self) -> dict[str, Path]:
        """The user's modules and packages that a function imports when it runs."""
        found = {}
        for package in sorted(self._imports):
            with contextlib.suppress(ImportError, ValueError, AttributeError):
                if (spec := importlib.util.find_spec(package)) is None:
                    continue
                place = next(iter(spec.submodule_search_locations or ()), spec.origin or "")
                if Path(place).is_absolute() and self._is_users(package, place):
                    found[package] = Path(place)
        return found

    def _is_users(self, module: str | None, file: str | None = None) -> bool:
        package = _package(module)
        if package in _LIBRARIES:
            return False
        if package in self._own_packages or package == "__main__":
            return True
        file = file or getattr(sys.modules.get(module or ""), "__file__", None)
        return file is not None and not is_installed(file)

    def _inside(self, value: object, route: Route) -> Found:
        module, held = type(value).__module__, route._replace(in_container=True)
        yield from ((inner, route) for inner in _wrapped_by(value))
        if callable(value) and not self._is_users(getattr(value, "__module__", None)):
            yield getattr(value, "__name__", None), route
        if isinstance(value, FunctionType):
            yield from self._inside_function(value)
        elif isinstance(value, type):
            yield from self._inside_class(value)
        elif isinstance(value, tuple | list):
            yield from ((item, route if isinstance(value, tuple) else held) for item in value)
        elif isinstance(value, dict):
            keys = frozenset(value)
            for key, item in value.items():
                yield (key, item), held._replace(keys=(*route.keys, (key, keys)))
        elif self._is_users(module) or _package(module) in _HOLDERS:
            yield type(value), route
            yield from _named(getattr(value, "__dict__", {}), is_attribute=True)
        else:
            yield from ((data, held) for data in _library_data(value))

    def _inside_class(self, cls: type) -> Found:
        # Fields are the objects' own, and a named tuple's helpers differ between Pythons.
        given = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
        given += ["_asdict", "_make", "_replace"] * issubclass(cls, tuple)
        for base in cls.__mro__:
            if self._is_users(base.__module__):
                self.modules.add(base.__module__)
                own = {name: value for name, value in vars(base).items() if name not in given}
                # We read an algorithm's attributes, such as an operator's arity, ourselves.
                yield from _named(own, is_attribute=not issubclass(cls, Node))

    def _inside_function(self, function: FunctionType) -> Found:
        code, space = function.__code__, function.__globals__
        values, module = closure_of(function), space.get("__name__")
        if _package(module) == "jaxmoea":
            yield from _named(values)
        elif self._is_users(module, code.co_filename):
            names, arguments = names_in(code), code.co_varnames[: code.co_argcount]
            self.code.append(code)
            self.modules.add(module or "__main__")
            self._imports |= {_package(name or module) for name in names.imports}
            values |= {name: space[name] for name in names.globals if name in space}
            values |= dict(zip(arguments[::-1], (function.__defaults__ or ())[::-1], strict=False))
            yield from _named(values | (function.__kwdefaults__ or {}))
            for value, _ in _named(values):
                yield from self._inside_module(value, names.attributes, frozenset())

    def _inside_module(self, module: object, used: frozenset[str], above: frozenset[str]) -> Found:
        if isinstance(module, ModuleType) and self._is_users(name := module.__name__):
            self.modules.add(name)
            for value, route in _named({k: v for k, v in vars(module).items() if k in used}):
                yield value, route
                if name not in above:
                    yield from self._inside_module(value, used, above | {name})
