"""All the code and data that a user's functions or objects can reach.

Nothing here tries to tell what the code really reads. Whatever it could read counts.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import importlib.util
import sys
import sysconfig
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.kernels._struct import ByIdentity, Node
from jaxmoea.kernels.random import untyped
from jaxmoea.tracing._own_code import own_code

# Never taken for the user's own, even when a model is one of their objects.
_LIBRARIES = frozenset({"jaxmoea", "jax", "jaxlib", "numpy", "scipy", "pymoo"})
# Their objects hold what a user gave them.
_HOLDERS = ("pymoo", "argparse", "types")
_INSTALLED = ("site-packages", "dist-packages")
_STANDARD = ("<frozen", sysconfig.get_path("stdlib"))
_DATA = bool | int | float | complex | str | bytes | np.generic | np.ndarray | jax.Array | None
# What Python writes into a class by itself, some of it anew after any edit to its file.
_CLASS_BOOKKEEPING = frozenset(
    """__annotate_func__ __annotations__ __annotations_cache__ __dict__ __doc__ __firstlineno__
    __module__ __slotnames__ __weakref__""".split()  # noqa: SIM905
)
_MOST_OBJECTS = 1_000_000


class _Item(NamedTuple):
    value: object
    # The last variable or attribute on the way to it.
    name: str
    # The attribute or the key under which it lies; None for a variable's own value.
    label: str | None = None


Found = Iterator[_Item]


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


@functools.lru_cache(maxsize=1024)
def is_installed(file: str) -> bool:
    return file.startswith(_STANDARD) or any(folder in Path(file).parts for folder in _INSTALLED)


@functools.lru_cache(maxsize=4096)
def _names(code: CodeType, *instructions: str) -> frozenset[str]:
    """The names that some kinds of instruction use, in a function and all functions inside it."""
    own = (step.argval for step in dis.get_instructions(code) if step.opname in instructions)
    inner = (_names(c, *instructions) for c in code.co_consts if isinstance(c, CodeType))
    return frozenset(own).union(*inner)


def _texts(constants: Iterable[object]) -> Iterator[str]:
    for constant in constants:
        if isinstance(constant, CodeType):
            yield from (*constant.co_names, *_texts(constant.co_consts))
        elif isinstance(constant, tuple | frozenset):
            yield from _texts(constant)
        elif isinstance(constant, str):
            yield constant


def _named(values: Mapping[str, object], as_attributes: bool = False) -> Found:
    for name in sorted(values):
        if not name.startswith("__") or name == "__call__":
            yield _Item(values[name], name, name if as_attributes else None)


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


def _is_known_by_name(value: object) -> bool:
    """Such as `jnp.sin`, which its module holds under its own name."""
    # SciPy's distributions all hold NumPy's generator, which is seeded anew in each process.
    if value is getattr(np.random.random, "__self__", None):
        return True
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    return callable(value) and getattr(module, getattr(value, "__name__", ""), None) is value


def _whole_state(value: Any) -> object:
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


def _as_bytes(value: object) -> bytes:
    if isinstance(value, jax.core.Tracer) or not isinstance(value, np.ndarray | jax.Array):
        return f"{value!a};".encode()
    array = np.asarray(untyped(value))
    # The objects in an array are followed one by one.
    contents = b"" if array.dtype.hasobject else array.tobytes()
    return f"{array.dtype}{array.shape};".encode() + contents


class Reach:
    """Follows globals, closures, defaults and attributes, and stops at installed libraries' code.

    It first follows what the code names, and then all the rest: special methods, slots, whole
    modules and the insides of libraries' objects. Stored records hold digests of the first part in
    its order, which must therefore stay as it is.
    """

    def __init__(self, roots: Iterable[object]) -> None:
        self.code: list[CodeType] = []
        self.further_code: list[CodeType] = []
        # The special methods of the classes in the first part, such as their constructors.
        self.special_code: list[CodeType] = []
        self._named_data: list[_Item] = []
        self._has_further_data = False
        # The user's modules that were met.
        self.modules: set[str] = set()
        self._imports: set[str] = set()
        self._hashes: defaultdict[str, Any] = defaultdict(hashlib.sha256)
        self._seen: dict[int, object] = {}
        roots = [root.function if isinstance(root, ByIdentity) else root for root in roots]
        own = {_package(getattr(root, "__module__", None)) for root in roots}
        self._own_packages = own - _LIBRARIES - sys.stdlib_module_names
        named, rest = [_Item(root, "the function") for root in roots], list[_Item]()
        self._walk(named, rest, self.code)
        self._walk(rest, rest, self.further_code)

    def _walk(self, waiting: list[_Item], rest: list[_Item], code: list[CodeType]) -> None:
        while waiting and (waiting is not rest or self.is_whole):
            value, name, _ = item = waiting.pop()
            # An object may do anything when it is looked at.
            with contextlib.suppress(Exception):
                if isinstance(value, _DATA):
                    self._hashes[name].update(_as_bytes(value))
                    self._has_further_data |= value is not None and waiting is rest
                    self._named_data += [item] * (waiting is not rest)
                if isinstance(value, np.ndarray) and value.dtype.hasobject:
                    rest.append(_Item(value.tolist(), name))
                elif isinstance(value, np.ndarray) and hasattr(value, "__dict__"):
                    rest.append(_Item(vars(value), name))
                elif not isinstance(value, _DATA) and self._is_new(item):
                    waiting += self._named_inside(item, code)
                    rest += self._rest_inside(value, name)

    def _is_new(self, item: _Item) -> bool:
        value = item.value
        size = len(value) if type(value) in (tuple, list, dict) else ""  # type: ignore[arg-type]
        self._hashes[item.name].update(f"{type(value).__qualname__}{size}(".encode())
        new = isinstance(value, tuple) or id(value) not in self._seen
        self._seen[id(value)] = value
        return new

    @property
    def is_whole(self) -> bool:
        """False if there was too much to follow."""
        return len(self._seen) < _MOST_OBJECTS

    @property
    def named_data(self) -> dict[str, list[object]]:
        """The values of variables, and of attributes and keys that the code mentions, by name."""
        mentioned, found = {None, *_texts(self.code)}, defaultdict[str, list[object]](list)
        for value, name, label in self._named_data:
            found[name] += [value] * (label in mentioned)
        return {name: values for name, values in found.items() if values}

    @property
    def goes_further(self) -> bool:
        """Whether anything is reached besides the code that is named and its plain variables."""
        inside = any(item.label is not None for item in self._named_data)
        return bool(self.further_code or self._has_further_data or inside)

    @property
    def state(self) -> dict[str, str]:
        """An exact digest of all that each name leads to, but for the code itself."""
        return {name: each.hexdigest()[:16] for name, each in sorted(self._hashes.items())}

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

    def _named_inside(self, item: _Item, code: list[CodeType]) -> Found:
        value: Any = item.value
        same = lambda inner: item._replace(value=inner)
        yield from map(same, _wrapped_by(value))
        if callable(value) and not self._is_users(getattr(value, "__module__", None)):
            yield same(getattr(value, "__name__", None))
        if isinstance(value, FunctionType):
            yield from self._inside_function(value, code)
        elif isinstance(value, type):
            yield from self._inside_class(value, code)
        elif isinstance(value, tuple | list):
            yield from map(same, value)
        elif isinstance(value, dict):
            for key, inner in value.items():
                yield _Item((key, inner), item.name, key if isinstance(key, str) else item.label)
        elif self._is_users(module := type(value).__module__) or _package(module) in _HOLDERS:
            yield same(type(value))
            yield from _named(getattr(value, "__dict__", {}), as_attributes=True)
        elif hasattr(type(value), "get_params"):
            yield same(tuple(sorted(value.get_params(deep=False).items())))

    def _rest_inside(self, value: Any, name: str) -> Found:
        if isinstance(value, ModuleType):
            if self._is_users(value.__name__):
                self.modules.add(value.__name__)
                yield from _named(vars(value))
        elif isinstance(value, type):
            yield from self._rest_of_class(value)
        elif isinstance(value, FunctionType):
            yield from self._rest_of_function(value)
        elif type(value) not in (tuple, list, dict) and not _is_known_by_name(value):
            yield _Item(_whole_state(value), name)

    def _users_bases(self, cls: type) -> list[type]:
        return [base for base in cls.__mro__ if self._is_users(base.__module__)]

    def _inside_class(self, cls: type, code: list[CodeType]) -> Found:
        # Fields are the objects' own, and a named tuple's helpers differ between Pythons.
        given = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
        given += ["_asdict", "_make", "_replace"] * issubclass(cls, tuple)
        for base in self._users_bases(cls):
            self.modules.add(base.__module__)
            own = {name: value for name, value in vars(base).items() if name not in given}
            # We read an algorithm's attributes, such as an operator's arity, ourselves.
            yield from _named(own, as_attributes=not issubclass(cls, Node))
            if code is self.code:
                special = (method for name, method in own.items() if name.startswith("__"))
                self.special_code += [m.__code__ for m in special if isinstance(m, FunctionType)]

    def _rest_of_class(self, cls: type) -> Found:
        for base in self._users_bases(cls):
            for name, value in sorted(vars(base).items()):
                # We write the special methods of our subclasses, and may change them in a release.
                ours = issubclass(cls, Node) and name.startswith("__")
                if not ours and name not in _CLASS_BOOKKEEPING:
                    yield _Item(value, name)

    def _inside_function(self, function: FunctionType, found: list[CodeType]) -> Found:
        code, space = function.__code__, function.__globals__
        values, module = closure_of(function), space.get("__name__")
        if _package(module) == "jaxmoea":
            yield from _named(values)
        elif self._is_users(module, code.co_filename):
            found.append(code)
            self.modules.add(module or "__main__")
            if found is self.code:
                self._imports |= {_package(n or module) for n in _names(code, "IMPORT_NAME")}
            arguments = code.co_varnames[: code.co_argcount]
            values |= {name: space[name] for name in _names(code, "LOAD_GLOBAL") if name in space}
            values |= dict(zip(arguments[::-1], (function.__defaults__ or ())[::-1], strict=False))
            yield from _named(values | (function.__kwdefaults__ or {}))
            attributes = _names(code, "LOAD_ATTR", "LOAD_METHOD")
            for item in _named(values):
                yield from self._inside_module(item.value, attributes, frozenset())

    def _rest_of_function(self, function: FunctionType) -> Found:
        yield from _named(vars(function))
        if self._is_users(function.__module__, function.__code__.co_filename):
            imported = _names(function.__code__, "IMPORT_NAME")
            yield from _named({name: sys.modules.get(name) for name in imported})
        elif not _is_known_by_name(function):
            yield from _named(closure_of(function))

    def _inside_module(self, module: object, used: frozenset[str], above: frozenset[str]) -> Found:
        if isinstance(module, ModuleType) and self._is_users(name := module.__name__):
            self.modules.add(name)
            for item in _named({k: v for k, v in vars(module).items() if k in used}):
                yield item
                if name not in above:
                    yield from self._inside_module(item.value, used, above | {name})
