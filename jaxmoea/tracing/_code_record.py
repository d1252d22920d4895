"""A record of a user's code, from which a later call can tell whether it is still the same."""

import ast
import platform
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.files._json import JsonTable
from jaxmoea.files._storage import files_in
from jaxmoea.kernels.random import untyped
from jaxmoea.tracing._reach import Reach
from jaxmoea.tracing._syntax import bytecode_of, canonical, digest, source_of

CodeRecord = JsonTable


class Comparison(NamedTuple):
    code_changed: bool = False
    # The names whose values changed.
    data: tuple[str, ...] = ()
    # Whether the code could not be compared at all.
    unchecked: bool = False


def python_files(place: Path) -> list[Path]:
    """A module's file, or all the files of a package."""
    return files_in(place, "**/*.py") if place.is_dir() else [place] * (place.suffix == ".py")


def _checksum(array: np.ndarray) -> list[float]:
    """A weighted sum, and how far another machine's rounding could move it."""
    values = np.nan_to_num(array.ravel().astype(float), nan=0.5, posinf=2.0, neginf=-2.0)
    # Within these limits no sum overflows.
    values = values.clip(-1e290, 1e290)
    slack = float(np.finfo(array.dtype).eps) ** 0.75 * np.abs(values).sum()
    return [float(values @ (2 + np.cos(np.arange(len(values))))), float(slack)]


def _summary(values: list[object]) -> JsonTable:
    texts, sums = [], []
    for value in map(untyped, values):
        if isinstance(value, np.float64):
            value = float(value)
        if isinstance(value, np.ndarray | jax.Array | np.generic):
            array = np.asarray(value)
            if array.dtype.kind == "f":
                sums.append(_checksum(array))
            exact = array.tobytes().hex() if array.dtype.kind in "biuU" else ""
            texts.append(digest([str(array.shape), exact]))
        elif isinstance(value, int | float):
            texts.append(f"{value:.12g}" if isinstance(value, float) else str(value))
        # A path changes with the machine, and not with the model.
        elif not (isinstance(value, str) and Path(value).is_absolute()):
            texts.append(ascii(value))
    return {"digest": digest(texts), "sums": sums}


def code_record(reach: Reach, sources: list[bytes] | None = None) -> CodeRecord | None:
    """Of what was reached, and of the files that it was loaded from; None for our own code."""
    late = [file for place in reach.late_imports.values() for file in python_files(place)]
    texts = [*(sources or []), *(file.read_bytes() for file in late)]
    if not (reach.code or texts):
        return None
    definitions, data = list(map(source_of, reach.code)), defaultdict(list)
    for name, value in reach.data:
        data[name].append(value)
    return {
        "python": platform.python_version(),
        "bytecode": digest(map(bytecode_of, reach.code)),
        "syntax": None if None in definitions else digest(map(str, definitions)),
        "files": digest(canonical(ast.parse(text)) for text in texts),
        "data": {name: _summary(values) for name, values in data.items()},
    }


def _same_data(old: JsonTable, new: JsonTable) -> bool:
    return old["digest"] == new["digest"] and all(
        abs(a - b) <= slack for (a, slack), (b, _) in zip(old["sums"], new["sums"], strict=False)
    )


def compared(stored: CodeRecord | None, current: CodeRecord | None) -> Comparison:
    if stored is None or current is None:
        return Comparison(code_changed=stored is not current)
    form = "bytecode" if stored["python"] == current["python"] else "syntax"
    unchecked = None in (stored[form], current[form])
    changed = stored["files"] != current["files"] or not (
        unchecked or stored[form] == current[form]
    )
    old, new = stored["data"], current["data"]
    data = tuple(name for name in old if name in new and not _same_data(old[name], new[name]))
    return Comparison(changed, data, unchecked)
