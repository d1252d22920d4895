"""Opening cells' journals, unless they are of other models, and reading one as a table."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from jaxmoea.core.models._python_model import PythonModel
from jaxmoea.core.problem._problem import model_of, with_model
from jaxmoea.core.values._trials import Outputs, Trials
from jaxmoea.core.variables._schema import Schema, free_titles
from jaxmoea.engine._fingerprint import (
    Identity,
    code_changes,
    identity,
    noting_own_changes,
    problem_changes,
)
from jaxmoea.engine._frames import evaluations_frame
from jaxmoea.engine._recorded_points import RecordedPoints
from jaxmoea.execution.runs._cells import Cell, digest_of
from jaxmoea.files import _journal as journal_file
from jaxmoea.files._journal import Contents, Entry, Journal, Line
from jaxmoea.files._json import JsonTable, plain
from jaxmoea.files._lock import allow_open_files, sole_writer_of
from jaxmoea.files._storage import StoreError
from jaxmoea.kernels._arrays import float_type
from jaxmoea.options._description import describe, differences
from jaxmoea.problems._stack import unstacked
from jaxmoea.tracing._code_record import code_record
from jaxmoea.tracing._dependencies import Dependencies
from jaxmoea.tracing._own_code import own_code

if TYPE_CHECKING:
    import pandas as pd

_MODEL, _ALGORITHM = "The journal's model", "The journal's algorithm"
_SECONDS_FOR_THE_LOCK = 60
_REMEDY = (
    "It is untouched: undo the change, or use another path. If its values still hold, "
    "start=jaxmoea.read_journal(path) carries them over to a new journal."
)


def _header(cell: Cell, now: Identity) -> JsonTable:
    model = model_of(cell.problem)
    settings = {
        "precision": float_type().name,
        "constrained": cell.problem.space.constrained,
        "tolerance": model.caller.call.tolerance if isinstance(model, PythonModel) else None,
        "algorithm": describe(cell.algorithm),
        "start": digest_of(cell.start),
    }
    return {
        "problem": {"fingerprint": now.fingerprint, "code": now.code},
        "settings": plain(settings),
        "code": code_record(Dependencies(own_code(cell.algorithm))),
    }


def _recorded(cell: Cell, contents: Contents) -> RecordedPoints | None:
    """A point that has hung or killed a worker is never tried again, nor any of an experiment."""
    entries = [entry for entry in contents.entries.values() if entry.error is None]
    if cell.is_experiment or not entries:
        return None
    X, F, G, *_ = zip(*entries, strict=True)
    return RecordedPoints(np.array(X), np.array(F), list(G))


@contextlib.contextmanager
def called_as_in(cell: Cell, now: Identity) -> Iterator[Identity]:
    """The identity with a model that is checked under the cell's `timeout` and `catch`."""
    model = cell.python_model
    try:
        yield now if model is None else now._replace(problem=with_model(now.problem, model))
    finally:
        cell.close_workers()


def _changes(cell: Cell, now: Identity, contents: Contents) -> list[str]:
    """The model comes last, since comparing it may cost evaluations."""
    stored, header = contents.header, _header(cell, now)
    with called_as_in(cell, now) as now:
        return (
            differences(stored["settings"], header["settings"])
            or [f"in the algorithm, {c}" for c in code_changes(_ALGORITHM, stored, header["code"])]
            or problem_changes(_MODEL, stored["problem"], now, lambda: _recorded(cell, contents))
        )


def begun_with(path: Path | None) -> JsonTable:
    """The algorithm of a journal that has evaluations. Any fault is reported when it is opened."""
    try:
        header, has_entries = journal_file.beginning(path) if path else ({}, False)
        return dict(header["settings"]["algorithm"]) if has_entries else {}
    except (OSError, TypeError, ValueError, KeyError):
        return {}


def _identity_of(cell: Cell) -> Identity:
    problem = unstacked(cell.problem)
    return identity(problem, Dependencies(own_code(problem)), None)


def _contents(cell: Cell, path: Path, now: Identity) -> Contents:
    """Of a journal that fits the cell, or that is begun for it. The caller must hold its lock."""
    contents = journal_file.read(path) if path.exists() and path.stat().st_size else None
    has_trials = contents is not None and bool(contents.entries or contents.asked)
    # Another process may have an experiment open that has no trials yet.
    if contents is not None and (has_trials or cell.is_experiment):
        with _blaming_the_header(path):
            changes = _changes(cell, now, contents)
        if not changes:
            return contents
        if has_trials:
            raise StoreError(f"{path} is the journal of another call: {changes[0]}. {_REMEDY}")
    journal_file.begin(path, _header(cell, now))
    return journal_file.read(path)


@contextlib.contextmanager
def open_journals(cells: Sequence[Cell]) -> Iterator[None]:
    # Each holds its file and its lock open.
    allow_open_files(2 * sum(cell.journal is not None for cell in cells))
    with contextlib.ExitStack() as stack:
        identities: dict[str, Identity] = {}
        for cell in cells:
            if (journal := cell.journal) is None:
                continue
            if cell.key[0] not in identities:
                identities[cell.key[0]] = _identity_of(cell)
            stack.enter_context(sole_writer_of(journal.path))
            contents = _contents(cell, journal.path, identities[cell.key[0]])
            journal.entries, journal.asked = contents.entries, contents.asked
            journal.open(contents.sound_length)
            stack.callback(journal.close)
        with noting_own_changes(identities.values()):
            yield


def planned_evaluations(path: Path | None) -> int | None:
    """The budget with which an experiment first opened a journal."""
    if path is None or not (path.is_file() and path.stat().st_size):
        return None
    budget = journal_file.beginning(path)[0].get("evaluations")
    return budget if isinstance(budget, int) else None


class SharedJournal:
    """An experiment's journal, which a process locks only for as long as one ask or tell takes."""

    def __init__(self, cell: Cell, budget: int) -> None:
        self._journal, now = cast(Journal, cell.journal), _identity_of(cell)
        path = self._journal.path = self._journal.path.absolute()
        with self.locked():
            planned = _contents(cell, path, now).header.get("evaluations", budget)
            journal_file.amend(
                path, {"format": journal_file.FORMAT_WITH_ASKED, "evaluations": planned}
            )
            self._reader = journal_file.Reader(path)

    def locked(self) -> contextlib.AbstractContextManager[None]:
        return sole_writer_of(self._journal.path, _SECONDS_FOR_THE_LOCK)

    def new_lines(self) -> list[Line]:
        lines = self._reader.new_lines()
        # A step that is asked again then has these points from the start, which `unique` needs.
        self._journal.asked |= {k: line.x if isinstance(line, Entry) else line for k, line in lines}
        return lines

    def add(self, line: JsonTable) -> None:
        """The caller holds the lock, and has read all that is there."""
        self._journal.open(self._reader.sound_length)
        with contextlib.closing(self._journal):
            self._journal.add([line])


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

    It lists the trials that are done, and may be read while a run is writing to it.

    Examples:
        >>> import jaxmoea as jm
        >>> problem = jm.Problem.from_numpy(lambda x: (x[0], 1 - x[0]), [0], [1], n_obj=2)
        >>> _ = jm.minimize(problem, jm.NSGA2(8), evaluations=24, journal="run.jsonl")
        >>> table = jm.read_journal("run.jsonl")
        >>> len(table), list(table)
        (24, ['seed', 'x1', 'f1', 'f2', 'violation', 'failed'])
    """
    header, entries, *_ = journal_file.read(Path(path))
    with _blaming_the_header(Path(path)):
        schema = Schema.from_fingerprint(header["problem"]["fingerprint"])
        precision = np.dtype(header["settings"]["precision"])
    ids = sorted(entries)
    X = np.reshape([entries[each].x for each in ids], (-1, schema.n_var))
    # A Python model may have received points that the working precision cannot hold.
    X = X.astype(precision) if (X.astype(precision) == X).all() else X
    trials = Trials.pending(X, len(schema.maximize))
    for row, each in enumerate(ids):
        trials.enter(row, Outputs(*entries[each][1:])._replace(slopes=None))
    seeds, numbers = np.array(ids, np.int64).reshape(-1, 2).T
    table = evaluations_frame(schema, trials, precision).set_axis(numbers)
    table.insert(0, free_titles(["seed"], table)[0], seeds)
    return table
