"""Loading users' Python files, as they are now."""

import ast
import contextlib
import hashlib
import importlib.util
import marshal
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType

import psutil

from jaxmoea.files._messages import one_line
from jaxmoea.files._storage import files_in

# The text that each file had when a study last loaded it.
_LOADED: dict[Path, bytes] = {}


def _local_imports(tree: ast.AST, folder: Path) -> list[Path]:
    names = [a.name for node in ast.walk(tree) if isinstance(node, ast.Import) for a in node.names]
    names += [n.module for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.module]
    roots = sorted({name.split(".")[0] for name in names} - {"jaxmoea"})
    modules = [folder / f"{root}.py" for root in roots]
    packages = [folder / root for root in roots if (folder / root / "__init__.py").exists()]
    return [*filter(Path.exists, modules), *(p for r in packages for p in files_in(r, "**/*.py"))]


def sources_of(files: list[Path], folder: Path) -> dict[Path, bytes]:
    """The text of some files, and of those in `folder` that they import."""
    found, waiting = {}, list(files)
    while waiting:
        if (file := waiting.pop()) not in found:
            found[file] = file.read_bytes()
            waiting += _local_imports(ast.parse(found[file], str(file)), folder)
    return found


def modules_from(files: Iterable[Path]) -> dict[str, ModuleType]:
    """The loaded modules that came from these files, by their names in `sys.modules`."""
    paths = set(map(str, files))
    return {
        name: module
        for name, module in list(sys.modules.items())
        if getattr(module, "__dict__", {}).get("__file__") in paths
    }


def _may_be_edited(file: Path, text: bytes) -> bool:
    """Whether this process may hold an older form of a file."""
    if file in _LOADED:
        return _LOADED[file] != text
    # If the user imported it, all that is known is that this was after the process began.
    status = file.stat()
    recent = max(status.st_mtime, status.st_ctime) >= psutil.Process().create_time() - 1
    return recent and bool(modules_from([file])) and not _matches_its_bytecode(file, text)


def _matches_its_bytecode(file: Path, text: bytes) -> bool:
    """Whether it is still what Python compiled when it last imported the file."""
    try:
        cached = marshal.loads(Path(importlib.util.cache_from_source(str(file))).read_bytes()[16:])
    except (OSError, EOFError, ValueError):
        return False
    return bool(cached == compile(text, str(file), "exec", dont_inherit=True))


def _forget_edited(sources: dict[Path, bytes]) -> None:
    """Python imports a file once, so an edit since then would go unseen."""
    edited = [file for file, text in sources.items() if _may_be_edited(file, text)]
    _LOADED.update(sources)
    if not edited:
        return
    for file in edited:
        # Cached bytecode can miss an edit made within the same second.
        with contextlib.suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()
    for name in modules_from(sources).keys() - {"__main__"}:
        del sys.modules[name]
    importlib.invalidate_caches()


def _warn_of_lost_settings(old: ModuleType, new: ModuleType) -> None:
    """A difference may come from an edit, or from a script that had set the variable."""
    for name, was in vars(old).items():
        now = getattr(new, name, was)
        if isinstance(was, int | float | str) and name[0] != "_" and repr(was) != repr(now):
            warnings.warn(
                f"{old.__name__} was loaded again, since its file is newer than this process. "
                f"Its {name} was {was!r:.60} and is now {now!r:.60}.",
                RuntimeWarning,
                stacklevel=2,
            )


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


@contextlib.contextmanager
def blaming_file(path: Path) -> Iterator[None]:
    """Say in which line of a user's file an error arose."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"{place_of(error, [path]) or path.name}: {one_line(error)}") from error


def place_of(error: BaseException, paths: Sequence[Path]) -> str | None:
    """The last line of these files that an error passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [(Path(frame.filename), frame.lineno) for frame in reversed(frames)]
    return next((f"{file.name}, line {line}" for file, line in lines if file in paths), None)


def load_file(path: Path) -> tuple[ModuleType, list[bytes]]:
    """The module, and the text of its file and of the neighbours that it imports."""
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    with blaming_file(path):
        sources = sources_of([path], path.parent)
        imported_by_user = modules_from(sources.keys() - _LOADED.keys())
        _forget_edited(sources)
        module = _imported(path)
    for name, old in imported_by_user.items():
        if (new := sys.modules.get(name, old)) is not module:
            _warn_of_lost_settings(old, new)
    return module, list(sources.values())
