"""The one place that chooses between a CPU's way of computing something and an accelerator's.

A CPU is fastest with plain loops compiled into a single kernel, and takes a batch one run after
another: the *serial* form. An accelerator wants few wide array operations: the *parallel* form.

Single kernels rest on undocumented parts of XLA, so they only ever hold our own code: see `apart`.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.extend.core import Jaxpr, JaxprEqn, jaxprs_in_params
from jaxtyping import Bool

from jaxmoea.kernels._shapes import AnyArray
from jaxmoea.kernels._undocumented import has_single_kernels, in_single_kernel, never_inlined_copy

T = TypeVar("T")
Value = TypeVar("Value")
# What the serial form closes over and then, unless it is the same, what the parallel form does.
_Inputs: TypeAlias = list[list[AnyArray]]

# What XLA's single-kernel emitter can compile. Sorts, scatters, matrix products and calls to
# libraries or to the host are not among them.
_KERNEL_PRIMITIVES = frozenset(
    """abs acos add and argmax argmin asin atan atan2 bitcast_convert_type broadcast_in_dim ceil
    clamp closed_call concatenate cond convert_element_type copy cos cosh cummax cummin cumprod
    cumsum custom_jvp_call div dynamic_slice dynamic_update_slice empty empty2 eq erf erf_inv exp
    expm1 floor gather ge gt integer_pow iota is_finite jit le log log1p logistic lt max min mul
    ne neg not or pad pow reduce_and reduce_max reduce_min reduce_or reduce_prod reduce_sum rem
    reshape rev round rsqrt scan select_n shift_left shift_right_arithmetic shift_right_logical
    sign sin sinh slice split sqrt square squeeze stack stop_gradient sub tan tanh tile transpose
    unstack while xor custom_vmap_call optimization_barrier platform_index
    read_rows xla_metadata_value eq_to le_to lt_to""".split()  # noqa: SIM905
)
# From this size on XLA hands a reduction to a library, which a single kernel cannot call.
_LIBRARY_REDUCTION_SIZE = 4096
# XLA aborts on a kernel into which it has folded a constant larger than this.
_LARGEST_CONSTANT_BYTES = 10_000


# Within `accelerator_forms(True)`, a CPU computes a batch as an accelerator would, to test that.
accelerator_forms = jax.make_user_context(False)


class _Traced(Generic[T]):
    """A function, traced once. Its inputs are what it closes over, and then what it updates."""

    def __init__(self, function: Callable[..., T], *updated: object) -> None:
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*updated)
        self.jaxpr, self._read = closed.jaxpr, len(closed.consts)
        self.inputs = [*closed.consts, *jax.tree.leaves(updated)]
        self.tree = jax.tree.structure(shapes)
        self.gives_floats = any(s.dtype.kind == "f" for s in jax.tree.leaves(shapes))
        self.fits_a_kernel = has_single_kernels() and all(
            map(_fits_a_kernel, _equations(self.jaxpr))
        )

    def __call__(self, inputs: Sequence[AnyArray]) -> list[AnyArray]:
        return jax.core.eval_jaxpr(self.jaxpr, inputs[: self._read], *inputs[self._read :])

    def as_one_kernel(self, inputs: Sequence[AnyArray]) -> list[AnyArray]:
        """Compile as one native function, so a loop pays no dispatch per operation."""
        if not self.fits_a_kernel:
            return self(inputs)

        # XLA aborts on a kernel whose argument it has optimized out of use. So the kernel makes its
        # own empty arrays, hands back all that it only reads, and a barrier keeps those results.
        def kernel(given: list[Array | None]) -> tuple[list[AnyArray], list[Array | None]]:
            pairs = zip(given, inputs, strict=True)
            values = [jnp.zeros(like.shape, like.dtype) if a is None else a for a, like in pairs]
            return jax.tree.map(jnp.copy, (self(values), given[: self._read]))

        outputs = jax.jit(kernel)([_never_a_large_constant(a) if a.size else None for a in inputs])
        return lax.optimization_barrier(jax.tree.map(in_single_kernel, outputs))[0]


def _never_a_large_constant(value: AnyArray) -> AnyArray:
    large = value.size * value.dtype.itemsize > _LARGEST_CONSTANT_BYTES
    return lax.optimization_barrier(value) if large else value


def _equations(jaxpr: Jaxpr) -> Iterator[JaxprEqn]:
    """Every equation that a CPU would compile."""
    for equation in jaxpr.eqns:
        yield equation
        inner = list(jaxprs_in_params(equation.params))
        if platforms := equation.params.get("branches_platforms"):
            on_cpu = [i for i, names in enumerate(platforms) if names is None or "cpu" in names]
            inner = [inner[on_cpu[0]]]
        for called in inner:
            yield from _equations(called)


def _fits_a_kernel(equation: JaxprEqn) -> bool:
    name = equation.primitive.name
    reduced = equation.invars[0].aval if name.startswith("reduce_") else None
    if isinstance(reduced, jax.core.ShapedArray) and reduced.size >= _LIBRARY_REDUCTION_SIZE:
        return False
    return name in _KERNEL_PRIMITIVES and equation.params.get("name") != "_users_values"


def _batches_go_in_turn() -> bool:
    """Not where XLA might have shared the batch out over devices, which a loop would undo."""
    if accelerator_forms.value or jax.default_backend() != "cpu":
        return False
    return jax.device_count() == 1 or jax.sharding.get_abstract_mesh().are_all_axes_manual


def _in_turn(serial: _Traced[T], inputs: list[AnyArray], is_batched: list[bool]) -> list[AnyArray]:
    def one(rows: dict[int, AnyArray]) -> list[AnyArray]:
        return serial([stored(rows[i]) if i in rows else each for i, each in enumerate(inputs)])

    return lax.map(one, {i: each for i, each in enumerate(inputs) if is_batched[i]})


def _dispatch(serial: _Traced[T], parallel: _Traced[T], may_go_in_turn: bool = True) -> T:
    def on_cpu(inputs: _Inputs) -> list[AnyArray]:
        return serial.as_one_kernel(inputs[0])

    def elsewhere(inputs: _Inputs) -> list[AnyArray]:
        return parallel(inputs[-1])

    @custom_vmap
    def choose(inputs: _Inputs) -> list[Array]:
        return lax.platform_dependent(inputs, cpu=on_cpu, default=elsewhere)

    @choose.def_vmap
    def batched(
        size: int, is_batched: Sequence[list[list[bool]]], inputs: _Inputs
    ) -> tuple[list[AnyArray], list[bool]]:
        axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(is_batched))
        together = functools.partial(jax.vmap(elsewhere, in_axes=axes, axis_size=size), inputs)
        if may_go_in_turn and size and any(is_batched[0][0]) and _batches_go_in_turn():
            outputs = per_backend(lambda: _in_turn(serial, inputs[0], is_batched[0][0]), together)
        else:
            outputs = together()
        return outputs, [True] * len(outputs)

    inputs = [serial.inputs] if serial is parallel else [serial.inputs, parallel.inputs]
    if not serial.gives_floats:
        return jax.tree.unflatten(serial.tree, choose(lax.stop_gradient(inputs)))
    # JAX has no reverse mode for `custom_vmap`, so derivatives are those of the parallel form.
    differentiable = jax.custom_jvp(choose.__call__)
    differentiable.defjvp(lambda primals, tangents: jax.jvp(elsewhere, primals, tangents))
    return jax.tree.unflatten(serial.tree, differentiable(inputs))


def per_backend(serial: Callable[[], T], parallel: Callable[[], T]) -> T:
    """`serial()` on a CPU, and `parallel()` anywhere else. Both must agree."""
    return _dispatch(_Traced(serial), _Traced(parallel))


def native(loop: Callable[[], T]) -> T:
    """`loop()`, compiled as one kernel on a CPU."""
    traced = _Traced(loop)
    if not traced.fits_a_kernel:
        return jax.tree.unflatten(traced.tree, traced(traced.inputs))
    return _dispatch(traced, traced)


def native_update(update: Callable[[Value], T], value: Value) -> T:
    """`update(value)` as one kernel that works in place, unless `vmap` batches it.

    It must use every array in `value`, as a loop does what it carries.
    """
    traced = _Traced(update, value)
    if not traced.fits_a_kernel:
        return jax.tree.unflatten(traced.tree, traced(traced.inputs))
    return _dispatch(traced, traced, may_go_in_turn=False)


def fits_a_kernel(compute: Callable[[], object]) -> bool:
    return _Traced(compute).fits_a_kernel


def either(on_cpu: T, elsewhere: T) -> T:
    """One of two values, by where the program runs. XLA drops the work for the other."""
    return lax.platform_dependent(on_cpu, elsewhere, cpu=lambda a, _: a, default=lambda _, b: b)


@jax.jit
def _stored(value: Array) -> Array:
    return lax.platform_dependent(value, cpu=never_inlined_copy, default=lambda same: same)


def unfused(tree: T) -> T:
    """The same arrays, as a border between a GPU's kernels.

    XLA gives a reduction whose result is broadcast back to Triton, with all the work around it. If
    that includes work over all pairs of points, it takes minutes to compile.
    """
    return lax.optimization_barrier(tree)


def stored(tree: T) -> T:
    """The same arrays, which a CPU must now compute once and keep in memory.

    XLA otherwise recomputes cheap-looking arrays inside each consumer, often without SIMD.
    `lax.optimization_barrier` does not prevent that in JAX 0.10.
    """
    return jax.tree.map(_stored, tree)


@jax.custom_jvp
def rounded_once(value: Array) -> Array:
    """The same array, which is `stored` when it is differentiated.

    The derivative of a maximum finds the winner by testing for equality, and is silently 0 if XLA
    computes that value a second time with other roundings.
    """
    return value


rounded_once.defjvp(lambda primals, tangents: (stored(primals[0]), tangents[0]))


@jax.jit
def _users_values(value: Array) -> Array:
    return _stored(value)


def apart(tree: T) -> T:
    """The same arrays, marked as computed by a user's code.

    No loop around that code becomes a single kernel, and none of ours is fused into it.
    """
    return jax.tree.map(_users_values, tree)


@custom_vmap
def _in_any_run(flag: Array) -> Array:
    return flag


@_in_any_run.def_vmap
def _in_any_batched_run(size: int, is_batched: Sequence[bool], flags: Array) -> tuple[Array, bool]:
    return _in_any_run(jnp.any(flags)), False


def while_any(unfinished: Callable[[T], Bool[Array, ""]], step: Callable[[T], T], value: T) -> T:
    """`lax.while_loop`, for a `step` that changes nothing of use once its run has finished.

    Under `vmap` all runs then take every step, and none needs its old values kept aside.
    """
    return lax.while_loop(lambda now: _in_any_run(unfinished(now)), step, value)


def select(flag: bool | np.bool_ | Bool[AnyArray, "..."], chosen: T, otherwise: T) -> T:
    """`chosen` if `flag`, else `otherwise`, for two pytrees of one structure.

    An array of flags broadcasts as in `jnp.where`. For one flag per row, use `where_rows`.
    """
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b), chosen, otherwise)


def when(flag: bool | np.bool_ | Bool[AnyArray, ""], update: Callable[[T], T], value: T) -> T:
    """`update(value)` if `flag`, else `value`. The update must keep every shape and dtype.

    Under `vmap` a plain `lax.cond` always pays for both sides. This skips the work unless some
    run of the batch needs it, and each run keeps the outcome only if it asked for it.
    """
    flag = jnp.asarray(flag)
    if flag.ndim:
        raise ValueError(
            f"flag must be a scalar, not of shape {flag.shape}. For one per row, use where_rows."
        )
    return lax.cond(_in_any_run(flag), lambda: select(flag, update(value), value), lambda: value)
