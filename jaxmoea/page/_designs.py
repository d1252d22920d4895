"""Some runs' points as one table, with their front and its knee."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxmoea.choose import knee
from jaxmoea.core.variables._schema import Schema, free_titles
from jaxmoea.files._json import JsonTable
from jaxmoea.page._columns import any_column, label_column, variable_columns
from jaxmoea.page._runs import (
    FAILED,
    FRONT,
    MOST_VARIABLES,
    STATUSES,
    RunTable,
    error_title,
    failed_in,
    joined,
    kept_rows,
    objectives_in,
    statuses_in,
)

if TYPE_CHECKING:
    import pandas as pd

_MOST_CHARACTERS = 5_000_000


class Designs(NamedTuple):
    data: JsonTable
    front: np.ndarray
    notes: list[str]


class _Pool(NamedTuple):
    table: "pd.DataFrame"
    # For each row, the place of its run.
    owners: np.ndarray
    statuses: np.ndarray


def _pooled(schema: Schema, runs: Sequence[RunTable], most: int) -> _Pool:
    """The front comes first, along the first objective, and the failures last, as they came."""
    share = most // len(runs)
    tables = [run.table for run in runs]
    if sum(map(len, tables)) > most:
        tables = [each.iloc[kept_rows(statuses_in(each, schema), share, most)] for each in tables]
    table = joined(tables)
    owners = np.repeat(np.arange(len(runs)), list(map(len, tables)))
    statuses = statuses_in(table, schema)
    first = objectives_in(table, schema)[:, 0] * (-1 if schema.maximize[0] else 1)
    violation = table[schema.own_title("violation")].to_numpy(float)
    rows = kept_rows(statuses, most, most)
    keys = np.where(statuses == FAILED, 0, [first, violation, statuses - FAILED])
    rows = rows[np.lexsort(keys[:, rows])]
    return _Pool(table.iloc[rows], owners[rows], statuses[rows])


def _origins(pool: _Pool, runs: Sequence[RunTable]) -> list[JsonTable]:
    """The columns that say what each point is, and where it came from."""
    import pandas as pd

    roles = "status", "algorithm", "seed", "trial"
    titles = dict(zip(roles, free_titles(roles, pool.table), strict=True))
    columns = [label_column(titles["status"], "status", pool.statuses, STATUSES)]
    if len(names := list(dict.fromkeys(run.algorithm for run in runs))) > 1:
        codes = np.array([names.index(run.algorithm) for run in runs])[pool.owners]
        columns.append(label_column(titles["algorithm"], "algorithm", codes, names))
    if len(runs) > 1:
        seeds = pd.Series(np.array([run.seed for run in runs])[pool.owners])
        columns.append(any_column(titles["seed"], "seed", seeds))
    if pool.table.index.notna().any():
        columns.append(any_column(titles["trial"], "trial", pool.table.index.to_series()))
    return columns


def _outputs(table: "pd.DataFrame", schema: Schema) -> list[JsonTable]:
    """The constraints, their violation, the errors and the model's extra outputs."""
    others = {*schema.variable_titles, *schema.objective_titles, schema.own_title("failed")}
    roles = {schema.own_title("violation"): "violation", error_title(table, schema): "error"}
    return [any_column(t, roles.get(t, "output"), table[t]) for t in table if t not in others]


def designs_of(schema: Schema, runs: Sequence[RunTable], most: int) -> Designs:
    """With at most `most` points, besides the failed ones."""
    pool, notes = _pooled(schema, runs, most), []
    table, statuses = pool.table, pool.statuses
    failed = [failed_in(run.table, schema) for run in runs]
    total = sum(int((~flags).sum()) for flags in failed)
    if (shown := int((statuses != FAILED).sum())) < total:
        notes.append(
            f"The page holds {shown:,} of {total:,} points: the front first, and then an even "
            "sample of the others."
        )
    titles = [title for title in schema.variable_titles if title in table]
    if len(titles) > MOST_VARIABLES:
        notes.append(f"The page holds the first {MOST_VARIABLES:,} of {len(titles):,} variables.")
    columns = _origins(pool, runs)
    for title, maximize in zip(schema.objective_titles, schema.maximize, strict=True):
        columns.append(any_column(title, "objective", table[title]) | {"maximize": bool(maximize)})
    columns += variable_columns(table, schema, titles[:MOST_VARIABLES])
    for column in _outputs(table, schema):
        if column["role"] == "error" or sum(map(len, column.get("labels", ()))) <= _MOST_CHARACTERS:
            columns.append(column)
        else:
            notes.append(f"The output {column['name']} is too large for the page.")
    front = objectives_in(table[statuses == FRONT], schema)
    data = {
        "columns": columns,
        "knee": knee(front, maximize=np.array(schema.maximize)) if len(front) else None,
        "failures": sum(
            max(run.failures, int(f.sum())) for run, f in zip(runs, failed, strict=True)
        ),
    }
    return Designs(data, front, notes)
