"""Variables under the user's own names, which algorithms see as one vector."""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PyTree

from jaxmoea.core._packing import Packed
from jaxmoea.kernels._arrays import is_traced
from jaxmoea.kernels._shapes import AnyArray, Number
from jaxmoea.kernels._struct import Struct, static
from jaxmoea.options._checks import real_number


class Around(Struct):
    centre: Packed
    radius: Number
    # Of each array that varies, and None for the others.
    shapes: tuple[tuple[int, ...] | None, ...] = static()

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes if shape is not None)

    def bounds(self) -> tuple[Float[AnyArray, " size"], Float[AnyArray, " size"]]:
        xp = jnp if is_traced(self) else np
        pairs = zip(self.centre.arrays, self.shapes, strict=True)
        flat = xp.concatenate([xp.asarray(a, float).ravel() for a, s in pairs if s is not None])
        return flat - self.radius, flat + self.radius

    def value(self, x: Float[Array, " size"]) -> PyTree:
        ends = itertools.accumulate(0 if s is None else math.prod(s) for s in self.shapes)
        arrays = [
            array if shape is None else x[end - math.prod(shape) : end].reshape(shape)
            for array, shape, end in zip(self.centre.arrays, self.shapes, ends, strict=True)
        ]
        return self.centre.replace(arrays=arrays).unpacked()


def around(weights: PyTree, radius: Number) -> Around:
    """Variables for `Problem`: every array of floats in a pytree, within `radius` of its value.

    The pytree may be an Equinox or Flax module; whatever else it holds stays as it is. Each run's
    first point is `weights` itself, unless it is given a `start`.
    """
    centre = Packed.of(weights)
    varies = lambda leaf: hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating)
    shapes = tuple(leaf.shape if varies(leaf) else None for leaf in centre.arrays)
    variables = Around(centre, real_number("radius", radius, 0), shapes)
    if not variables.size:
        raise ValueError(f"weights must hold NumPy or JAX arrays of floats, not {weights!r:.80}.")
    return variables


def _parts(variables: PyTree) -> tuple[list[Around], jax.tree_util.PyTreeDef]:
    return jax.tree.flatten(variables, is_leaf=lambda node: isinstance(node, Around))


def bounds_of(variables: PyTree) -> tuple[Float[AnyArray, " n_var"], Float[AnyArray, " n_var"]]:
    parts, _ = _parts(variables)
    if not parts or not all(isinstance(part, Around) for part in parts):
        raise TypeError(
            f"variables must be around(weights, radius) or a pytree of such, not {variables!r:.80}."
        )
    xp = jnp if is_traced(variables) else np
    lower, upper = zip(*(part.bounds() for part in parts), strict=True)
    return xp.concatenate(lower), xp.concatenate(upper)


def design_of(variables: PyTree, x: Float[Array, " n_var"]) -> PyTree:
    """A point as the user's functions take it."""
    if variables is None:
        return x
    parts, structure = _parts(variables)
    ends = itertools.accumulate(part.size for part in parts)
    values = [part.value(x[end - part.size : end]) for part, end in zip(parts, ends, strict=True)]
    return jax.tree.unflatten(structure, values)
