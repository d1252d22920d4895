"""Letting recorded evaluations decide whether a Python model is still the same."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, cast

import numpy as np
from jaxtyping import Float

from jaxmoea.core._problem import Problem, model_of
from jaxmoea.core._python_calls import violation_of
from jaxmoea.core._python_model import PythonModel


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
        options = {(), *((span.start, int(recorded.X[row, span].argmax())) for span in choices)}
        if not options <= used:
            used |= options
            yield row


def _same(a: np.ndarray, b: np.ndarray, tolerance: float) -> bool:
    # A study stores the objectives of a failed evaluation as infinite.
    a, b = (np.where(np.isfinite(values), values, np.nan) for values in (a, b))
    return a.shape == b.shape and np.allclose(a, b, rtol=tolerance, atol=0, equal_nan=True)


def evaluated_again(
    problem: Problem, recorded: RecordedPoints
) -> Literal["same", "noisy", "other"]:
    """How a few recorded points' values compare with those that the model gives now."""
    model = cast(PythonModel, model_of(problem))
    # A journal has each point as the model got it, and a study has it in the working precision.
    rounded = recorded.X.dtype == np.float32
    tolerance = 1e-5 if rounded else 1e-9

    def values(row: int) -> np.ndarray:
        x = recorded.X[row : row + 1]
        F, G = model.caller(model.received(model.repaired(problem.space, x)) if rounded else x)
        return np.hstack([F[0], G[0] if np.ndim(recorded.limits[row]) else violation_of(G)])

    for row in _rows_to_repeat(problem, recorded):
        now = values(row)
        if not _same(now, np.hstack([recorded.F[row], recorded.limits[row]]), tolerance):
            return "other" if _same(now, values(row), tolerance) else "noisy"
    return "same"
