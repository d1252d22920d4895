"""Calling a user's plain Python functions on the host."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxmoea.core.models._failures import Attempts, Failure
from jaxmoea.core.models._pool import as_returned, settled
from jaxmoea.core.models._returned import named_objectives, without_extras
from jaxmoea.core.values._trials import Extras, Outputs, Trials
from jaxmoea.core.variables._variables import Variables, design_of
from jaxmoea.kernels._shapes import AnyArray, ArrayLike

T = TypeVar("T")
PythonFunction = Callable[..., Any]
# Row numbers, or one, with their outputs.
Returned = tuple[np.ndarray, Outputs]


class Seeded(NamedTuple):
    x: np.ndarray
    # An array for a batched model.
    seed: int | np.ndarray


# What one call evaluates: a point, or several for a batched model.
Piece = np.ndarray | Seeded


def _points_of(piece: Piece) -> np.ndarray:
    return piece.x if isinstance(piece, Seeded) else piece


def called(function: PythonFunction, variables: Variables | None, piece: Piece, doing: str) -> Any:
    x, *seed = piece if isinstance(piece, Seeded) else (piece,)
    try:
        # A copy, since a model may write to its argument.
        return function(design_of(variables, x.copy(), in_python=True), *seed)
    except Exception as error:
        noise = "".join(f" with the seed {each}" for each in seed)
        error.add_note(f"Raised while {doing} x = {_shown(variables, x)}{noise}")
        error.point = design_of(variables, x, in_python=True)  # type: ignore[attr-defined]
        raise


def _shown(variables: Variables | None, x: np.ndarray) -> object:
    return x.tolist() if variables is None else variables.design(x, in_python=True)


def _side_by_side(columns: list[ArrayLike]) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _is_failure(returned: object) -> bool:
    """Whether it is a single NaN or infinity, or a list of NaN, in place of all that is due."""
    if isinstance(returned, float | np.floating):
        return not np.isfinite(returned)
    if isinstance(returned, np.ndarray | jax.Array) and returned.size == 1:
        return bool(returned.dtype.kind == "f" and not np.isfinite(returned).all())
    if not (isinstance(returned, list | tuple) and returned):
        return False
    return all(isinstance(item, float | np.floating) and np.isnan(item) for item in returned)


@dataclass(frozen=True)
class ModelCall:
    """One call of the user's functions; a class, so that a process pool can pickle it."""

    objectives: PythonFunction
    constraints: PythonFunction | bool | None
    equalities: PythonFunction | None
    tolerance: float
    variables: Variables | None = None
    objective_names: tuple[str, ...] | None = None

    @property
    def functions(self) -> dict[str, PythonFunction]:
        names = "objectives", "constraints", "equalities"
        return {name: value for name in names if callable(value := getattr(self, name))}

    def _objectives(self, *arguments: Any) -> tuple[Any, list[Any], Extras]:
        values, extras = without_extras(self.objectives(*arguments))
        if _is_failure(values):
            return np.ravel(values)[0], [], extras
        values, *limits = values if self.constraints is True else (values,)
        if self.constraints is True and len(limits) != 1:
            raise ValueError("With constraints=True, fn must return (objectives, constraints).")
        values, more = named_objectives(values, self.objective_names, _side_by_side)
        return values, limits, more | extras

    def __call__(self, piece: Piece) -> Outputs:
        def at_x(function: PythonFunction) -> Any:
            return called(function, self.variables, piece, "evaluating")

        x = _points_of(piece)
        values, limits, extras = at_x(self._objectives)
        if callable(self.constraints):
            limits.append(at_x(self.constraints))
        if equalities := self.equalities:
            limits.append(at_x(lambda *given: np.abs(equalities(*given)) - self.tolerance))
        if values is None or any(item is None for item in limits):
            shown = _shown(self.variables, x)
            raise TypeError(f"The model returned None for x = {shown}: is a return missing?")
        if any(np.asarray(item).dtype == bool for item in limits):
            raise TypeError("constraints must return numbers, <= 0 where feasible, not booleans.")
        rows = x.shape[:-1]
        G = [np.zeros((*rows, 0)), *(self._table(item, rows, "constraints") for item in limits)]
        return Outputs(self._table(values, rows, "fn"), np.concatenate(G, axis=-1), extras)

    @staticmethod
    def _table(values: ArrayLike, rows: tuple[int, ...], name: str) -> np.ndarray:
        table = np.asarray(values, float)
        table = np.full(rows, table) if rows and not table.ndim and _is_failure(table) else table
        table = table[..., None] if table.shape == rows else table
        if table.shape[:-1] != rows:
            wanted = f"one row for each of the {rows[0]} points" if rows else "a vector"
            raise ValueError(f"{name} must return {wanted}, but returned shape {table.shape}.")
        return table


def _is_a_dead_worker(error: Exception) -> bool:
    # The second is Dask's, which need not be installed.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _shared_out(rows: np.ndarray, count: int) -> list[np.ndarray]:
    return [rows] if count == 1 else np.array_split(rows, count)


def piece_of(points: np.ndarray, keys: AnyArray | None, rows: np.ndarray | int) -> Piece:
    """The first word of an evaluation's key is its seed, and no two of a run have the same."""
    if keys is None:
        return points[rows]
    seeds = np.asarray(keys)[rows, 0].astype(np.int64)
    return Seeded(points[rows], seeds if seeds.ndim else int(seeds))


class Caller:
    """Evaluates rows of points with a user's Python functions."""

    def __init__(
        self,
        call: ModelCall,
        n_obj: int,
        batched: bool,
        executor: Executor | None,
        attempts: Attempts | None = None,
    ) -> None:
        if executor is not None and not hasattr(executor, "map"):
            raise TypeError(f"executor must be a concurrent.futures executor, not {executor!r}.")
        self.call = call
        self.n_obj = n_obj
        self.batched = batched
        self.executor = executor
        self.attempts = attempts or Attempts(call, 0, ())
        self.workers: int = getattr(executor, "_max_workers", 8) if executor else 1
        # JAX wraps an exception raised in a callback; `run` re-raises this one as itself.
        self.last_error: Exception | None = None
        # The first objectives that `run` was given, before rounding.
        self.first_values: np.ndarray | None = None
        # The first error that made a trial fail.
        self.first_failure: Failure | None = None

    def _returned(self, pieces: Sequence[Piece]) -> Iterator[tuple[int, Outputs | Failure]]:
        return as_returned(self.executor, self.attempts, pieces)

    def outputs(
        self, X: AnyArray, rows: np.ndarray, keys: AnyArray | None = None
    ) -> Iterator[Returned]:
        """Of some rows of `X`, as they return."""
        if not len(rows):
            return
        points = np.array(X, float)
        shares = _shared_out(rows, min(len(rows), self.workers)) if self.batched else rows
        waiting = dict(enumerate(piece_of(points, keys, share) for share in shares))
        try:
            for index, returned in self._returned(list(waiting.values())):
                yield shares[index], self._checked(waiting.pop(index), returned)
        except Exception as error:
            self._name_points_under_way(error, list(waiting.values())[: self.workers])
            raise

    def _one(self, piece: Piece, evaluate: Callable[[Piece], Outputs | Failure]) -> Outputs:
        try:
            return self._checked(piece, evaluate(piece))
        except Exception as error:
            self._name_points_under_way(error, [piece])
            raise

    def submit(self, piece: Piece, then: Callable[[Outputs], T]) -> "Future[T]":
        """One call. `then` gets its outputs at once, on whichever thread has waited for them."""
        return settled(lambda: then(self._one(piece, lambda _: next(self._returned([piece]))[1])))

    def close(self) -> None:
        """End any evaluations under way, and the processes that it has started."""

    def _checked(self, piece: Piece, returned: Outputs | Failure) -> Outputs:
        if isinstance(returned, Outputs):
            return self._with_every_objective(returned)
        self.first_failure = self.first_failure or returned
        return Outputs.failed(_points_of(piece).shape[:-1], self.n_obj, returned.text)

    def _with_every_objective(self, outputs: Outputs) -> Outputs:
        count = outputs.F.shape[-1]
        if count == self.n_obj:
            return outputs
        if count == 1 and not np.isfinite(outputs.F).any():
            return outputs._replace(F=outputs.F.repeat(self.n_obj, axis=-1))
        raise ValueError(f"fn returned {count} objectives per point, but n_obj is {self.n_obj}.")

    def _name_points_under_way(self, error: Exception, pieces: list[Piece]) -> None:
        """A pool does not say which point its worker had, but it takes them in order."""
        variables = self.call.variables
        for x in map(_points_of, pieces) if _is_a_dead_worker(error) else ():
            error.add_note(f"A worker died while the pool may have had x = {_shown(variables, x)}")
            vars(error).setdefault("point", design_of(variables, x, in_python=True))

    def __call__(self, X: AnyArray, keys: AnyArray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Objectives and constraints, one row per point."""
        pieces = sorted(self.outputs(X, np.arange(len(X)), keys), key=lambda each: np.min(each[0]))
        if not pieces:
            return np.zeros((0, self.n_obj)), np.zeros((0, 0))
        # A failed evaluation may have given fewer constraints.
        limits = [np.atleast_2d(outputs.G) for _, outputs in pieces]
        width = max(G.shape[1] for G in limits)
        filled = [
            np.pad(G, ((0, 0), (0, width - G.shape[1])), constant_values=np.nan) for G in limits
        ]
        return np.vstack([outputs.F for _, outputs in pieces]), np.vstack(filled)

    def assess(
        self, X: AnyArray, active: AnyArray, keys: AnyArray | None, width: int, dtype: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        """Objectives and violations of the active rows; the others are not evaluated."""
        trials = Trials.pending(np.asarray(X), self.n_obj)
        for returned in self.outputs(X, np.flatnonzero(active), keys):
            trials.enter(*returned)
        if self.first_values is None:
            self.first_values = trials.F[trials.done]
        return trials.rounded(width, dtype)
