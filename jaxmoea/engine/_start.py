"""The points that runs begin with, which may have been evaluated already."""

import contextlib
import itertools
import os
import sys
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxmoea.core.problem._problem import Problem, clipped_to_bounds, schema_of
from jaxmoea.core.values._constraint_units import total_violation
from jaxmoea.core.values._trials import Trials, is_usable
from jaxmoea.core.variables._bounds import checked_points, checked_start, rows_outside
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._variables import Faults, points_of
from jaxmoea.engine._result import Result, all_points
from jaxmoea.engine._start_file import read_start
from jaxmoea.engine._start_optuna import are_of_trials, from_optuna, is_study
from jaxmoea.files._html import counted
from jaxmoea.files._text import spreadsheet_text
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.pareto import crowding_distance, rank

if TYPE_CHECKING:
    import pandas as pd

Values = tuple[np.ndarray, np.ndarray]
_MOST_CAUSES = 3


class _Rows(NamedTuple):
    X: np.ndarray
    values: Values | None
    faults: Faults


def _is_table(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _has_values(start: Any) -> bool:
    """Whether it is `(X, F)` or `(X, F, G)`, rather than two or three points."""
    if not (isinstance(start, tuple) and len(start) in (2, 3)):
        return False
    points, values = start[:2]
    designs = isinstance(points, list) and all(isinstance(each, Mapping) for each in points)
    if getattr(points, "ndim", 0) == 2 or getattr(values, "ndim", 0) == 2:
        return True
    if designs and not isinstance(values, Mapping):
        return True
    return isinstance(values, list) and all(np.ndim(row) == 1 for row in values)


def _points(problem: Problem, start: Any) -> AnyArray:
    if schema_of(problem).variables is None or hasattr(start, "shape"):
        return start
    return problem.points([start] if isinstance(start, Mapping) else start)


def _numbers(table: "pd.DataFrame", titles: list[str]) -> np.ndarray:
    try:
        return table[titles].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"start's columns {titles} must hold numbers: {error}.") from None


def _from_table(problem: Problem, table: "pd.DataFrame") -> _Rows:
    schema = schema_of(problem).on_host()
    users = schema.variable_titles + schema.objective_titles
    table = table.rename(columns={spreadsheet_text(t): t for t in users if t not in table})
    if problem.space.constrained and set(table) == {schema.own_title("seed"), *users}:
        warnings.warn(
            "start has the columns of a table of fronts, and no violation, so all its points are "
            "taken to be feasible.",
            RuntimeWarning,
            stacklevel=6,
        )
        table = table.assign(**{schema.own_title("violation"): 0.0})
    objectives = [title for title in schema.objective_titles if title in table]
    optional = schema.conditional_titles
    wanted = [title for title in schema.variable_titles if title not in optional]
    wanted += schema.objective_titles * bool(objectives)
    if objectives and problem.space.constrained:
        wanted.append(schema.own_title("violation"))
    for title in (title for title in wanted if title not in table):
        raise ValueError(f"start has no column {title!r}; its columns are {list(table)!r:.200}.")
    X, faults = _variables_in(table, schema, problem)
    if not objectives:
        return _Rows(X, None, faults)
    G = _constraints_in(table, schema) if problem.space.constrained else np.zeros((len(X), 0))
    return _Rows(X, (_numbers(table, objectives), G), faults)


def _constraints_in(table: "pd.DataFrame", schema: Schema) -> np.ndarray:
    """The columns g1, g2 and so on. A row that they do not explain has its total after them."""
    numbered = (schema.own_title(f"g{j}") for j in itertools.count(1))
    titles = list(itertools.takewhile(table.__contains__, numbered))
    total = _numbers(table, [schema.own_title("violation")])
    G = table[titles].apply(sys.modules["pandas"].to_numeric, errors="coerce").to_numpy(float)
    explained = np.isclose(total_violation(G)[:, None], total, rtol=1e-6, atol=0)
    return np.hstack([np.where(explained, G, 0), np.where(explained, 0, total)])


def _variables_in(
    table: "pd.DataFrame", schema: Schema, problem: Problem
) -> tuple[np.ndarray, Faults]:
    if schema.variables is None:
        X = _numbers(table, schema.variable_titles)
        return X, dict(rows_outside(problem.space, X, schema.variable_titles))
    cells = {title: table[title].to_numpy() for title in schema.variable_titles if title in table}
    try:
        X, faults = schema.variables.from_cells(cells, len(table))
    except ValueError as error:
        raise ValueError(f"In a row of start, {error}.") from None
    return clipped_to_bounds(problem, X), faults


def _from_arrays(problem: Problem, start: tuple[Any, ...]) -> _Rows:
    schema, X, faults = schema_of(problem).on_host(), start[0], Faults()
    if schema.variables is not None and not hasattr(X, "shape"):
        designs = [X] if isinstance(X, Mapping) else X
        X = points_of(schema.variables, designs, schema.in_python, faults)
        X = clipped_to_bounds(problem, X)
    X, F = np.asarray(X, float), np.asarray(start[1], float)
    F = F[:, None] if F.ndim == problem.n_obj == 1 else F
    if problem.space.constrained and len(start) < 3:
        raise ValueError("This problem has constraints: give start=(X, F, G).")
    G = np.asarray(start[2], float) if len(start) == 3 else np.zeros((len(X), 0))
    if (X.shape[1:], F.shape, G.shape[:1]) != (
        (problem.n_var,),
        (len(X), problem.n_obj),
        (len(X),),
    ):
        raise ValueError(
            f"start must give {problem.n_var} variables and {problem.n_obj} objectives for each "
            f"point, but its shapes are {[X.shape, F.shape, G.shape][: len(start)]}."
        )
    faults = dict(rows_outside(problem.space, X)) | faults
    return _Rows(X, (F, G[:, None] if G.ndim == 1 else G), faults)


def _causes(faults: Faults) -> str:
    """The first fault of each variable, and how many more rows it has."""
    by_variable = [(fault.partition(" is ")[0], fault) for _, fault in sorted(faults.items())]
    counts, firsts = Counter(name for name, _ in by_variable), dict(reversed(by_variable))
    causes = [
        firsts[name] + f" (and {counted(count - 1, 'more row')} for {name})" * (count > 1)
        for name, count in counts.most_common(_MOST_CAUSES)
    ]
    return "; ".join(causes + ["and more"] * (len(counts) > _MOST_CAUSES))


def _inside(rows: _Rows, may_drop: bool, repeats: np.ndarray) -> tuple[np.ndarray, Values | None]:
    """The rows that are points of the space. `repeats` are not counted in the warning."""
    X, values, faults = rows
    if not faults:
        return X, values
    if not may_drop:
        raise ValueError(f"In row {min(faults)} of start, {faults[min(faults)]}.")
    kept = ~np.isin(np.arange(len(X)), list(faults))
    faults = {row: fault for row, fault in faults.items() if row not in repeats}
    if not kept.any():
        raise ValueError(f"Every row of start is outside the problem's bounds: {_causes(faults)}.")
    warnings.warn(
        f"Dropped {len(faults):,} of the {len(X) - len(repeats):,} rows of start, for being "
        f"outside the problem's bounds: {_causes(faults)}.",
        RuntimeWarning,
        stacklevel=6,
    )
    return X[kept], values and (values[0][kept], values[1][kept])


def _given(problem: Problem, start: Any) -> tuple[Any, Values | None]:
    """Points that someone chose must be sound, but earlier evaluations may be of a wider space."""
    schema, repeats = schema_of(problem), np.zeros(0, int)
    if isinstance(start, Result):
        start = all_points(start)
        # Its answers are among its evaluations.
        repeats = np.flatnonzero(start.filter(schema.variable_titles).astype(str).duplicated())
    start = read_start(Path(start), schema) if isinstance(start, str | os.PathLike) else start
    are_trials = is_study(start) or (_is_table(start) and are_of_trials(list(start), schema))
    start = from_optuna(start, schema, problem.space.constrained) if are_trials else start
    # A table with none of the problem's names is an array like any other.
    if _is_table(start) and (schema.variables or set(schema.variable_titles) & set(start)):
        rows = _from_table(problem, start)
    elif _has_values(start):
        rows = _from_arrays(problem, start)
    else:
        return _points(problem, start), None
    return _inside(rows, are_trials or rows.values is not None, repeats)


def _best_first(
    problem: Problem, X: np.ndarray, values: Values, pop_size: int
) -> tuple[Trials, int]:
    """Each point once: by violation, by rank, and the least crowded of a rank first.

    Also how many of them a run begins with.
    """
    X = checked_points(problem.space, X, "start").astype(float_type())
    rows = np.sort(np.unique(X, axis=0, return_index=True)[1])
    X, F, G = X[rows], values[0][rows], values[1][rows]
    violation = total_violation(G)
    usable = is_usable(F, violation)
    costs = np.where(np.isfinite(F), F, 0) * np.where(problem.maximize, -1, 1)
    fronts = np.asarray(rank(costs, usable, violation=violation))
    # Crowding matters only in the front that does not fit whole.
    split = np.sort(fronts)[min(pop_size, len(X)) - 1]
    order = np.lexsort((-np.asarray(crowding_distance(costs, fronts == split)), fronts, ~usable))
    known = Trials(0, X[order], F[order], G[order], np.ones(len(X), bool))
    return known, min(int(usable.sum()), pop_size)


def _note_exact(problem: Problem, start: Any) -> None:
    """Points that are unsound are refused later, with the cause."""
    with contextlib.suppress(TypeError, ValueError):
        X = np.asarray(start, float).reshape(-1, problem.n_var)
        checked_points(problem.space, X, "start")
        clipped_to_bounds(problem, X)


def starting_points(
    problem: Problem, start: Any, pop_size: int
) -> tuple[AnyArray | None, Trials | None]:
    """The points for the initial population, and all that came with values."""
    if start is None:
        return None, None
    (start, values), schema = _given(problem, start), schema_of(problem)
    if schema.exact and schema.variables is None:
        _note_exact(problem, start)
    if values is None or not len(start):
        return checked_start(problem.space, start, pop_size), None
    known, used = _best_first(problem, start, values, pop_size)
    return known.X[:used] if used else None, known
