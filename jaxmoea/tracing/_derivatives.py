"""Whether a user's model has a gradient, and what that computes at this moment."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from jaxmoea.files._messages import one_line
from jaxmoea.tracing._trace import Code


def gradient_code(values: Callable[..., tuple[Array, Array]], *arguments: PyTree) -> Code:
    """Of objectives and constraints by the first argument; a `ValueError` if there is none."""
    moved = []

    @jax.custom_jvp
    def noted(objectives: Array) -> Array:
        return objectives

    # JAX leaves this rule out where it knows that the tangent is zero.
    @noted.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        moved.append(True)
        return primals[0], tangents[0]

    def total(*given: PyTree) -> Array:
        F, G = values(*given)
        return jnp.sum(noted(F)) + jnp.sum(G)

    try:
        code = Code.of(jax.grad(total), *arguments)
    except (TypeError, ValueError, NotImplementedError) as error:
        cause = one_line(error).rstrip(".")
        raise ValueError(f"jax.grad fails on it ({cause})") from error
    if not moved:
        raise ValueError("it is 0 everywhere, as after round, argmax or stop_gradient")
    return code
