"""Packing cells with the user's code, for workers that share no disk."""

import sys
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from types import ModuleType

import cloudpickle
import numpy as np

from jaxmoea.core.models._pickling import by_value
from jaxmoea.execution.runs._cells import Cell, sharing_traces
from jaxmoea.study._modules import modules_from, sources_of
from jaxmoea.study._shipped import Files
from jaxmoea.tracing._code_record import python_files
from jaxmoea.tracing._dependencies import Dependencies, is_installed


def _top_level(module: ModuleType | None) -> Path | None:
    """The file or the folder of a module that is neither a script nor installed."""
    places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
    place = next(iter(places))
    if not place or is_installed(place) or getattr(module, "__name__", "") == "__main__":
        return None
    return Path(place)


def files_to_send(dependencies: Iterable[Dependencies], named: Collection[Path]) -> dict[str, Path]:
    """The files that a study's code lives in or may import, by their importable paths."""
    places = set(named)
    for each in dependencies:
        packages = (sys.modules.get(name.partition(".")[0]) for name in each.modules)
        places.update(filter(None, map(_top_level, packages)))
        places.update(place for place in each.late_imports.values() if not is_installed(str(place)))
    return {
        file.relative_to(place.parent).as_posix(): file
        for place in sorted(places)
        for file in sources_of(python_files(place), place.parent)
    }


def packed_files(files: dict[str, Path]) -> Files:
    return tuple((name, str(file), file.read_bytes()) for name, file in sorted(files.items()))


def _is_plain(value: object) -> bool:
    if isinstance(value, str):
        return not Path(value).is_absolute()
    return isinstance(value, bool | int | float | np.generic | np.ndarray)


def _settings(module: ModuleType) -> dict[str, object]:
    """The plain globals of a module, which a script may have set since it was imported."""
    return {k: v for k, v in vars(module).items() if _is_plain(v) and not k.startswith("__")}


def packed_cells(cells: Sequence[Cell], files: Collection[Path]) -> bytes:
    """Users' functions go by value, with the data that they hold now."""
    loaded = modules_from(files).values()
    modules = [module for module in loaded if sys.modules.get(module.__name__) is module]
    with by_value(modules):
        settings = {module.__name__: _settings(module) for module in modules}
        return cloudpickle.dumps((sharing_traces(cells), settings))
