"""Points and what a model returned for them, as the host keeps them."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmoea.core.values._constraint_units import in_columns
from jaxmoea.files._json import plain, with_floats

# What a model returns besides its objectives and constraints, by name.
Extras = dict[str, Any]


class Outputs(NamedTuple):
    """What a model returned for one point, or for several with a row each."""

    F: np.ndarray
    G: np.ndarray
    extras: Extras
    # The gradient of each objective and then of each constraint, if the algorithm asked for them.
    slopes: np.ndarray | None = None
    # Why it failed, if that is known.
    error: str | None = None

    @staticmethod
    def failed(rows: tuple[int, ...], n_obj: int, error: str) -> "Outputs":
        return Outputs(np.full((*rows, n_obj), np.nan), np.zeros((*rows, 0)), {}, None, error)

    def each(self, rows: np.ndarray | int) -> Iterator[tuple[int, "Outputs"]]:
        """Point by point, as copies: a model may write to what it returned before."""
        for index, row in enumerate(np.atleast_1d(rows).tolist()):
            yield row, Outputs(*(_row_of(value, index, np.shape(rows)) for value in self))


def _row_of(value: Any, index: int, rows: tuple[int, ...]) -> Any:
    if isinstance(value, dict):
        return {name: _row_of(item, index, rows) for name, item in value.items()}
    length = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())[:1]
    if rows and length == rows:
        value = (value if isinstance(value, list | tuple) else np.asarray(value))[index]
    if isinstance(value, np.ndarray | jax.Array):
        return np.array(value)[()]
    return value.copy() if isinstance(value, list | set) else value


def is_usable(F: np.ndarray, violation: np.ndarray) -> Bool[np.ndarray, " points"]:
    """Which points have not failed. A violation guides a search even without objectives."""
    return (np.isfinite(F).all(axis=1) | (violation > 0)) & np.isfinite(violation)


def _grown(table: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    larger = np.zeros(shape, table.dtype)
    larger[tuple(map(slice, table.shape))] = table
    return larger


def _as_json(by_row: Mapping[int, object]) -> np.ndarray:
    return np.frombuffer(json.dumps(plain(by_row)).encode(), np.uint8)


def _by_row(data: np.ndarray) -> dict[int, Any]:
    return {int(row): each for row, each in json.loads(data.tobytes()).items()}


@dataclasses.dataclass(eq=False)
class Trials:
    """Points with consecutive ids, and the values of those that are done, in the user's signs.

    A trial's id is the number of evaluations that its run had spent before it. A failed trial is
    done, and has NaN or infinity among its values.
    """

    first_id: int
    X: Float[np.ndarray, "trials n_var"]
    F: Float[np.ndarray, "trials n_obj"]
    # It widens as values come in, since only they tell how many constraints a Python model has.
    G: Float[np.ndarray, "trials constraints"]
    done: Bool[np.ndarray, " trials"]
    slopes: Float[np.ndarray, "trials outputs n_var"] | None = None
    # By row.
    extras: dict[int, Extras] = dataclasses.field(default_factory=dict)
    errors: dict[int, str] = dataclasses.field(default_factory=dict)

    @staticmethod
    def pending(X: np.ndarray, n_obj: int, first_id: int = 0) -> "Trials":
        size = len(X)
        return Trials(
            first_id, X, np.zeros((size, n_obj)), np.zeros((size, 0)), np.zeros(size, bool)
        )

    @property
    def row_bytes(self) -> int:
        return sum(table.itemsize * table.shape[1] for table in (self.X, self.F, self.G))

    def lengthen(self, size: int) -> None:
        tables = {name: getattr(self, name) for name in ("X", "F", "G", "done")}
        vars(self).update({name: _grown(a, (size, *a.shape[1:])) for name, a in tables.items()})

    def enter(self, rows: np.ndarray | int, outputs: Outputs) -> None:
        """The outputs of one row, or of several."""
        width = outputs.G.shape[-1]
        if width > self.G.shape[1]:
            self.G = _grown(self.G, (len(self.G), width))
        self.F[rows] = outputs.F
        if width:
            self.G[rows, :width] = outputs.G
        if outputs.slopes is not None:
            if self.slopes is None:
                self.slopes = np.zeros((len(self.F), *outputs.slopes.shape[-2:]))
            self.slopes[rows] = outputs.slopes
        if outputs.extras:
            self.extras.update((row, each.extras) for row, each in outputs.each(rows))
        if outputs.error is not None:
            self.errors.update(dict.fromkeys(np.atleast_1d(rows).tolist(), outputs.error))
        # Last, so that Ctrl-C never leaves a trial done without its values.
        self.done[rows] = True

    def outputs(self, row: int) -> Outputs:
        slopes = None if self.slopes is None else self.slopes[row]
        return Outputs(
            self.F[row], self.G[row], self.extras.get(row, {}), slopes, self.errors.get(row)
        )

    def so_far(self) -> "Trials":
        """A view that leaves out the trials that are done later."""
        return dataclasses.replace(self, done=self.done.copy())

    def rounded(self, width: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        """Objectives and `width` columns of constraints, of which no violation rounds to 0."""
        with np.errstate(over="ignore"):
            if not self.G.size:
                return self.F.astype(dtype), np.zeros((len(self.F), width), dtype)
            parts, limits = in_columns(self.G, width), np.finfo(dtype)
            least = np.where(parts > 0, limits.tiny, limits.min)
            return self.F.astype(dtype), np.maximum(parts, least).astype(dtype)

    def as_arrays(self) -> dict[str, np.ndarray]:
        """For a file. Extra outputs become JSON, as in a journal."""
        errors = _as_json(self.errors) if self.errors else None
        fields = vars(self) | {"extras": _as_json(self.extras), "errors": errors}
        return {name: np.asarray(value) for name, value in fields.items() if value is not None}

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> "Trials":
        extras = {row: with_floats(each) for row, each in _by_row(arrays["extras"]).items()}
        errors = _by_row(arrays["errors"]) if "errors" in arrays else {}
        X, F, G, done = (np.array(arrays[name]) for name in ("X", "F", "G", "done"))
        return Trials(int(arrays["first_id"]), X, F, G, done, arrays.get("slopes"), extras, errors)
