"""Optuna's trials as a table of evaluations under the problem's own names."""

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea.core.values._constraint_units import total_violation
from jaxmoea.core.variables._schema import Schema
from jaxmoea.files._optuna import CONSTRAINT, constraint_values, is_complete, objective_names

if TYPE_CHECKING:
    import pandas as pd

_PARAMETER = "params_"


def is_study(start: object) -> bool:
    return hasattr(start, "trials_dataframe") and hasattr(start, "directions")


def _flat(title: object) -> str:
    """A column's name, also with `multi_index=True`, and after pandas has read that from a file."""
    levels = map(str, title if isinstance(title, tuple) else [title])
    return "_".join(level for level in levels if level and not level.startswith("Unnamed: "))


def are_of_trials(titles: Sequence[object], schema: Schema) -> bool:
    """Whether some columns are Optuna's. A table of our own may have any further columns."""
    found, own = set(map(_flat, titles)), set(schema.variable_titles)
    parameters = {t.removeprefix(_PARAMETER) for t in found - own if t.startswith(_PARAMETER)}
    if not parameters or not own - schema.conditional_titles <= found:
        return bool(parameters)
    # Optuna has columns such as "duration" and "state", which a variable may be called too.
    return own <= parameters and not set(schema.objective_titles) <= found


def _numbered(parameters: Sequence[str], stem: str, count: int) -> list[str]:
    """Those such as x0, x1 or x_1, x_2 in their order, if they make an array of that size."""
    matches = (re.fullmatch(rf"({stem})[_[]?(\d+)]?", name) for name in parameters)
    found = sorted((match[1], int(match[2]), match[0]) for match in matches if match)
    for first in (0, 1) if found else ():
        if [each[:2] for each in found] == [(found[0][0], first + n) for n in range(count)]:
            return [name for *_, name in found]
    return []


def _parameters_for(schema: Schema, parameters: list[str]) -> dict[str, str]:
    """For each variable's title, the parameter that holds it, if there is one."""
    found = {title: title for title in schema.variable_titles if title in parameters}
    if (variables := schema.variables) is None:
        arrays = [(".*?", schema.variable_titles)]
    else:
        named = zip(variables.names, variables.parts, strict=True)
        arrays = [(re.escape(n), part.titles(n)) for n, part in named if part.titles(n) != [n]]
    for stem, titles in arrays:
        others = [name for name in parameters if name in titles or name not in found]
        if not found.keys() >= set(titles):
            found |= dict(zip(titles, _numbered(others, stem, len(titles)), strict=False))
    optional = schema.conditional_titles
    for title in schema.variable_titles:
        if title not in found and title not in optional:
            hint = "" if variables else " Give the problem variables with those names."
            raise ValueError(
                f"start has no parameter {title!r}; its parameters are {parameters!r:.200}.{hint}"
            )
    return found


def _objectives_for(schema: Schema, columns: list[str]) -> list[str]:
    """The column of each objective: by name if the metrics have their names, or else in order."""
    metrics, titles = [column.partition("_")[2] for column in columns], schema.objective_titles
    if set(titles) <= set(metrics):
        return [columns[metrics.index(title)] for title in titles]
    misplaced = any(m != t and m in titles for m, t in zip(metrics, titles, strict=False))
    if len(columns) != len(titles) or misplaced:
        raise ValueError(
            f"start has the objectives {columns}, which do not match the problem's {titles}."
        )
    return columns


def _objectives_in(trials: "pd.DataFrame", study: Any, schema: Schema) -> list[str]:
    """The column of each objective, or none if the table has no values."""
    if not (columns := objective_names(list(trials))):
        return schema.objective_titles if set(schema.objective_titles) <= set(trials) else []
    # Earlier versions of Optuna sort a table's metrics by name.
    if len(columns) > 1 and (metrics := getattr(study, "metric_names", None)):
        columns = [f"values_{metric}" for metric in metrics]
    used = _objectives_for(schema, columns)
    if study is not None:
        _check_directions(study, schema, columns, used)
    return used


def _check_directions(study: Any, schema: Schema, columns: list[str], used: list[str]) -> None:
    for title, maximize, column in zip(schema.objective_titles, schema.maximize, used, strict=True):
        theirs = study.directions[columns.index(column)].name.lower()
        if theirs != (ours := "maximize" if maximize else "minimize"):
            raise ValueError(
                f"start is a study that {theirs}s {column}, but the problem {ours}s {title}. "
                "Correct maximize, or give study.trials_dataframe() to take the values as they are."
            )


def _constraints(trials: "pd.DataFrame") -> np.ndarray | None:
    """As for Optuna, a constraint that a trial did not report is met."""
    tables = []
    for title in filter(CONSTRAINT.fullmatch, trials):
        rows = [
            constraint_values(cell) if isinstance(cell, str) else np.ravel(cell)
            for cell in trials[title].astype(object).fillna("")
        ]
        width = max(map(len, rows), default=0)
        tables.append([np.pad(np.array(row, float), (0, width - len(row))) for row in rows])
    G = np.hstack([np.zeros((len(trials), 0)), *tables])
    return G if G.size else None


def _constraint_columns(trials: "pd.DataFrame", schema: Schema) -> dict[str, Any]:
    total = schema.own_title("violation")
    if (G := _constraints(trials)) is not None:
        each = {schema.own_title(f"g{j + 1}"): g for j, g in enumerate(G.T)}
        return each | {total: total_violation(G)}
    if total not in trials:
        raise ValueError(
            "The problem has constraints, but start's trials have none. Give their table a "
            f"column {total!r}, which is 0 where a trial is feasible."
        )
    return {total: trials[total]}


def _warn_of_others(trials: "pd.DataFrame", others: list[str]) -> None:
    if varied := [name for name in others if trials[_PARAMETER + name].astype(str).nunique() > 1]:
        warnings.warn(
            f"start's trials also vary {varied!r:.200}, which the problem lacks. They are ignored, "
            "so the trials' values may not be those that the model gives.",
            RuntimeWarning,
            stacklevel=7,
        )


def from_optuna(start: Any, schema: Schema, constrained: bool) -> "pd.DataFrame":
    """The complete trials of a study, or of its table. A pruned one may have an interim value."""
    import pandas as pd

    trials = start.trials_dataframe() if is_study(start) else start
    trials = trials.set_axis(list(map(_flat, trials)), axis=1)
    if "state" in trials:
        trials = trials[[is_complete(str(state)) for state in trials["state"]]]
    if not len(trials):
        raise ValueError("start has no complete trial.")
    parameters = [
        title.removeprefix(_PARAMETER) for title in trials if title.startswith(_PARAMETER)
    ]
    sources = _parameters_for(schema, parameters)
    table = {title: trials[_PARAMETER + name] for title, name in sources.items()}
    if used := _objectives_in(trials, start if is_study(start) else None, schema):
        table |= {
            t: trials[column] for t, column in zip(schema.objective_titles, used, strict=True)
        }
        table |= _constraint_columns(trials, schema) if constrained else {}
        _warn_of_others(trials, [name for name in parameters if name not in sources.values()])
    return pd.DataFrame({title: np.asarray(cells) for title, cells in table.items()})
