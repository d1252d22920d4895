"""Models that are JAX functions of one point, and what a call compiles of a user's."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PyTree

from jaxmoea.core.models._model import Keys, Model, Traces
from jaxmoea.core.models._returned import named_objectives, without_extras
from jaxmoea.core.values._slopes import Pullback
from jaxmoea.core.values._trials import Extras
from jaxmoea.core.variables._packing import unpacked
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._space import Space, canonical, whole_columns
from jaxmoea.core.variables._variables import Variables, design_of
from jaxmoea.kernels._arrays import float_type, is_traced
from jaxmoea.kernels._backend import apart
from jaxmoea.kernels._settings import algorithm_settings, full_precision
from jaxmoea.kernels._shapes import AnyArray, Number
from jaxmoea.kernels._sharding import the_same_everywhere
from jaxmoea.kernels._struct import ByIdentity, static
from jaxmoea.tracing._derivatives import gradient_code
from jaxmoea.tracing._trace import Code, Trace, trace, traced_afresh

Method = Literal["objectives", "constraints", "repair"]


def _over_rows(function: Callable[..., Array], X: Array, keys: Keys = None) -> Array:
    tables = (X,) if keys is None else (X, keys)
    if len(X) == 1:
        return function(*(table[0] for table in tables))[None]
    return jax.vmap(function)(*tables)


def any_point(n_var: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((n_var,), float_type())


def check_params_shapes(params: PyTree, first: Sequence[tuple[int, ...]]) -> None:
    """A table may get more or fewer rows, but broadcasting would make nonsense of other changes."""
    for (path, leaf), then in zip(jax.tree.leaves_with_path(params), first, strict=True):
        now = np.shape(leaf)
        if len(now) != len(then) or any(a == 1 != b for a, b in zip(now, then, strict=True)):
            raise ValueError(
                f"params{jax.tree_util.keystr(path)} has shape {now}, but the problem was built "
                f"with {then}. To solve several problems at once, call with_params under jax.vmap, "
                "or give sweep a grid of params. For one of another size, build a new Problem."
            )


def _any_arguments(space: Space) -> list[jax.ShapeDtypeStruct]:
    """A point and, for a stochastic model, the words of its key."""
    return [any_point(space.n_var), *[jax.ShapeDtypeStruct((2,), jnp.uint32)] * space.stochastic]


class JaxModel(Model):
    """A subclass writes `objectives`, and perhaps `constraints`."""

    def objectives(self, x: Float[Array, " n_var"]) -> Float[Array, " n_obj"]:
        raise NotImplementedError

    def constraints(self, x: Float[Array, " n_var"]) -> Float[Array, " constraints"]:
        return jnp.zeros(0)

    def repair(self, x: Float[Array, " n_var"]) -> Float[Array, " n_var"]:
        return x

    def repaired(self, space: Space, X: AnyArray) -> AnyArray:
        return (
            _snapped(space, self._values_now("repair", space, X, None)) if space.has_repair else X
        )

    def measure(self, X: Array, keys: Keys = None) -> tuple[Array, Array]:
        return _over_rows(self.objectives, X, keys), _over_rows(self.constraints, X, keys)

    def evaluate(self, space: Space, X: AnyArray, keys: Keys = None) -> Array:
        return self._values_now("objectives", space, X, keys)

    def evaluate_constraints(self, space: Space, X: AnyArray, keys: Keys = None) -> Array:
        return self._values_now("constraints", space, X, keys)

    def as_it_is_now(self, space: Space, traces: Traces) -> Model:
        if not self.is_users_jax:
            return self
        leaves, structure = jax.tree.flatten(self)
        shape = structure, tuple(map(jax.typeof, leaves)), space.n_var, space.n_obj
        if shape not in traces:
            values = self._traced("objectives", space), self._traced("constraints", space)
            traces[shape] = *values, self._traced("repair", space) if space.has_repair else None
        objectives, constraints, repair = traces[shape]
        return TracedModel(leaves, objectives, constraints, repair, None)

    def _traced(self, method: Method, space: Space) -> "_TracedMethod":
        arguments = _any_arguments(space)[: 1 if method == "repair" else None]
        steps, captured = trace(getattr(type(self), method), self, *arguments)
        if method == "objectives" and steps.shape != (space.n_obj,):
            raise ValueError(
                f"The model had {space.n_obj} objectives but now returns {steps.shape[0]}: "
                "build the Problem again."
            )
        return _TracedMethod(steps, captured)

    def _values_now(self, method: Method, space: Space, X: AnyArray, keys: Keys) -> Array:
        if not self.is_users_jax:
            return _our_values(self, method, X)
        if is_traced((self, X, keys)):
            with full_precision(), traced_afresh():
                return _over_rows(getattr(self, method), jnp.asarray(X, float), keys)
        return _traced_values(self._traced(method, space), jax.tree.leaves(self), X, keys)


@jax.jit(static_argnames="method")
def _our_values(model: JaxModel, method: Method, X: Array) -> Array:
    return _over_rows(getattr(model, method), X)


class UsersFunctions(JaxModel):
    """What `Problem(objectives, ...)` was given."""

    params: PyTree
    variables: Variables | None
    tolerance: Number
    function: ByIdentity = static()
    inequalities: ByIdentity | None = static()
    equalities: ByIdentity | None = static()
    repairer: ByIdentity | None = static()
    objective_names: tuple[str, ...] | None = static()
    # Those of the `params` that the functions were first checked with.
    params_shapes: tuple[tuple[int, ...], ...] = static()

    @property
    def is_users_jax(self) -> bool:
        return True

    def schema(self, space: Space) -> Schema:
        return Schema(space.n_var, space.maximize, self.objective_names, self.variables)

    def arguments(self, x: Array, words: Array | None = None) -> list[PyTree]:
        check_params_shapes(self.params, self.params_shapes)
        params = [] if self.params is None else [unpacked(self.params)]
        key = [] if words is None else [jax.random.wrap_key_data(words, impl="threefry2x32")]
        return [design_of(self.variables, x, in_python=False), *params, *key]

    def returned(self, x: Array, words: Array | None = None) -> tuple[PyTree, Extras]:
        """The objectives as the function gave them, and its extra outputs."""
        values, extras = without_extras(self.function(*self.arguments(x, words)))
        values, more = named_objectives(values, self.objective_names, list)
        return values, more | extras

    @algorithm_settings()
    def extras(self, X: Array, keys: Keys) -> Extras:
        return jax.vmap(lambda *point: self.returned(*point)[1])(X, keys)

    def has_extras(self, space: Space) -> bool:
        given = self, *_any_arguments(space)
        return bool(jax.eval_shape(lambda model, *point: model.returned(*point)[1], *given))

    def _call(self, function: ByIdentity, x: Array, words: Array | None) -> Array:
        return jnp.asarray(function(*self.arguments(x, words)), float).reshape(-1)

    def objectives(self, x: Array, words: Array | None = None) -> Array:
        return jnp.asarray(self.returned(x, words)[0], float).reshape(-1)

    def constraints(self, x: Array, words: Array | None = None) -> Array:
        limits = self.inequalities
        parts = [jnp.zeros(0) if limits is None else self._call(limits, x, words)]
        if self.equalities is not None:
            parts.append(jnp.abs(self._call(self.equalities, x, words)) - self.tolerance)
        return jnp.concatenate(parts)

    def repair(self, x: Array) -> Array:
        if self.repairer is None:
            return x
        design, variables = self.repairer(*self.arguments(x)), self.variables
        if design is None:
            raise TypeError("it returned None.")
        return jnp.asarray(
            design if variables is None else variables.point(design, (), False), float
        )


def _snapped(space: Space, X: Array) -> Array:
    """Compiled code cannot refuse a point that a repair function has put outside the space."""
    whole = np.broadcast_to(whole_columns(space), X.shape)
    return apart(canonical(space, space.clip(jnp.where(whole, X.round(), X))))


class _TracedMethod(NamedTuple):
    steps: Trace
    # The arrays that it closed over.
    captured: list[AnyArray]

    def of_rows(self, leaves: list[AnyArray], X: Array, keys: Keys) -> Array:
        def one(*point: Array) -> Array:
            return jnp.asarray(self.steps(self.captured, leaves, *point))

        return _over_rows(one, X, keys)


_traced_values = jax.jit(_TracedMethod.of_rows)


class TracedModel(Model):
    """A user's JAX model as it was at one moment."""

    leaves: list[AnyArray]
    objectives: _TracedMethod
    constraints: _TracedMethod
    repair: _TracedMethod | None
    # The traces leave out rules of differentiation, so this tells when one has been edited.
    gradient: Code | None

    @property
    def is_users_jax(self) -> bool:
        return True

    @property
    def calls_the_host(self) -> bool:
        return self.objectives.steps.calls_the_host or self.constraints.steps.calls_the_host

    def measure(self, X: Array, keys: Keys = None) -> tuple[Array, Array]:
        F, G = (each.of_rows(self.leaves, X, keys) for each in (self.objectives, self.constraints))
        return the_same_everywhere(F), the_same_everywhere(G)

    def repaired(self, space: Space, X: AnyArray) -> AnyArray:
        if self.repair is None:
            return X
        repaired = self.repair.of_rows(self.leaves, jnp.asarray(X), None)
        return _snapped(space, the_same_everywhere(repaired))

    def assess(self, X: Array, active: Array, keys: Keys = None) -> tuple[Array, Array]:
        F, G = self.measure(X, keys)
        return apart(F), apart(G) if G.size else G

    def linearize(self, X: Array, keys: Keys = None) -> tuple[Array, Array, Pullback]:
        F, G, pull = super().linearize(X, keys)
        return apart(F), apart(G) if G.size else G, lambda weights: apart(pull(apart(weights)))

    def for_gradients(self, space: Space) -> "TracedModel":
        def values(x: Array, model: TracedModel, *words: Array) -> tuple[Array, Array]:
            return model.measure(x[None], words[0][None] if words else None)

        x, *words = _any_arguments(space)
        return self.replace(gradient=gradient_code(values, x, self, *words))
