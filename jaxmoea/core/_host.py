"""Models written in plain Python, evaluated on the host."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

Outputs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class ModelCall:
    """One call of the user's functions; a class, so that a process pool can pickle it."""

    objectives: Callable[..., Any]
    constraints: Callable[..., Any] | bool | None
    equalities: Callable[..., Any] | None
    tolerance: float

    def __call__(self, x: np.ndarray) -> Outputs:
        try:
            # Copies, since a model may write to its argument.
            values, limits = self.objectives(x.copy()), []
            if self.constraints is True:
                values, returned = values
                limits.append(returned)
            elif callable(self.constraints):
                limits.append(self.constraints(x.copy()))
            if self.equalities:
                limits.append(np.abs(self.equalities(x.copy())) - self.tolerance)
        except Exception as error:
            error.add_note(f"Raised while evaluating x = {x.tolist()}")
            error.point = x  # type: ignore[attr-defined]
            raise
        if values is None or any(item is None for item in limits):
            raise TypeError(f"The model returned None for x = {x.tolist()}: is a return missing?")
        if any(np.asarray(item).dtype == bool for item in limits):
            raise TypeError("constraints must return numbers, <= 0 where feasible, not booleans.")
        rows = x.shape[:-1]
        G = [self._table(item, rows, "constraints") for item in limits]
        return self._table(values, rows, "fn"), np.concatenate([np.zeros((*rows, 0)), *G], axis=-1)

    @staticmethod
    def _table(values: Any, rows: tuple[int, ...], name: str) -> np.ndarray:
        table = np.asarray(values, float)
        table = table[..., None] if table.shape == rows else table
        if table.shape[:-1] != rows:
            wanted = f"one row for each of the {rows[0]} points" if rows else "a vector"
            raise ValueError(f"{name} must return {wanted}, but returned shape {table.shape}.")
        return table


class HostModel:
    """Evaluates rows of points with a user's Python functions."""

    def __init__(
        self,
        call: ModelCall,
        n_obj: int,
        batched: bool,
        executor: Executor | None,
    ) -> None:
        if executor is not None and not hasattr(executor, "map"):
            raise TypeError(f"executor must be a concurrent.futures executor, not {executor!r}.")
        self.call = call
        self.n_obj = n_obj
        self.batched = batched
        self.executor = executor
        # JAX wraps an exception raised in a callback; `run` re-raises this one as itself.
        self.last_error: Exception | None = None

    def __call__(self, X: Any) -> Outputs:
        """Objectives and constraints, one row per point."""
        points = np.array(X, float)
        if not len(points):
            return np.zeros((0, self.n_obj)), np.zeros((0, 0))
        if self.batched:
            pieces = np.array_split(points, min(len(points), self._workers()))
        else:
            pieces = list(points)
        outputs = list((self.executor.map if self.executor else map)(self.call, pieces))
        for F, _ in outputs:
            if F.shape[-1] != self.n_obj:
                raise ValueError(
                    f"fn returned {F.shape[-1]} objectives per point, but n_obj is {self.n_obj}."
                )
        return np.vstack([F for F, _ in outputs]), np.vstack([G for _, G in outputs])

    def _workers(self) -> int:
        return getattr(self.executor, "_max_workers", 8) if self.executor else 1

    def assess(self, X: Any, active: Any, dtype: np.dtype) -> Outputs:
        """Objectives and total violation of the active rows; the others are not evaluated."""
        rows = np.asarray(active)
        F = np.zeros((len(rows), self.n_obj), dtype)
        violation = np.zeros(len(rows), dtype)
        try:
            values, G = self(np.asarray(X)[rows])
        except Exception as error:
            self.last_error = error
            raise
        with np.errstate(over="ignore"):
            F[rows] = values
            violation[rows] = np.where(np.isfinite(G), np.maximum(G, 0), np.inf).sum(axis=1)
        return F, violation


def pymoo_function(problem: Any, tolerance: float) -> Callable[[np.ndarray], Outputs]:
    """A pymoo problem as a batched function that returns objectives and constraints."""
    discrete = getattr(problem, "vtype", None) in (int, bool)

    def evaluate(X: np.ndarray) -> Outputs:
        points = X.astype(problem.vtype) if discrete else X
        out = problem.evaluate(points, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        empty = np.zeros((len(X), 0))
        G, H = (empty if out.get(name) is None else out[name] for name in "GH")
        return out["F"], np.hstack([G, np.abs(H) - tolerance])

    return evaluate
