"""Opening a journal for a call, unless it is of another model, and reading one as a table."""

import contextlib
import hashlib
import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxmoea.core._legend import Legend
from jaxmoea.core._problem import Problem, model_of
from jaxmoea.core._python_calls import Outputs
from jaxmoea.core._python_model import PythonModel
from jaxmoea.engine._fingerprint import Identity, code_changes, identity, problem_changes
from jaxmoea.engine._frames import evaluations_frame
from jaxmoea.execution._cells import Cell
from jaxmoea.execution._logbook import Logbook
from jaxmoea.files import _journal as journal_file
from jaxmoea.files._journal import Contents, Journal
from jaxmoea.files._json import JsonTable, plain
from jaxmoea.files._lock import sole_writer_of
from jaxmoea.files._storage import StoreError
from jaxmoea.kernels._arrays import float_type
from jaxmoea.options._description import describe, differences
from jaxmoea.tracing._code_record import code_record, compared
from jaxmoea.tracing._own_code import own_code
from jaxmoea.tracing._reach import Reach

if TYPE_CHECKING:
    import pandas as pd

_REMEDY = (
    "It is untouched: undo the change, or use another path. If its values still hold, "
    "start=jaxmoea.read_journal(path) carries them over."
)


def _header(cell: Cell, now: Identity) -> JsonTable:
    model, start = model_of(cell.problem), np.asarray(() if cell.start is None else cell.start)
    settings = {
        "precision": float_type().name,
        "constrained": cell.problem.space.constrained,
        "tolerance": model.caller.call.tolerance if isinstance(model, PythonModel) else None,
        "algorithm": describe(cell.algorithm),
        "start": hashlib.sha256(start.astype("<f8").tobytes()).hexdigest()[:16],
    }
    return {
        "problem": {"fingerprint": now.fingerprint, "code": now.code},
        "settings": plain(settings),
        "code": code_record(Reach(own_code(cell.algorithm))),
    }


def _returns_the_same(problem: Problem, model: PythonModel, contents: Contents) -> bool:
    """At the latest point that it had values for. This costs one evaluation."""
    entries = list(contents.entries.values())
    entry = next((each for each in reversed(entries) if np.isfinite(each.f).all()), entries[-1])
    now, then = np.hstack(model.caller(entry.x[None]))[0], np.hstack([entry.f, entry.g])
    return now.shape == then.shape and np.allclose(now, then, rtol=1e-9, atol=0, equal_nan=True)


def _changes(cell: Cell, now: Identity, header: JsonTable, contents: Contents) -> list[str]:
    stored, model = contents.header, model_of(cell.problem)
    found = [
        *problem_changes("The model", {"fingerprint": stored["problem"]["fingerprint"]}, now),
        *differences(stored["settings"], header["settings"]),
        *(f"in the algorithm, {c}" for c in code_changes("The algorithm", stored, header["code"])),
    ]
    comparison = compared(stored["problem"]["code"], now.code)
    if found or comparison.code_changed or not isinstance(model, PythonModel):
        return found or code_changes("The model", stored["problem"], now.code)
    # What a Python model reads may be its data, or only a log level or a time limit.
    doubts = [f"{name}, which the model reads, changed" for name in comparison.data]
    doubts += ["its source is not at hand to compare"] * comparison.unchecked
    if doubts and not _returns_the_same(cell.problem, model, contents):
        return [f"{doubts[0]}, and it returns other values than before"]
    for doubt in doubts[:1]:
        message = f"Going on from the journal: {doubt}, but a point evaluated again is the same."
        warnings.warn(message, RuntimeWarning, stacklevel=6)
    return []


@contextlib.contextmanager
def opened(path: Path, cell: Cell) -> Iterator[Journal]:
    if path.is_dir():
        raise StoreError(f"journal must be the path of a file, but {path} is a folder.")
    now = identity(cell.problem, Reach(own_code(cell.problem)), None)
    header, written = _header(cell, now), lambda: path.exists() and path.stat().st_size
    with sole_writer_of(path):
        contents = journal_file.read(path) if written() else None
        if contents is None or not contents.entries:
            journal_file.begin(path, header)
            contents = journal_file.read(path)
        else:
            with _blaming_the_header(path):
                changes = _changes(cell, now, header, contents)
            for change in changes[:1]:
                raise StoreError(f"{path} is the journal of another call: {change}. {_REMEDY}")
        with contextlib.closing(Journal(path, contents)) as journal:
            yield journal


@contextlib.contextmanager
def _blaming_the_header(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        if hasattr(error, "point"):
            raise
        raise StoreError(f"{path} is damaged: its first line lacks {error}.") from error


def read_journal(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """A journal as a table like `Result.evaluated`'s, with every seed and a column for it.

    It may be read while a run is writing to it.
    """
    import pandas as pd

    header, entries, _ = journal_file.read(Path(path))
    with _blaming_the_header(Path(path)):
        legend = Legend.from_fingerprint(header["problem"]["fingerprint"])
        shape = legend.n_var, len(legend.maximize), np.dtype(header["settings"]["precision"])
    logs = {seed: Logbook(*shape, math.inf) for seed in sorted({s for s, _ in entries} or {0})}
    for (seed, number), (x, *outputs) in entries.items():
        logs[seed].enter(np.array(number), x, Outputs(*outputs))  # type: ignore[arg-type]
    frames = [evaluations_frame(legend, log) for log in logs.values()]
    table, title = pd.concat(frames), "seed"
    while title in table:
        title += "_"
    table.insert(0, title, np.repeat(list(logs), list(map(len, frames))))
    return table
