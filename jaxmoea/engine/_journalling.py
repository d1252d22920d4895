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

from jaxmoea.core._legend import Legend, free_titles
from jaxmoea.core._problem import model_of
from jaxmoea.core._python_calls import Outputs
from jaxmoea.core._python_model import PythonModel
from jaxmoea.core._space import Space
from jaxmoea.engine._fingerprint import Identity, code_changes, identity, problem_changes
from jaxmoea.engine._frames import evaluations_frame
from jaxmoea.execution._cells import Cell
from jaxmoea.execution._logbook import Logbook
from jaxmoea.files import _journal as journal_file
from jaxmoea.files._journal import Contents, Entry, Journal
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
    "start=jaxmoea.read_journal(path) carries them over to a new journal."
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


def _witnesses(space: Space, contents: Contents) -> Iterator[Entry]:
    """The latest point with values, and as many more as show every option that was tried."""
    entries = list(contents.entries.values())
    choices = [block.columns for block in space.blocks if block.kind == "choice"]
    shown: set[tuple[int, ...]] = set()
    for entry in reversed([e for e in entries if np.isfinite(e.f).all()] or entries):
        options = {(), *((span.start, int(entry.x[span].argmax())) for span in choices)}
        if not options <= shown:
            shown |= options
            yield entry


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True)


def _excuse(space: Space, model: PythonModel, contents: Contents) -> str | None:
    """Why a change may be harmless, found by evaluating again; None if it is not."""
    values = lambda entry: np.hstack(model.caller(entry.x[None]))[0]
    for entry in _witnesses(space, contents):
        if not _same(now := values(entry), np.hstack([entry.f, entry.g])):
            noisy = not _same(now, values(entry))
            return "the model is noisy, so only you can tell if that matters" if noisy else None
    return "what was evaluated again is the same"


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
    for doubt in doubts[:1]:
        if (excuse := _excuse(cell.problem.space, model, contents)) is None:
            return [f"{doubt}, and it returns other values than before"]
        message = f"Going on from the journal: {doubt}, but {excuse}."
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
    table = pd.concat(frames)
    (title,) = free_titles(["seed"], table)
    table.insert(0, title, np.repeat(list(logs), list(map(len, frames))))
    return table
