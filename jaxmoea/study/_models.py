"""Users' problems in Python files, named as `file.py:name`."""

import ast
import hashlib
import importlib.util
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from jaxmoea.core._errors import one_line, suggestion
from jaxmoea.core._problem import Problem
from jaxmoea.engine._plan import named_problem, with_options


def _local_imports(tree: ast.AST, folder: Path) -> list[Path]:
    names = [a.name for node in ast.walk(tree) if isinstance(node, ast.Import) for a in node.names]
    names += [n.module for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.module]
    roots = sorted({name.split(".")[0] for name in names} - {"jaxmoea"})
    modules = [folder / f"{root}.py" for root in roots]
    packages = [folder / root for root in roots if (folder / root / "__init__.py").exists()]
    return [
        *filter(Path.exists, modules),
        *(p for root in packages for p in sorted(root.rglob("*.py"))),
    ]


def _sources(path: Path) -> dict[Path, str]:
    """The code of a file and of those beside it that it imports, without comments or layout."""
    found, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            tree = ast.parse(file.read_bytes(), str(file))
            found[file] = ast.unparse(tree)
            waiting += _local_imports(tree, path.parent)
    return found


def _imported(path: Path) -> ModuleType:
    # Under its own name where that is free, so that a process pool can find its functions.
    other = sys.modules.get(path.stem)
    free = other is None or getattr(other, "__file__", None) == str(path)
    name = path.stem if free else f"jaxmoea_model_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    module = ModuleType(name)
    module.__file__ = str(path)
    module.__spec__ = importlib.util.spec_from_file_location(name, path)
    sys.modules[name] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # Compiled afresh: cached bytecode can miss an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


def _blame(path: Path, error: Exception) -> ValueError:
    frames = [
        f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
    ]
    place = f", line {frames[-1]}" if frames else ""
    return ValueError(f"{path.name}{place}: {one_line(error)}")


class Models:
    """Finds problems by name or in files, and remembers the code behind each."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[Path, tuple[ModuleType, str]] = {}
        self._digests: dict[int, tuple[Problem, str]] = {}
        self.files: set[Path] = set()

    def source_digest(self, problem: Problem) -> str | None:
        return self._digests.get(id(problem), (None, None))[1]

    def _load(self, path: Path) -> tuple[ModuleType, str]:
        if not path.is_file():
            raise ValueError(f"There is no file {path}.")
        if path not in self._modules:
            try:
                sources = _sources(path)
                digest = hashlib.sha256("\0".join(sources.values()).encode()).hexdigest()
                self._modules[path] = _imported(path), digest
            except Exception as error:
                raise _blame(path, error) from error
            self.files |= sources.keys()
        return self._modules[path]

    def resolve(self, subject: Any, options: dict[str, Any]) -> Problem:
        if not (isinstance(subject, str) and (".py:" in subject or subject.endswith(".py"))):
            return named_problem(subject, options)
        file, _, name = subject.replace("\\", "/").partition(".py:")
        path = (self._folder / f"{file.removesuffix('.py')}.py").resolve()
        name = name or "problem"
        module, digest = self._load(path)
        if not hasattr(module, name):
            defined = [key for key, value in vars(module).items() if isinstance(value, Problem)]
            raise ValueError(f"{path.name} defines no {name!r}. {suggestion(name, defined)}")
        try:
            problem = _as_problem(getattr(module, name), name, options)
        except Exception as error:
            raise _blame(path, error) from error
        self._digests[id(problem)] = problem, digest
        return problem


def _as_problem(found: Any, name: str, options: dict[str, Any]) -> Problem:
    if callable(found) and not isinstance(found, Problem) and not hasattr(found, "xl"):
        try:
            inspect.signature(found).bind(**options)
        except TypeError as error:
            raise TypeError(
                f"{name} must be a Problem, or a function that builds one: {error}."
            ) from None
        found, options = found(**options), {}
    if hasattr(found, "xl"):
        found = Problem.from_pymoo(found)
    if not isinstance(found, Problem):
        raise TypeError(f"{name} must be a jaxmoea or pymoo Problem, not {type(found).__name__}.")
    return with_options(found, options)
