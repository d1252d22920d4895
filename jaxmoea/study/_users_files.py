"""Problems, algorithms and their parts in users' Python files, named as `file.py:name`."""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TypeGuard, cast

from jaxmoea.control import Controller
from jaxmoea.core.algorithm._algorithm import Algorithm, AnyAlgorithm
from jaxmoea.core.problem._problem import Problem
from jaxmoea.core.problem._pymoo import PymooProblem
from jaxmoea.engine._catalogue import Catalogue, with_options
from jaxmoea.files._json import JsonTable
from jaxmoea.files._messages import suggestion
from jaxmoea.kernels._ownership import is_ours
from jaxmoea.options._base import Options
from jaxmoea.study._modules import blaming_file, load_file

_OPTION_IN_A_FILE = re.compile(r".+\.py:\w+")


def _names_a_file(subject: object) -> TypeGuard[str]:
    return isinstance(subject, str) and (".py:" in subject or subject.endswith(".py"))


def _file_and_name(subject: str, usual: str) -> tuple[str, str]:
    file, _, name = subject.replace("\\", "/").partition(".py:")
    return f"{file.removesuffix('.py')}.py", name or usual


def _file_with(subject: str, usual: str) -> str:
    return ":".join(_file_and_name(subject, usual))


def _is_a(kind: type, value: object) -> bool:
    """An instance, or a class that a user wrote."""
    if not isinstance(value, type):
        return isinstance(value, kind)
    return issubclass(value, kind) and not is_ours(value)


class UsersFiles(Catalogue):
    """Also finds what files define, and remembers the code behind each problem."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[Path, tuple[ModuleType, list[bytes]]] = {}
        self._sources: dict[int, tuple[Problem, list[bytes]]] = {}

    @property
    def paths(self) -> list[Path]:
        return list(self._modules)

    def sources(self, problem: Problem) -> list[bytes] | None:
        return self._sources.get(id(problem), (None, None))[1]

    def _find(self, subject: str, kind: type) -> tuple[Path, str, object]:
        file, name = _file_and_name(subject, kind.__name__.lower())
        path = (self._folder / file).resolve()
        if path not in self._modules:
            self._modules[path] = load_file(path)
        module = self._modules[path][0]
        if not hasattr(module, name):
            defined = [key for key, value in vars(module).items() if _is_a(kind, value)]
            raise ValueError(f"{path.name} defines no {name!r}. {suggestion(name, defined)}")
        return path, name, getattr(module, name)

    def problem(self, subject: object, options: JsonTable) -> Problem:
        problem = super().problem(subject, options)
        if _names_a_file(subject):
            path = self._find(subject, Problem)[0]
            self._sources[id(problem)] = problem, self._modules[path][1]
        return problem

    def _problem(self, subject: object, options: JsonTable) -> Problem:
        if not _names_a_file(subject):
            return super()._problem(subject, options)
        path, name, found = self._find(subject, Problem)
        with blaming_file(path):
            return _as_problem(found, name, options)

    def _controller(self, given: object) -> Controller:
        found = self._option(given)
        return super()._controller(self._path(found) if isinstance(found, str) else found)

    def _path(self, text: str) -> Path:
        return self._folder / Path(text.replace("\\", "/")).expanduser()

    def _algorithm(self, subject: object, options: JsonTable) -> AnyAlgorithm:
        options = {name: self._option(value) for name, value in options.items()}
        if not _names_a_file(subject):
            return super()._algorithm(subject, options)
        path, name, found = self._find(subject, Algorithm)
        if isinstance(found, type) and issubclass(found, Algorithm):
            return found(**options)
        if callable(found) and not isinstance(found, type):
            own = _taken_by(found, options)
            with blaming_file(path):
                found = found(**own)
            options = {key: value for key, value in options.items() if key not in own}
        if not isinstance(found, Algorithm):
            raise TypeError(
                f"{name} in {path.name} must be an Algorithm, its class, or a function that "
                f"builds one, not {found!r:.60}."
            )
        return found.replace(**options)

    def takes(self, subject: object, kind: type, name: str) -> bool:
        found = self._find(subject, kind)[2] if _names_a_file(subject) else None
        if isinstance(found, type) and issubclass(found, Algorithm):
            return name in found.__dataclass_fields__
        builds = callable(found) and not hasattr(found, "xl")
        return builds and bool(_taken_by(cast(Callable[..., object], found), {name: None}))

    def run_options(self, given: Mapping[str, object]) -> Mapping[str, object]:
        options = dict(given)
        for name in ("start", "journal", "front"):
            if isinstance(path := given.get(name), str):
                options[name] = self._path(path)
        if "callback" in given:
            options["callback"] = self.function(given["callback"], "callback")
        if given.get("catch"):
            kinds = given["catch"] if isinstance(given["catch"], list | tuple) else [given["catch"]]
            found = (self._find(k, Exception)[2] if _names_a_file(k) else k for k in kinds)
            options["catch"] = list(found)
        return options

    def function(self, value: object, usual_name: str) -> object:
        """The function that a value names in a file; any other value as it is."""
        if not _names_a_file(value):
            return value
        return self._find(_file_with(value, usual_name), FunctionType)[2]

    def label(self, subject: object, algorithm: AnyAlgorithm) -> str:
        # An inherited name would pass it off as the algorithm that it is built on.
        if _names_a_file(subject) and (is_ours(algorithm) or "name" not in vars(type(algorithm))):
            return _file_and_name(subject, "algorithm")[1]
        return super().label(subject, algorithm)

    def _option(self, value: object) -> object:
        """The part or the function that an option's value names; any other value as it is."""
        if isinstance(value, list):
            return list(map(self._option, value))
        if isinstance(value, Mapping):
            return {key: self._option(item) for key, item in value.items()}
        if not (isinstance(value, str) and _OPTION_IN_A_FILE.fullmatch(value)):
            return value
        path, _, found = self._find(value, Options)
        with blaming_file(path):
            return found() if isinstance(found, type) and issubclass(found, Options) else found


def _taken_by(function: Callable[..., object], options: JsonTable) -> JsonTable:
    parameters = inspect.signature(function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {name: value for name, value in options.items() if takes_any or name in parameters}


def _as_problem(found: object, name: str, options: JsonTable) -> Problem:
    if callable(found) and not isinstance(found, Problem) and not hasattr(found, "xl"):
        try:
            inspect.signature(found).bind(**options)
        except TypeError as error:
            raise TypeError(
                f"{name} must be a Problem, or a function that builds one: {error}."
            ) from None
        found, options = found(**options), {}
    if hasattr(found, "xl"):
        found = Problem.from_pymoo(cast(PymooProblem, found))
    if not isinstance(found, Problem):
        raise TypeError(f"{name} must be a jaxmoea or pymoo Problem, not {type(found).__name__}.")
    return with_options(found, options)
