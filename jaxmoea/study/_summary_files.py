"""The plain-text files made from the stored runs."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from jaxmoea.core.variables._schema import free_titles
from jaxmoea.core.variables._step_codec import Stepped
from jaxmoea.engine._comparison import Results, column_names
from jaxmoea.engine._result import Result, schema_in, schema_of_fronts
from jaxmoea.files._json import plain
from jaxmoea.files._storage import atomic, write_json
from jaxmoea.files._text import spreadsheet_text

_CELLS_AT_A_TIME = 2**16


def _csv_line(cells: Iterable[str]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(cells)
    return text.getvalue()


def _write_rows(file: IO[str], line: str, columns: Sequence[np.ndarray]) -> None:
    """`line % row` for each row of the columns, many rows at a time."""
    step = max(_CELLS_AT_A_TIME // len(columns), 1)
    for first in range(0, len(columns[0]), step):
        cells = np.column_stack([c[first : first + step].astype(object) for c in columns])
        file.write(line * len(cells) % tuple(cells.ravel()))


def write_runs_table(results: Results, folder: Path) -> None:
    """`runs.csv`, and beside it the record of how its scores were made."""
    with atomic(folder / "runs.csv", "w") as file:
        file.write(_csv_line(titles := column_names(results)))
        for key in results:
            scores = results.scores(*key)
            texts = spreadsheet_text(key[0]), spreadsheet_text(key[1]), str(key in results.imported)
            labels = zip(("problem", "algorithm", "imported"), texts, strict=True)
            cells = {name: text.replace("%", "%%") for name, text in labels}
            cells |= {name: "%.9g" if a.dtype.kind == "f" else "%d" for name, a in scores.items()}
            line = _csv_line(cells.get(title, "") for title in titles)
            _write_rows(file, line, [scores[title] for title in titles if title in scores])
    write_json(
        folder / "scoring.json", {label: results.scoring(label) for label in results.problems}
    )


def _as_text(cells: np.ndarray, digits: str, may_be_inactive: bool) -> list[str]:
    if cells.dtype.kind == "f":
        texts = [digits % cell for cell in cells.tolist()]
    else:
        shown = map(plain, cells)
        texts = [spreadsheet_text(cell) if isinstance(cell, str) else str(cell) for cell in shown]
    if may_be_inactive:
        for row, cell in enumerate(cells.tolist()):
            texts[row] = "" if isinstance(cell, float) and np.isnan(cell) else texts[row]
    return texts


def write_evaluations_table(results: Results, key: tuple[str, str], path: Path) -> None:
    """Every evaluation of one cell's runs, as `Result.evaluated` has them, after their seeds."""
    import pandas as pd

    runs = results[key]
    tables = [runs.evaluated(run) for run in range(len(runs))]
    table = pd.concat(tables)
    (seed,) = free_titles(["seed"], table)
    table.insert(0, seed, np.repeat(runs.seeds, list(map(len, tables))))
    with atomic(path, "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(spreadsheet_text, table))
        conditional = schema_in(runs).conditional_titles
        columns = (_as_text(table[t].to_numpy(), "%r", t in conditional) for t in table)
        writer.writerows(zip(*columns, strict=True))


def _distinct_points(block: Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The seeds, `X` and `F` of what `front` gives for one run after another."""
    runs, places = np.nonzero(block.mask)
    F = block.F[runs, places]
    ascending = np.lexsort((*F.T[::-1], runs))
    runs, places, F = runs[ascending], places[ascending], F[ascending]
    is_new = np.ones(len(runs), bool)
    is_new[1:] = (runs[1:] != runs[:-1]) | (F[1:] != F[:-1]).any(axis=1)
    return block.seeds[runs[is_new]], block.X[runs[is_new], places[is_new]], F[is_new]


def _archived_points(block: Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    X, F = zip(*(block.front(run, all=True) for run in range(len(block))), strict=True)
    return np.repeat(block.seeds, list(map(len, F))), np.concatenate(X), np.concatenate(F)


def write_fronts_table(
    results: Results, key: tuple[str, str], path: Path, archived: bool = False
) -> None:
    """Every run's front of one cell: its seed, objectives and variables, a row per point."""
    points_of = _archived_points if archived else _distinct_points
    with atomic(path, "w") as file:
        for block in results.blocks(*key):
            schema, (seeds, X, F) = schema_of_fronts(block), points_of(block)
            titles = [schema.own_title("seed"), *schema.objective_titles, *schema.variable_titles]
            if not file.tell():
                file.write(_csv_line(map(spreadsheet_text, titles)))
            digits = "%.9g" if F.dtype == np.float32 else "%.17g"
            columns = [seeds, *F.T, *schema.variable_columns(X).values()]
            # Seventeen digits would make 0.29999999999999999 of three steps of 0.1.
            stepped, conditional = schema.titles_of(Stepped), schema.conditional_titles
            formats = ["%r" if title in stepped else digits for title in titles]
            each = list(zip(columns, formats, titles, strict=True))
            if not conditional and all(column.dtype.kind in "fiub" for column in columns):
                line = _csv_line(form if c.dtype.kind == "f" else "%s" for c, form, _ in each)
                _write_rows(file, line, columns)
            else:
                texts = (_as_text(c, form, title in conditional) for c, form, title in each)
                csv.writer(file, lineterminator="\n").writerows(zip(*texts, strict=True))
