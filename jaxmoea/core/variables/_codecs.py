"""Between each kind of variable's values and its columns of a point.

Every method takes any leading axes. With NumPy arrays it stays on the host, and refuses values
that the variable cannot take.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxmoea.core.variables._blocks import Kind
from jaxmoea.core.variables._kinds import When, checked_when
from jaxmoea.core.variables._packing import Packed
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels._arrays import is_traced
from jaxmoea.kernels._shapes import AnyArray, Number
from jaxmoea.kernels._struct import Struct, static
from jaxmoea.options._checks import real_number

# A value that was printed, or computed in float32, may be this far from where it belongs.
SLACK = 1e-6


class OutsideError(ValueError):
    """A value of the right form, which its variable cannot take."""


def arrays_like(values: object) -> ModuleType:
    return jnp if any(isinstance(v, jax.Array) for v in jax.tree.leaves(values)) else np


def require(fine: Any, values: Any, fault: str) -> None:
    if isinstance(values, np.ndarray | np.generic) and not np.all(fine):
        raise OutsideError(f"is {np.asarray(values)[~fine][0].tolist()}, {fault}")


class Codec(Struct):
    """A variable's *numbers* are its value as a flat array, and the columns of its table."""

    shape: tuple[int, ...] = static()

    whole: ClassVar[bool] = False
    block: ClassVar[Kind | None] = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def bounds(self) -> tuple[AnyArray, AnyArray]:
        return np.zeros(self.size), np.ones(self.size)

    def numbers(self, x: AnyArray) -> AnyArray:
        return x

    def from_numbers(self, numbers: AnyArray) -> AnyArray:
        return numbers

    def value(self, x: AnyArray, in_python: bool) -> PyTree:
        value = self.numbers(x).reshape((*x.shape[:-1], *self.shape))
        return value.item() if in_python and not value.ndim else value

    def from_value(self, value: PyTree, rows: tuple[int, ...], in_python: bool) -> AnyArray:
        array = (jnp if is_traced((value, self)) else np).asarray(value, float)
        if array.shape != rows + self.shape:
            raise ValueError(f"has shape {array.shape} instead of {rows + self.shape}")
        return self.from_numbers(array.reshape((*rows, self.size)))

    def titles(self, name: str) -> list[str]:
        places = np.ndindex(self.shape)
        return [f"{name}[{','.join(map(str, place))}]" if place else name for place in places]

    def cells(self, X: np.ndarray) -> Iterable[np.ndarray]:
        return self.numbers(X).T

    def from_cells(self, cells: Sequence[np.ndarray]) -> AnyArray:
        return self.from_numbers(np.column_stack(cells).astype(float))

    def described(self) -> JsonTable:
        return {"kind": self.block, "size": self.size}


class Interval(Codec):
    low: AnyArray
    high: AnyArray

    kind: ClassVar[str] = "real"

    def _per_column(self, like: AnyArray | None, *arrays: AnyArray) -> list[AnyArray]:
        shape, xp = () if like is None else like.shape[:-1], arrays_like((like, self))
        spread = (xp.broadcast_to(array, shape + self.shape) for array in arrays)
        return [array.reshape((*shape, self.size)) for array in spread]

    def _ends(self, like: AnyArray | None = None) -> list[AnyArray]:
        return self._per_column(like, self.low, self.high)

    def bounds(self) -> tuple[AnyArray, AnyArray]:
        low, high = self._ends()
        return low, high

    def from_numbers(self, numbers: AnyArray) -> AnyArray:
        low, high = self._ends(numbers)
        xp = arrays_like((numbers, self))
        inside = (numbers >= low - SLACK * xp.abs(low)) & (numbers <= high + SLACK * xp.abs(high))
        require(inside, numbers, "outside its bounds")
        return xp.clip(numbers, low, high)

    def described(self) -> JsonTable:
        low, high = (np.asarray(end).tolist() for end in (self.low, self.high))
        return {"kind": self.kind, "low": low, "high": high, "shape": list(self.shape)}


class Logarithm(Interval):
    kind = "log"

    def bounds(self) -> tuple[AnyArray, AnyArray]:
        low, high = map(arrays_like(self).log, self._ends())
        return low, high

    def numbers(self, x: AnyArray) -> AnyArray:
        xp, (low, high) = arrays_like((x, self)), self._ends(x)
        # Rounding to the working precision may have moved a bound outwards.
        margin = float(np.finfo(x.dtype).eps) * (low < high).astype(x.dtype)
        ends = (end.astype(x.dtype) for end in (low * (1 + margin), high * (1 - margin)))
        return xp.clip(xp.exp(x), *ends)

    def from_numbers(self, numbers: AnyArray) -> AnyArray:
        inside = super().from_numbers(numbers)
        return arrays_like(inside).log(inside)


class Whole(Interval):
    kind = "integer"
    whole = True

    def numbers(self, x: AnyArray) -> AnyArray:
        return x.round().astype(int)

    def from_numbers(self, numbers: AnyArray) -> AnyArray:
        require(numbers == numbers.round(), numbers, "not a whole number")
        return super().from_numbers(numbers.round())


class Order(Codec):
    whole = True
    block = "permutation"

    def bounds(self) -> tuple[AnyArray, AnyArray]:
        return np.zeros(self.size), np.full(self.size, self.size - 1.0)

    def numbers(self, x: AnyArray) -> AnyArray:
        return x.round().astype(int)

    def from_numbers(self, numbers: AnyArray) -> AnyArray:
        if isinstance(numbers, np.ndarray):
            valid = (np.sort(numbers) == np.arange(self.size)).all(axis=-1)
            require(valid, numbers, f"not a permutation of 0 to {self.size - 1}")
            return numbers
        # Compiled code cannot refuse, so whatever it is given becomes some permutation.
        return numbers.argsort().argsort().astype(float)


class Simplex(Codec):
    block = "shares"

    def numbers(self, x: AnyArray) -> AnyArray:
        xp, total = arrays_like(x), x.sum(axis=-1, keepdims=True)
        return xp.where(total > 0, x / xp.where(total > 0, total, 1), 1 / self.size)

    def from_numbers(self, numbers: AnyArray) -> AnyArray:
        valid = (numbers.min(axis=-1) >= -SLACK) & (abs(numbers.sum(axis=-1) - 1) <= 1e-4)
        require(valid, numbers, "not shares that are at least 0 and sum to 1")
        return self.numbers(numbers.clip(0))


class Around(Codec):
    centre: Packed
    radius: Number
    # Of each array that varies, and None for the others.
    shapes: tuple[tuple[int, ...] | None, ...] = static()
    # Only until it is one of some `Variables`.
    when: When | None = static(default=None)

    def _flat(self, weights: Packed, rows: tuple[int, ...]) -> AnyArray:
        xp, pairs = jnp if is_traced(weights) else np, zip(weights.arrays, self.shapes, strict=True)
        varying = (xp.asarray(array, float) for array, shape in pairs if shape is not None)
        return xp.concatenate([array.reshape((*rows, -1)) for array in varying], axis=-1)

    def bounds(self) -> tuple[AnyArray, AnyArray]:
        flat = self._flat(self.centre, ())
        return flat - self.radius, flat + self.radius

    def value(self, x: AnyArray, in_python: bool) -> PyTree:
        sizes = [0 if shape is None else math.prod(shape) for shape in self.shapes]
        spans = itertools.pairwise(itertools.accumulate(sizes, initial=0))
        arrays = [
            array if shape is None else x[..., first:end].reshape(x.shape[:-1] + shape)
            for array, shape, (first, end) in zip(
                self.centre.arrays, self.shapes, spans, strict=True
            )
        ]
        return self.centre.replace(arrays=arrays).unpacked()

    def from_value(self, value: PyTree, rows: tuple[int, ...], in_python: bool) -> AnyArray:
        weights = Packed.of(value)
        if weights.structure != self.centre.structure:
            raise ValueError("is not a pytree like the weights that were given to around")
        return super().from_value(self._flat(weights, rows), rows, in_python)

    def described(self) -> JsonTable:
        return {"kind": "around", "size": self.size}


def _holds_floats(leaf: Any) -> bool:
    return hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating)


def around(weights: PyTree, radius: Number = 1.0, *, when: When | None = None) -> Around:
    """A variable: every array of floats in a pytree, within `radius` of its value.

    The pytree may be an Equinox or Flax module; whatever else it holds stays as it is. Each run's
    first point has `weights` itself, unless it is given a `start`. `when` is as for `Real`.
    """
    centre = Packed.of(weights)
    shapes = tuple(leaf.shape if _holds_floats(leaf) else None for leaf in centre.arrays)
    size = sum(math.prod(shape) for shape in shapes if shape is not None)
    if not size:
        raise ValueError(f"weights must hold NumPy or JAX arrays of floats, not {weights!r:.80}.")
    return Around((size,), centre, real_number("radius", radius, 0), shapes, checked_when(when))
