"""Reading a front from a file."""

import contextlib
import csv
import io
import itertools
import os
import tokenize
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxmoea.files._abridged import Abridged, abridged, restored
from jaxmoea.files._binary import BinaryFileError
from jaxmoea.files._compression import decompressed
from jaxmoea.files._messages import suggestion
from jaxmoea.files._numbers import decimal_mark, to_float
from jaxmoea.files._run_tables import (
    Titles,
    label_columns,
    run_numbers,
    titled_columns,
    with_named_header,
)
from jaxmoea.files._sets import block_numbers, run_columns, set_numbers
from jaxmoea.files._table import Pattern, Table, find_table
from jaxmoea.files._text import decode

_INDEX_NAMES = {
    "",
    "#",
    "index",
    "idx",
    "id",
    "no",
    "no.",
    "nr",
    "row",
    "point",
    "solution",
    "unnamed: 0",
}


class _Runs(NamedTuple):
    """What is known of a file that holds one algorithm's runs on one problem."""

    titles: Titles
    column: str | int | None


def read_front(
    path: str | os.PathLike[str],
    n_obj: int | None = None,
    *,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    header: bool | None = None,
) -> Float[np.ndarray, "points n_obj"]:
    """The `(points, n_obj)` numbers in a text table or an `.npy` file, compressed or not.

    The delimiter, decimal mark, encoding, header, comments and index column are recognized. Where
    a file could be read two ways, a `ValueError` names the line and the argument that settles it.
    A file of several sets of points, such as one per run, is pooled with a warning.

    Args:
        path: The file.
        n_obj: How many objectives to expect. It tells an index column from an objective.
        columns: The objectives' column names, or their positions counting from 1.
        decimal: "." or ",".
        header: Whether a first row that holds only numbers is a header.
    """
    points, sets = _read(path, n_obj, columns, decimal, header)
    if sets.any():
        warnings.warn(
            f"{path}: pooled its {sets.max() + 1} sets of points into one.",
            RuntimeWarning,
            stacklevel=2,
        )
    return points


def read_sets(
    path: str | os.PathLike[str],
    n_obj: int | None = None,
    *,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    header: bool | None = None,
) -> list[Float[np.ndarray, "_points n_obj"]]:
    """What `read_front` reads, as one array for each set of points in the file."""
    return _apart(*_read(path, n_obj, columns, decimal, header))


def read_runs(
    path: Path,
    titles: Titles,
    columns: Sequence[str | int] | None,
    run_column: str | int | None,
    decimal: str | None,
    header: bool | None,
) -> list[Float[np.ndarray, "_points n_obj"]]:
    """`read_sets` for a problem with these titles."""
    return _apart(
        *_read(path, len(titles.objectives), columns, decimal, header, _Runs(titles, run_column))
    )


def _apart(points: np.ndarray, sets: np.ndarray) -> list[np.ndarray]:
    return np.split(points[np.argsort(sets, kind="stable")], np.cumsum(np.bincount(sets))[:-1])


def _read(
    path: str | os.PathLike[str],
    n_obj: int | None,
    columns: Sequence[str | int] | None,
    decimal: str | None,
    header: bool | None,
    runs: _Runs | None = None,
) -> tuple[Float[np.ndarray, "points n_obj"], Int[np.ndarray, " points"]]:
    """The points, and for each the number of its set, counting from 0."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    data = Path(path).read_bytes()
    try:
        data = decompressed(data)
        if data.startswith(b"\x93NUMPY"):
            points, sets = _from_array(data, columns, runs)
        else:
            # Numbers are the same in every legacy code page; only titles could come out wrong.
            points, sets = _from_text(decode(data, "cp1252"), n_obj, columns, decimal, header, runs)
        if n_obj not in (None, points.shape[1]):
            raise ValueError(
                f"it has {points.shape[1]} columns of numbers, but {n_obj} objectives are "
                "expected. Choose the objectives with --columns"
                + ", and a column that numbers the runs with --run-column" * bool(runs)
                + "."
            )
    except BinaryFileError as error:
        raise ValueError(f"{path}: {error} Save the front as CSV or .npy.") from None
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    return points, sets


def _from_array(
    data: bytes, columns: Sequence[str | int] | None, runs: _Runs | None
) -> tuple[np.ndarray, np.ndarray]:
    try:
        points = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, TypeError, EOFError, MemoryError, SyntaxError, tokenize.TokenError) as why:
        raise ValueError(f"it is a damaged .npy file, or one without numbers: {why}") from None
    if points.ndim != 2 or points.dtype.kind not in "iuf":
        raise ValueError(
            f"expected real numbers of shape (points, objectives), not {points.dtype} "
            f"{points.shape}."
        )
    every = (True,) * points.shape[1]
    labels = _named([runs.column], None, every) if runs and runs.column is not None else []
    others = [place for place in range(len(every)) if place not in labels]
    sets = np.zeros(len(points), int)
    if labels:
        sets = np.unique(points[:, labels[0]], return_inverse=True)[1]
    places = others if columns is None else _named(columns, None, every)
    return points[:, places].astype(float), sets


def _named(columns: Sequence[str | int], header: list[str] | None, numeric: Pattern) -> list[int]:
    known = {str(place + 1): place for place in range(len(numeric))}
    known |= {name: place for place, name in enumerate(header or [])}
    known = {name: place for name, place in known.items() if numeric[place] is not False}
    for name in map(str, columns):
        if name not in known:
            raise ValueError(f"it has no column of numbers {name!r}. {suggestion(name, known)}")
    return [known[str(name)] for name in columns]


def _objective_columns(
    table: Table, n_obj: int | None, besides: list[int], whole_table: np.ndarray | None = None
) -> list[int]:
    numeric = [(place, kind) for place, kind in enumerate(table.numeric) if place not in besides]
    places = [place for place, kind in numeric if kind]
    # Where every row failed, only the header shows the objectives.
    empty = [
        place for place, kind in numeric if kind is None and table.header and table.header[place]
    ]
    if len(places) < (n_obj or 2):
        places = sorted(places + empty)
    if not places:
        raise ValueError("it has no column of numbers but the one for the runs.")
    leading = [row.fields[places[0]] for row in table.rows if any(row.fields)]
    if len(places) < 2 or not leading or not all(field.isdecimal() for field in leading):
        return places
    numbers = np.array(leading, float) if whole_table is None else whole_table[:, places[0]]
    if (numbers != np.floor(np.abs(numbers))).any():
        return places
    if table.header and table.header[places[0]].lower() in _INDEX_NAMES:
        return places[1:]
    counts_rows = numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    if not counts_rows or len(places) == n_obj:
        return places
    if n_obj is None and len(places) > 2:
        raise ValueError(
            f"line {table.rows[0].line}: the first column may be an index or an objective. "
            "Choose the objectives with --columns."
        )
    return places if n_obj is None else places[1:]


def _numbers(table: Table, places: Sequence[int], decimal: str | None) -> tuple[np.ndarray, str]:
    """Those in some columns, and their decimal mark."""
    fields = [(row.line, row.fields[place]) for row in table.rows for place in places]
    mark = decimal_mark(fields, table.delimiter, decimal)
    return np.array([to_float(field, mark) for _, field in fields]).reshape(-1, len(places)), mark


def _from_abridged(
    short: Abridged,
    n_obj: int | None,
    columns: Sequence[str | int] | None,
    decimal: str | None,
    header: bool | None,
) -> tuple[Float[np.ndarray, "points n_obj"], Int[np.ndarray, " points"]]:
    table = find_table(short.text, header)
    if table.notes or not all(numeric := table.numeric):
        raise ValueError("it holds more than numbers.")
    kept, mark = _numbers(table, range(len(numeric)), decimal)
    values, repeats = restored(table, kept, short.omitted, mark)
    if columns is None:
        places = _objective_columns(table, n_obj, [], values)
    else:
        places = _named(columns, table.header, numeric)
    if run_columns(table, places):
        raise ValueError("its sets are told apart by text.")
    return values[:, places], np.repeat(block_numbers(table), repeats)


def _from_text(
    text: str,
    n_obj: int | None,
    columns: Sequence[str | int] | None,
    decimal: str | None,
    header: bool | None,
    runs: _Runs | None,
) -> tuple[Float[np.ndarray, "points n_obj"], Int[np.ndarray, " points"]]:
    if runs is None and (short := abridged(text)).omitted:
        # With anything unusual, every line is read, and an error then names the right one.
        with contextlib.suppress(ValueError, csv.Error):
            return _from_abridged(short, n_obj, columns, decimal, header)
    table = find_table(text, header)
    for note in table.notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    labels: list[int] = []
    if runs is not None:
        above = list(map(str.strip, itertools.islice(io.StringIO(text), table.rows[0].line - 1)))
        table = with_named_header(table, above, runs.titles.objectives)
        labels = label_columns(table, runs.titles)
        if runs.column is not None:
            labels = _named([runs.column], table.header, (True,) * len(table.numeric))
        columns = columns or titled_columns(table, above, runs.titles.objectives)
    if columns is None:
        places = _objective_columns(table, n_obj, labels)
    else:
        places = _named(columns, table.header, table.numeric)
    points, _ = _numbers(table, places, decimal)
    if runs is not None:
        return points, np.array(run_numbers(table, runs.titles, labels, places))
    return points, np.array(set_numbers(table, places))
