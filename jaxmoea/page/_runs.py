"""A run as the page takes it, and which of its points the page has room for."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmoea.concrete._ranks import non_dominated
from jaxmoea.core.variables._schema import Schema

if TYPE_CHECKING:
    import pandas as pd

STATUSES = ("front", "dominated", "infeasible", "failed")
FRONT, DOMINATED, INFEASIBLE, FAILED = range(len(STATUSES))

MOST_POINTS = 25_000
MOST_VARIABLES = 1000
MOST_FAILURES = 1000
_MOST_CELLS = 4_000_000
_MOST_RUNS = 1000


class Found(NamedTuple):
    """Feasible points in order, each with the evaluations that had been spent when it was known."""

    evaluations: Int[np.ndarray, " points"]
    F: Float[np.ndarray, "points n_obj"]


class RunTable(NamedTuple):
    seed: int
    # Like `Result.evaluated`'s. The index is NaN for a point that is not one recorded trial.
    table: "pd.DataFrame"
    evaluations: int
    failures: int
    found: Found | None = None
    algorithm: str | None = None


def points_that_fit(schema: Schema, cells: int = _MOST_CELLS) -> int:
    width = min(schema.n_var, MOST_VARIABLES) + len(schema.maximize)
    return int(np.clip(cells // max(width, 1), 1, MOST_POINTS))


def runs_that_fit(points: int, pop_size: int) -> int:
    return int(np.clip(points // pop_size, 1, _MOST_RUNS))


def joined(tables: list["pd.DataFrame"]) -> "pd.DataFrame":
    """Empty ones are left out, since they would have a say in the columns' types."""
    import pandas as pd

    return pd.concat([table for table in tables if len(table)] or tables[:1])


def objectives_in(table: "pd.DataFrame", schema: Schema) -> Float[np.ndarray, "points n_obj"]:
    return table[schema.objective_titles].to_numpy(float)


def error_title(table: "pd.DataFrame", schema: Schema) -> str | None:
    """It makes way for the user's names, and an extra output called `error` may be a number."""
    users = {*schema.variable_titles, *schema.objective_titles}
    for title in (title for title in table if re.fullmatch("error_*", title)):
        if title not in users and any(isinstance(cell, str) for cell in table[title].dropna()):
            return title
    return None


def failed_in(table: "pd.DataFrame", schema: Schema) -> Bool[np.ndarray, " points"]:
    """With the trials that crashed at an infeasible point, which a run counts as infeasible."""
    failed = table[schema.own_title("failed")].to_numpy(bool)
    if (title := error_title(table, schema)) is None:
        return failed
    unmeasured = ~np.isfinite(objectives_in(table, schema)).all(axis=1)
    return failed | (unmeasured & table[title].notna().to_numpy())


def statuses_in(table: "pd.DataFrame", schema: Schema) -> Int[np.ndarray, " points"]:
    failed = failed_in(table, schema)
    infeasible = table[schema.own_title("violation")].to_numpy(float) > 0
    costs = objectives_in(table, schema) * np.where(schema.maximize, -1, 1)
    front = non_dominated(costs, ~failed & ~infeasible)
    return np.select([failed, infeasible, front], [FAILED, INFEASIBLE, FRONT], DOMINATED)


def found_in(table: "pd.DataFrame", schema: Schema) -> Found:
    """From a table of trials."""
    feasible = table[statuses_in(table, schema) < INFEASIBLE]
    return Found(feasible.index.to_numpy(int) + 1, objectives_in(feasible, schema))


def evenly(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, np.clip(most, 0, len(rows))).round().astype(int)]


def kept_rows(statuses: np.ndarray, most: int, most_of_front: int) -> np.ndarray:
    """The front, as many other points as make `most`, and the first failures."""
    front = evenly(np.flatnonzero(statuses == FRONT), most_of_front)
    others = evenly(np.flatnonzero(np.isin(statuses, (DOMINATED, INFEASIBLE))), most - len(front))
    failed = np.flatnonzero(statuses == FAILED)[:MOST_FAILURES]
    return np.sort(np.concatenate([front, others, failed]))
