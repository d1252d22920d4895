"""Running on each device's own share of a batch, for code that knows nothing of meshes.

Under an explicit mesh or in `shard_map`, JAX's types say where an array lies, and a loop may not
begin with plain zeros and go on with sharded values. Runs never exchange anything, so they are
computed on plain types, and their results are given the types of their inputs.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import AbstractMesh, AxisType, PartitionSpec
from jaxtyping import PyTree

T = TypeVar("T")

_unplaced = Primitive("unplaced")
_unplaced.def_impl(lambda array: array)
_unplaced.def_abstract_eval(lambda a: jax.core.ShapedArray(a.shape, a.dtype, a.weak_type))
batching.defvectorized(_unplaced)
mlir.register_lowering(_unplaced, lambda context, array: [array])


def _refuse_derivative(*_: object) -> None:
    raise TypeError(
        "A gradient needs a model that closes over no sharded value: pass that value as params."
    )


ad.primitive_jvps[_unplaced] = _refuse_derivative


def _varying_over(array: Array) -> frozenset[str]:
    return jax.typeof(array).manual_axis_type.varying


def _is_explicit(mesh: AbstractMesh) -> bool:
    return AxisType.Explicit in mesh.axis_types


def _is_placed(leaf: object) -> bool:
    if not isinstance(leaf, jax.core.Tracer):
        return False
    return bool(_varying_over(leaf)) or _is_explicit(jax.typeof(leaf).sharding.mesh)


def the_same_everywhere(array: Array) -> Array:
    """Typed as if it did not vary between the devices of a `shard_map`."""
    return _unplaced.bind(array) if _varying_over(array) else array


def _on_plain_types(function: Callable[..., T], *arrays: Array) -> T:
    axes = frozenset[str]().union(*map(_varying_over, arrays))
    results = function(*map(_unplaced.bind, arrays))
    varied = lambda array: lax.pcast(array, tuple(axes - _varying_over(array)), to="varying")
    return jax.tree.map(varied, results) if axes else results


def _sharing_out_batches(function: Callable[..., T]) -> Callable[..., T]:
    """Under `vmap` along a sharded axis, each device takes its own part."""

    @custom_vmap
    def single(*arrays: Array) -> T:
        return _on_plain_types(function, *arrays)

    @single.def_vmap
    def batched(size: int, flags: Sequence[bool], *arrays: Array) -> tuple[T, PyTree]:
        many = jax.vmap(function, [0 if flag else None for flag in flags], axis_size=size)
        places = (jax.typeof(a).sharding for a, flag in zip(arrays, flags, strict=True) if flag)
        if place := next((place for place in places if place.spec and place.spec[0]), None):
            axis = place.spec[0]
            specs = tuple(PartitionSpec(axis) if flag else PartitionSpec() for flag in flags)
            local = jax.vmap(function, [0 if flag else None for flag in flags])
            placed = (
                jax.sharding.reshard(array, place.update(spec=spec))
                for array, spec in zip(arrays, specs, strict=True)
            )
            results = jax.shard_map(
                functools.partial(_on_plain_types, local),
                mesh=place.mesh,
                in_specs=specs,
                out_specs=PartitionSpec(axis),
            )(*placed)
        else:
            results = _sharing_out_batches(many)(*arrays)
        return results, jax.tree.map(lambda _: True, results)

    return single


def on_own_device(function: Callable[..., T], *arguments: PyTree) -> T:
    """`function(*arguments)`, wherever its traced arguments lie."""
    leaves, structure = jax.tree.flatten(arguments)
    if not any(map(_is_placed, leaves)):
        return function(*arguments)
    traced = {i: leaf for i, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer)}

    def of_traced(*values: Array) -> T:
        given = dict(enumerate(leaves)) | dict(zip(traced, values, strict=True))
        return function(*jax.tree.unflatten(structure, given.values()))

    # Compiled, because `shard_map` would otherwise take the steps one by one on each device.
    if any(_is_explicit(jax.typeof(leaf).sharding.mesh) for leaf in traced.values()):
        return jax.jit(_sharing_out_batches(of_traced))(*traced.values())
    return jax.jit(functools.partial(_on_plain_types, of_traced))(*traced.values())
