"""Models written in plain Python."""

from collections.abc import Callable
from typing import NoReturn, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core._model import Keys, Model
from jaxmoea.core._python_calls import Caller
from jaxmoea.core._space import Space
from jaxmoea.kernels._arrays import float_type, is_traced
from jaxmoea.kernels._coarseness import coarse_sample
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.kernels._struct import static
from jaxmoea.tracing._own_code import own_code

T = TypeVar("T")


class PythonModel(Model):
    """Programs reach it by a callback, or stop between `ask` and `tell` for its caller."""

    in_python = True

    caller: Caller = static()

    def evaluate(self, space: Space, X: AnyArray, keys: Keys = None) -> Array:
        if is_traced(X):
            return self.assess(jnp.asarray(X), jnp.ones(len(X), bool))[0]
        return jnp.asarray(self.caller(X)[0], float)

    def evaluate_constraints(self, space: Space, X: AnyArray, keys: Keys = None) -> Array:
        return jnp.asarray(self.caller(X)[1], float)

    def assess(self, X: Array, active: Array, keys: Keys = None) -> tuple[Array, Array]:
        caller, dtype = self.caller, float_type()
        shapes = [jax.ShapeDtypeStruct(s, dtype) for s in ((len(X), caller.n_obj), (len(X),))]
        assess = lambda points, rows: caller.assess(points, rows, dtype)
        return jax.pure_callback(assess, tuple(shapes), X, active, vmap_method="sequential")

    def for_gradients(self, space: Space) -> NoReturn:
        raise ValueError("it is plain Python, which JAX cannot differentiate")

    def watching(self, compute: Callable[[], T]) -> tuple[T, dict[str, str]]:
        """Raises what the model raised, rather than JAX's report of a failed callback."""
        caller = self.caller
        caller.last_error = caller.first_values = None
        try:
            result = compute()
            if not is_traced(result):
                jax.block_until_ready(result)
        except Exception:
            if caller.last_error is None:
                raise
            raise caller.last_error from None
        return result, {} if caller.first_values is None else coarse_sample(caller.first_values)


@own_code.register
def _functions(model: PythonModel) -> list[object]:
    call = model.caller.call
    return [each for each in (call.objectives, call.constraints, call.equalities) if callable(each)]
