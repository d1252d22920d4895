"""Values and slopes of any model for searches on the host, within a budget."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxmoea.core.models._python_model import PythonModel
from jaxmoea.core.variables._space import canonical
from jaxmoea.kernels._arrays import float_type
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.learning.rays._functions import Functions, inner_bounds, with_whole_shares
from jaxmoea.learning.rays._preferences import signs_of


class Point(NamedTuple):
    """In float64, with minimized objectives."""

    x: Float[np.ndarray, " n_var"]
    f: Float[np.ndarray, " n_obj"]
    # Infinite if the model failed.
    violation: float


class Spent(Exception):
    """A search has used up its part of the budget."""


@jax.jit
@algorithm_settings()
def _values(functions: Functions, x: Array) -> tuple[Array, Array, Array]:
    x = functions.repaired(x)
    return x, *functions.values(x)


@jax.jit
@algorithm_settings()
def _slopes(functions: Functions, x: Array) -> list[Array]:
    # Apart, so that neither's NaN reaches the other's slopes.
    return [
        jax.jacrev(lambda x, i=i: functions.values(functions.repaired(x))[i])(x) for i in (0, 1)
    ]


class Probe:
    """Counts the evaluations of a model without a gradient. Those of others are free."""

    def __init__(self, functions: Functions, budget: float) -> None:
        self.functions, self.space = functions, jax.device_get(functions.space)
        self.left = math.inf if functions.has_gradient else budget
        in_python = functions.model.in_python
        self.dtype: np.dtype = np.dtype(float) if in_python else float_type()
        self.lower, self.upper = self.space.lower.astype(float), self.space.upper.astype(float)
        self.has_failed, self._width = False, 0
        self._on_device = functions if in_python else jax.device_put(functions)

    @contextlib.contextmanager
    def spending(self, share: float) -> Iterator[None]:
        """Ends the block early once it has used that share of what is left."""
        kept = 0 if self.left == math.inf else math.floor(self.left * (1 - share))
        self.left -= kept
        try:
            with contextlib.suppress(Spent):
                yield
        finally:
            self.left += kept

    def evaluate(self, X: Float[np.ndarray, "points n_var"]) -> list[tuple[Point, np.ndarray]]:
        """Each point as it was repaired, and its constraint values."""
        if self.left < len(X):
            raise Spent
        self.left -= len(X)
        X = with_whole_shares(self.space, X.clip(self.lower, self.upper)).astype(self.dtype)
        X = np.asarray(canonical(self.space, X))
        if self.functions.model.in_python:
            model = cast(PythonModel, self.functions.model)
            X = model.received(model.repaired(self.space, X))
            F, G, *_ = model.caller(X.copy())
            # A failed evaluation may have given fewer constraints.
            self._width = max(self._width, G.shape[1])
            G = np.pad(G, ((0, 0), (0, self._width - G.shape[1])), constant_values=np.nan)
            rows = list(zip(X, F * signs_of(self.space.maximize), G, strict=True))
        else:
            rows = [_values(self._on_device, x) for x in X]
        found = [_point(*(np.asarray(part, float) for part in row)) for row in rows]
        self.has_failed |= any(point.violation == math.inf for point, _ in found)
        return found

    def slopes(
        self, x: np.ndarray, values: np.ndarray, columns: np.ndarray, units: np.ndarray
    ) -> Float[np.ndarray, "outputs n_var"]:
        """Of the objectives and then the constraints, whose `values` at `x` are known."""
        if self.functions.has_gradient:
            for place in (x, x.clip(*inner_bounds(self.space))):
                slopes = np.vstack(_slopes(self._on_device, place.astype(self.dtype)), dtype=float)
                if np.isfinite(slopes[:, columns]).all():
                    break
        else:
            eps = float(np.finfo(self.dtype).eps)
            steps = np.maximum(max(eps**0.5, 1e-6) * units, 4 * eps * np.abs(x))[columns]
            steps = np.where(x[columns] + steps > self.upper[columns], -steps, steps)
            moved = np.tile(x, (len(columns), 1))
            moved[np.arange(len(columns)), columns] += steps
            beside = np.array([np.append(point.f, g) for point, g in self.evaluate(moved)])
            slopes = np.zeros((len(values), len(x)))
            slopes[:, columns] = (beside - values).T / steps
        return np.where(np.isfinite(slopes), slopes, 0)

    def margins(self, x: np.ndarray, slopes: np.ndarray, units: np.ndarray) -> np.ndarray:
        if self.functions.model.in_python:
            return 1e-8 * np.abs(slopes) @ units
        return self.functions.margins(x, slopes, units)


def _point(x: np.ndarray, f: np.ndarray, g: np.ndarray) -> tuple[Point, np.ndarray]:
    failed = not np.isfinite(f).all() or np.isnan(g).any()
    return Point(x, f, math.inf if failed else float(np.maximum(g, 0).sum())), g
