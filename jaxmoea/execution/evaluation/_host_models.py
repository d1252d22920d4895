"""Python and JAX models as the host calls them: for some rows, and as their values return."""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Future

import jax
import numpy as np
from jax import Array

from jaxmoea.core.models._jax_model import UsersFunctions
from jaxmoea.core.models._model import Keys, Model
from jaxmoea.core.models._python_calls import Returned, piece_of
from jaxmoea.core.models._python_model import PythonModel
from jaxmoea.core.values._trials import Outputs
from jaxmoea.core.variables._space import Space
from jaxmoea.execution.evaluation._traced import outputs_of, repaired
from jaxmoea.kernels._arrays import as_views
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.tracing._trace import traced_afresh

_outputs_of = jax.jit(outputs_of, static_argnames="slopes")
_repaired = jax.jit(repaired)


class CalledInPython:
    def __init__(self, space: Space, model: PythonModel) -> None:
        self._space, self._model = space, model

    def repaired(self, X: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Those rows of `X`, as the problem's repair function leaves them."""
        return np.asarray(self._model.repaired(self._space, X[rows])) if len(rows) else X[rows]

    def outputs(
        self, X: np.ndarray, rows: np.ndarray, keys: AnyArray | None, slopes: bool
    ) -> Iterator[Returned]:
        return self._model.caller.outputs(self._model.received(X), rows, keys)

    def submit(
        self, X: np.ndarray, row: int, keys: np.ndarray | None, then: Callable[[Outputs], Outputs]
    ) -> "Future[Outputs]":
        caller = self._model.caller
        rows = np.array([row]) if caller.batched else row
        return caller.submit(piece_of(self._model.received(X), keys, rows), then)


def _with_extras(model: UsersFunctions, X: Array, keys: Keys, slopes: bool) -> Outputs:
    with traced_afresh():
        outputs = outputs_of(model, X, keys, slopes)
        return outputs._replace(extras=model.extras(X, keys))


class CalledInJax:
    """Takes a whole step at once, whichever rows are wanted, so that it compiles once."""

    def __init__(self, space: Space, given: Model, current: Model) -> None:
        self._space, self._model = as_views((space, current))
        self._compute: Callable[..., Outputs] = functools.partial(_outputs_of, self._model)
        if isinstance(given, UsersFunctions) and given.has_extras(space):
            # A new function, or JAX would answer from its cache.
            compiled = jax.jit(functools.partial(_with_extras), static_argnames="slopes")
            self._compute = functools.partial(compiled, as_views(given))

    def repaired(self, X: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if not (self._space.has_repair and len(rows)):
            return X[rows]
        return np.asarray(_repaired(self._model, self._space, X))[rows]

    def outputs(
        self, X: np.ndarray, rows: np.ndarray, keys: AnyArray | None, slopes: bool
    ) -> Iterator[Returned]:
        def computed(given: np.ndarray | slice, wanted: np.ndarray) -> Outputs:
            outputs = self._compute(X[given], None if keys is None else keys[given], slopes=slopes)
            return jax.tree.map(lambda table: np.asarray(table)[wanted], outputs)

        if self._model.calls_the_host:
            yield from ((row, computed(row, np.arange(1))) for row in rows[:, None])
        elif len(rows):
            yield rows, computed(slice(None), rows)
