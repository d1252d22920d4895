"""Points as pandas tables, under the user's names."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxmoea.core.values._constraint_units import total_violation
from jaxmoea.core.values._trials import Trials
from jaxmoea.core.variables._schema import Schema, free_titles

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, np.ndarray | list[object]]


def frame_of(
    schema: Schema, X: np.ndarray, F: np.ndarray, before: Columns, after: Columns
) -> "pd.DataFrame":
    """The variables and the objectives between other columns, whose titles make way for theirs."""
    import pandas as pd

    users = schema.variable_columns(X) | schema.objective_columns(F)
    titles = free_titles([*before, *after], users)
    others = list(zip(titles, [*before.values(), *after.values()], strict=True))
    columns = dict([*others[: len(before)], *users.items(), *others[len(before) :]])
    # Left to itself, pandas would turn an option of None into NaN.
    objects = {t: a for t, a in columns.items() if getattr(a, "dtype", None) == "O"}
    return pd.DataFrame(columns | {t: pd.Series(a, dtype=object) for t, a in objects.items()})


def constraint_columns(G: np.ndarray) -> dict[str, np.ndarray | list[object]]:
    return {f"g{j + 1}": g for j, g in enumerate(G.T)} | {"violation": total_violation(G)}


def evaluations_frame(schema: Schema, trials: Trials, precision: np.dtype) -> "pd.DataFrame":
    """The trials that are done, with their ids as the index."""
    rows = np.flatnonzero(trials.done)
    F, G = trials.F[rows], trials.G[rows]
    # A model that failed with a single NaN gave no constraints either.
    G = np.where(np.isnan(F).all(axis=1, keepdims=True) & ~G.any(axis=1, keepdims=True), np.nan, G)
    violation = total_violation(G)
    guiding = (violation > 0) & np.isfinite(violation)
    with np.errstate(over="ignore"):
        measured = np.isfinite(F.astype(precision)).all(axis=1) & np.isfinite(violation)
    after = constraint_columns(G) | {"failed": ~(measured | guiding)}
    if any(errors := [trials.errors.get(row) for row in rows.tolist()]):
        after["error"] = list(errors)
    extras = [trials.extras.get(row, {}) for row in rows.tolist()]
    names = list(dict.fromkeys(name for each in extras for name in each))
    for name, title in zip(names, free_titles(map(str, names), after), strict=True):
        after[title] = [each.get(name) for each in extras]
    return frame_of(schema, trials.X[rows], F, {}, after).set_axis(rows)
