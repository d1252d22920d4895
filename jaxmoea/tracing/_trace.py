"""What a user's function computes at this moment, as a value that can be compared.

JAX knows a function by its identity, and so misses a change in anything that the function reads.
A trace is equal to another exactly when the same compiled program serves both.
"""

import functools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxprs_in_params

from jaxmoea.kernels._settings import full_precision
from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.kernels.random import is_typed_key, untyped
from jaxmoea.tracing._authorship import has_users_arithmetic
from jaxmoea.tracing._trace_keys import Token, token_of

# JAX also keeps the traces of a function's jitted helpers and loop bodies, with the globals that
# they read. Within this context it keeps them apart for each value.
_inner_traces_of = jax.make_user_context()


def traced_afresh() -> AbstractContextManager[object]:
    """Within it, JAX traces again every jitted helper that is called."""
    return _inner_traces_of(object())


def traced_as(code: "Code | None") -> AbstractContextManager[object]:
    """Within it, JAX reuses only the traces of helpers that it made while the code was the same."""
    return nullcontext() if code is None else _inner_traces_of(code.token)


def _calls_the_host(jaxpr: Jaxpr) -> bool:
    return bool(jaxpr.effects) or any(
        "callback" in equation.params
        or any(map(_calls_the_host, jaxprs_in_params(equation.params)))
        for equation in jaxpr.eqns
    )


def _traced(function: Callable[..., object], arguments: tuple[object, ...]) -> ClosedJaxpr:
    # A new function each time, or JAX would answer from its cache.
    with full_precision(), traced_afresh():
        return jax.make_jaxpr(lambda *values: function(*values))(*arguments)


def _as_plain_array(value: AnyArray) -> AnyArray:
    # While JAX's own conversion of a NumPy array is alive, JAX overlooks edits to that array.
    return np.asarray(value).copy() if isinstance(value, np.ndarray) else untyped(value)


@jax.tree_util.register_static
class Code:
    """Stands for some traced code in the key of a compiled program."""

    def __init__(self, traced: Jaxpr | ClosedJaxpr | None = None) -> None:
        self._traced = traced
        self.token = Token() if traced is None else token_of(traced)

    @staticmethod
    def of(function: Callable[..., object], *arguments: object) -> "Code":
        """For a function that programs trace for themselves, with its data as constants."""
        return Code(_traced(function, arguments))

    @functools.cached_property
    def only_arranges(self) -> bool:
        """Whether every float in it is known to be computed by this package."""
        return self._traced is not None and not has_users_arithmetic(self._traced.eqns)

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.token is other.token

    def __reduce__(self) -> tuple[type["Code"], tuple[()]]:
        # Another process has its own programs, so there it only needs to be unlike the rest.
        return Code, ()


@jax.tree_util.register_static
class Trace(Code):
    """A function with one result, to be called with the arrays that it closed over."""

    def __init__(self, closed: ClosedJaxpr) -> None:
        jaxpr = closed.jaxpr
        self._jaxpr = jaxpr.replace(constvars=[], invars=[*jaxpr.constvars, *jaxpr.invars])
        self._key_kinds = [
            jax.random.key_impl(c) if is_typed_key(c) else None for c in closed.consts
        ]
        self.shape: tuple[int, ...] = closed.out_avals[0].shape
        self.calls_the_host = _calls_the_host(self._jaxpr)
        super().__init__(self._jaxpr)

    def __call__(self, captured: Sequence[AnyArray], *arguments: object) -> AnyArray:
        values = [
            value if kind is None else jax.random.wrap_key_data(jnp.asarray(value), impl=kind)
            for value, kind in zip(captured, self._key_kinds, strict=True)
        ]
        return jax.core.eval_jaxpr(self._jaxpr, [], *values, *jax.tree.leaves(arguments))[0]


def trace(function: Callable[..., object], *arguments: object) -> tuple[Trace, list[AnyArray]]:
    """The function's steps, and the arrays that it closes over: new values recompile nothing."""
    closed = _traced(function, arguments)
    return Trace(closed), list(map(_as_plain_array, closed.consts))
