"""Letting recorded evaluations decide whether a Python model is still the same."""

import contextlib
from collections.abc import Iterator
from typing import Literal, NamedTuple, cast

import numpy as np
from jaxtyping import Float

from jaxmoea.core.models._python_model import PythonModel
from jaxmoea.core.problem._problem import Problem, model_of
from jaxmoea.core.values._constraint_units import total_violation
from jaxmoea.core.variables._conditions import active_columns

Outcome = Literal["same", "same objectives", "noisy", "other"]


class RecordedPoints(NamedTuple):
    X: Float[np.ndarray, "points n_var"]
    F: Float[np.ndarray, "points n_obj"]
    # Each point's constraint values, as a journal has them, or their total, as a study has.
    limits: list[np.ndarray] | Float[np.ndarray, " points"]


def _rows_to_repeat(problem: Problem, recorded: RecordedPoints) -> Iterator[int]:
    """The latest point with values, and as many more as it takes to use each option of a choice."""
    choices = [block.columns for block in problem.space.blocks if block.kind == "choice"]
    measured = np.flatnonzero(np.isfinite(recorded.F).all(axis=1)).tolist()
    used: set[tuple[int, ...]] = set()
    for row in reversed(measured or range(len(recorded.X))):
        x = recorded.X[row]
        active = active_columns(problem.space.conditions, x)
        options = {(), *((s.start, int(x[s].argmax())) for s in choices if active[s.start])}
        if not options <= used:
            used |= options
            yield row


def evaluated_again(problem: Problem, recorded: RecordedPoints) -> Outcome:
    """How a few recorded points' values compare with those that the model gives now."""
    if problem.space.stochastic:
        return "noisy"
    model, has_totals = cast(PythonModel, model_of(problem)), not np.ndim(recorded.limits[0])
    # A journal has each point as the model got it, and a study has it in the working precision.
    rounded = recorded.X.dtype == np.float32
    tolerance = 1e-5 if rounded else 1e-9
    sizes = np.median(np.abs(np.where(np.isfinite(recorded.F), recorded.F, 0)), axis=0)

    def values(x: np.ndarray) -> np.ndarray:
        F, G = model.caller(x)
        return np.hstack([F[0], total_violation(G) if has_totals else G[0]])

    def same(a: np.ndarray, b: np.ndarray) -> bool:
        # A study stores the objectives of a failed evaluation as infinite.
        a, b = (np.where(np.isfinite(each), each, np.nan) for each in (a, b))
        floor = np.pad(tolerance * sizes * rounded, (0, len(a) - len(sizes)))
        return a.shape == b.shape and np.allclose(a, b, tolerance, floor, equal_nan=True)

    for row in _rows_to_repeat(problem, recorded):
        stored, x = np.hstack([recorded.F[row], recorded.limits[row]]), recorded.X[row : row + 1]
        exact = model.received(model.repaired(problem.space, x)) if rounded else x
        if same(now := values(exact), stored):
            continue
        # Earlier releases gave the model the rounded point, which today it may not even accept.
        with contextlib.suppress(Exception):
            if (exact != x).any() and same(values(x), stored):
                continue
        return "other" if same(now, values(exact)) else "noisy"
    return "same objectives" if has_totals and problem.space.constrained else "same"
