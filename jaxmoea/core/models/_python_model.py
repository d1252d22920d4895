"""Models written in plain Python, and those that are evaluated elsewhere."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NoReturn, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.models._failures import Attempts
from jaxmoea.core.models._jax_model import JaxModel
from jaxmoea.core.models._model import Keys, Model
from jaxmoea.core.models._pooled_caller import PooledCaller
from jaxmoea.core.models._python_calls import Caller, ModelCall, PythonFunction, called
from jaxmoea.core.values._constraint_units import PYTHON_COLUMNS
from jaxmoea.core.variables._bounds import checked_points
from jaxmoea.core.variables._choice_codec import SIMPLE, OneHot
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels._arrays import float_type, is_traced
from jaxmoea.kernels._coarseness import coarse_sample
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.kernels._struct import static
from jaxmoea.tracing._own_code import own_code

T = TypeVar("T")
_NO_FUNCTION = "An external problem has no function: drive it with ask and tell."


@dataclasses.dataclass(frozen=True, eq=False)
class PythonForm:
    """How a problem's points reach Python code."""

    schema: Schema
    space: Space
    repair: PythonFunction | None
    batched: bool = False

    def _repaired(self, x: np.ndarray) -> np.ndarray:
        variables = self.schema.variables
        design = called(self.repair or np.asarray, variables, x, "repairing")
        if design is None:
            raise TypeError("repair returned None: it must return the repaired point.")
        try:
            point = design if variables is None else variables.point(design, x.shape[:-1], True)
        except ValueError as error:
            raise ValueError(f"In the point that repair returned, {error}.") from None
        if np.shape(point) != x.shape:
            raise ValueError(f"repair must return shape {x.shape}, not {np.shape(point)}.")
        return np.asarray(point, float)

    def repaired(self, X: AnyArray) -> np.ndarray:
        points = self.schema.as_received(np.asarray(X))
        new = self._repaired(points) if self.batched else np.array([*map(self._repaired, points)])
        rounded = checked_points(self.space, new, "repair's").astype(X.dtype)
        if self.schema.exact is not None:
            self.schema.exact.note(new, rounded)
        return rounded


def _on_the_host(repaired: Callable[[AnyArray], np.ndarray], X: AnyArray) -> AnyArray:
    if not is_traced(X):
        return repaired(X)
    shape = jax.ShapeDtypeStruct(X.shape, X.dtype)
    return jax.pure_callback(repaired, shape, X, vmap_method="sequential")


class ExternalModel(JaxModel):
    """No function: values come through `tell`."""

    form: PythonForm | None = static(default=None)

    def objectives(self, x: Array) -> NoReturn:
        raise ValueError(_NO_FUNCTION)

    def for_gradients(self, space: Space) -> NoReturn:
        raise ValueError("it has no function")

    def schema(self, space: Space) -> Schema:
        return self.form.schema if self.form else super().schema(space)

    def repaired(self, space: Space, X: AnyArray) -> AnyArray:
        return _on_the_host(self.form.repaired, X) if self.form and space.has_repair else X


class PythonModel(Model):
    """Programs reach it by a callback, or stop between `ask` and `tell` for its caller."""

    in_python = True

    caller: Caller = static()
    form: PythonForm = static()

    def schema(self, space: Space) -> Schema:
        return self.form.schema

    def received(self, X: AnyArray) -> np.ndarray:
        return self.form.schema.as_received(np.asarray(X))

    def calling(
        self,
        workers: int | None,
        timeout: float | None,
        retries: int,
        catch: tuple[type[Exception], ...],
    ) -> "PythonModel":
        """The same model, as a run with these options calls it."""
        given, call = self.caller, self.caller.call
        attempts = Attempts(call, retries, catch)
        if not (workers or timeout):
            return self.replace(
                caller=Caller(call, given.n_obj, given.batched, given.executor, attempts)
            )
        objects = [*call.functions.values(), *itertools.chain(*_objects_among_options(call))]
        return self.replace(caller=PooledCaller(given, attempts, workers or 1, timeout, objects))

    def evaluate(self, space: Space, X: AnyArray, keys: Keys = None) -> Array:
        if is_traced(X):
            return self.assess(jnp.asarray(X), jnp.ones(len(X), bool), keys)[0]
        return jnp.asarray(self.caller(self.received(X), keys)[0], float)

    def evaluate_constraints(self, space: Space, X: AnyArray, keys: Keys = None) -> Array:
        return jnp.asarray(self.caller(self.received(X), keys)[1], float)

    def _watched(self, function: Callable[..., T]) -> Callable[..., T]:
        def call(*arguments: object) -> T:
            try:
                return function(*arguments)
            except Exception as error:
                self.caller.last_error = error
                raise

        return call

    def repaired(self, space: Space, X: AnyArray) -> AnyArray:
        return _on_the_host(self._watched(self.form.repaired), X) if space.has_repair else X

    def assess(self, X: Array, active: Array, keys: Keys = None) -> tuple[Array, Array]:
        caller, dtype = self.caller, float_type()
        width = PYTHON_COLUMNS if self.form.space.constrained else 1
        shapes = [jax.ShapeDtypeStruct((len(X), size), dtype) for size in (caller.n_obj, width)]

        @self._watched
        def assess(X: AnyArray, rows: AnyArray, keys: Keys) -> tuple[np.ndarray, np.ndarray]:
            return caller.assess(self.received(X), rows, keys, width, dtype)

        return jax.pure_callback(assess, tuple(shapes), X, active, keys, vmap_method="sequential")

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


def _no_function(design: object) -> NoReturn:
    raise ValueError(_NO_FUNCTION)


def without_function(model: Model) -> Model:
    """An external model as a Python one, whose points the host repairs, shows and records alike."""
    if not (isinstance(model, ExternalModel) and (form := model.form)):
        return model
    call = ModelCall(_no_function, None, None, 0, form.schema.variables)
    return PythonModel(Caller(call, form.space.n_obj, False, None), form)


def _objects_among_options(call: ModelCall) -> list[tuple[object, ...]]:
    """For each choice, those that are not plain text or numbers."""
    choices = [p for p in call.variables.parts if isinstance(p, OneHot)] if call.variables else []
    return [tuple(o for o in c.listed.options if not isinstance(o, SIMPLE)) for c in choices]


@own_code.register
def _functions(model: PythonModel) -> list[object]:
    call = model.caller.call
    # The fingerprint already has the other options.
    options = filter(None, _objects_among_options(call))
    functions = (*call.functions.values(), model.form.repair)
    return [*(f for f in functions if callable(f) and f is not _no_function), *options]
