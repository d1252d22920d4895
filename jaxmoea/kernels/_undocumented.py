"""The only module that uses private or experimental parts of JAX and XLA.

All of them serve speed alone. If one is missing or has changed, its plain alternative takes over,
and a warning says so once. `JAXMOEA_PLAIN_XLA=1` chooses the plain alternatives from the start.
"""

import contextlib
import functools
import io
import math
import os
import pickle
import re
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax import Array, Device, lax
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef

T = TypeVar("T")

_PLAIN = os.environ.get("JAXMOEA_PLAIN_XLA", "0") not in ("", "0")
# Machine code begins with the number of the device that it was compiled for.
_ID_BYTES = 8
_SIGNS_OF_CHANGE = (ImportError, AttributeError, TypeError, KeyError)


class _Part:
    """Something undocumented, which is used until the first time that it fails."""

    def __init__(self, name: str, *further_signs: type[Exception]) -> None:
        self._name = name
        self._signs: tuple[type[Exception], ...] = (*_SIGNS_OF_CHANGE, *further_signs)
        self._usable, self._lock = not _PLAIN, threading.Lock()

    def attempt(self, use: Callable[[], T]) -> T | None:
        """What `use` gives, or None where the plain alternative must serve."""
        try:
            return use() if self._usable else None
        except self._signs as error:
            with self._lock:
                is_news, self._usable = self._usable, False
            if is_news:
                warnings.warn(
                    f"jaxmoea will be slower with JAX {jax.__version__}, in which {self._name} is "
                    f"missing or has changed ({type(error).__name__}: {error!s:.200}).",
                    RuntimeWarning,
                    stacklevel=2,
                )
            return None


_METADATA = _Part("xla_metadata", ValueError, NotImplementedError)
_SINGLE_KERNELS = _Part("xla_cpu_small_call", ValueError, RuntimeError)
_COMPILER_OPTIONS = _Part("an option of the CPU compiler", RuntimeError)
_SERIALIZATION = _Part("the means to keep compiled programs on disk")
_OTHER_DEVICES = _Part("the means to load a program on another device", ValueError, RuntimeError)
_CACHE_HOOK = _Part("the hook into the compilation cache")


def _with_metadata(value: Array, **attributes: str) -> Array:
    from jax.experimental.xla_metadata import set_xla_metadata

    return set_xla_metadata(value, **attributes)


_copy = jax.jit(jnp.copy)


def never_inlined_copy(value: Array) -> Array:
    """The same array, which XLA cannot fuse into its consumers."""
    marked = _METADATA.attempt(lambda: _with_metadata(_copy(value), inlineable="false"))
    return _through_a_loop(value) if marked is None else marked


def never_inlined(results: T) -> T:
    """Marks the call of a jitted function that gave these, for XLA to optimize by itself."""
    mark = functools.partial(_with_metadata, inlineable="false")
    marked = _METADATA.attempt(lambda: jax.tree.map(mark, results))
    return results if marked is None else marked


def _through_a_loop(value: Array) -> Array:
    """Nothing is fused across a loop, and XLA does not see that two swaps change nothing."""
    return lax.fori_loop(0, 2, lambda _, pair: pair[::-1], (value, jnp.zeros_like(value)))[0]


def in_single_kernel(result: Array) -> Array:
    """Marks the call that gave this result, for a CPU to compile as one native function."""
    return _with_metadata(result, xla_cpu_small_call="true", inlineable="false")


def has_metadata() -> bool:
    scalar = jax.ShapeDtypeStruct((), np.int32)
    return bool(_METADATA.attempt(lambda: jax.eval_shape(in_single_kernel, scalar).size))


@functools.cache
def has_single_kernels() -> bool:
    """Whether `in_single_kernel` may be used."""

    def compiles() -> bool:
        triangular = jax.jit(lambda count: lax.fori_loop(0, count, jnp.add, count))
        # Where JAX may not use the CPU, nothing is compiled for it.
        with jax.default_device(
            "cpu" if "cpu" in (jax.config.values["jax_platforms"] or "cpu") else None
        ):
            jax.jit(lambda count: in_single_kernel(triangular(count))).lower(np.int32(3)).compile()
        return True

    # On a thread of its own, which knows nothing of the trace that is under way.
    with ThreadPoolExecutor(1) as thread:
        return has_metadata() and bool(thread.submit(_SINGLE_KERNELS.attempt, compiles).result())


@functools.cache
def tuning_options(device: Device) -> dict[str, str | int]:
    """Compiler options for our own code alone: wide vectors miscompile `arctan` in JAX 0.10."""
    options: dict[str, str | int] = {
        "xla_cpu_prefer_vector_width": 512,
        # Each core already has runs of its own, so splitting a kernel only adds hand-overs.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    }

    accepted = functools.partial(_accepted, options, device)
    return (device.platform == "cpu" and _COMPILER_OPTIONS.attempt(accepted)) or {}


@functools.cache
def quick_options(device: Device) -> dict[str, str | int]:
    """Further ones, which halve the time to compile a step of many small parts, if XLA has them."""
    options: dict[str, str | int] = {}
    for name, value in (
        ("xla_backend_optimization_level", 1),
        ("xla_cpu_use_fusion_emitters", False),
    ):
        with contextlib.suppress(RuntimeError, *_SIGNS_OF_CHANGE):
            options |= tuning_options(device) and _accepted({name: value}, device)
    return options


def _accepted(options: dict[str, str | int], device: Device) -> dict[str, str | int]:
    jax.jit(lambda x: x, compiler_options=options)(jax.device_put(0, device))
    return options


def hidden_inputs(lowered: Lowered) -> tuple[list[int], list[object]] | None:
    """What its text leaves out: which of its arguments it reads, and its large constants."""

    def look() -> tuple[list[int], list[object]]:
        hidden = vars(lowered._lowering)  # noqa: SLF001
        return sorted(hidden["compile_args"]["kept_var_idx"]), list(hidden["const_args"])

    return _SERIALIZATION.attempt(look)


def compiled_and_serialized(
    build: Callable[[], Compiled], device: Device
) -> tuple[Compiled, bytes | None]:
    """The program, and its machine code if that can be had."""

    def unseen_by_jaxs_cache() -> contextlib.AbstractContextManager[None]:
        # A program that came from there could be serialized, but would lack its machine code.
        from jax._src.config import persistent_cache_min_compile_time_secs

        return persistent_cache_min_compile_time_secs(math.inf)

    def machine_code() -> bytes:
        from jax.experimental.serialize_executable import serialize

        return device.id.to_bytes(_ID_BYTES) + _without_false_alarms(serialize(program)[0])

    with _SERIALIZATION.attempt(unseen_by_jaxs_cache) or contextlib.nullcontext():
        program = build()
    # Some programs cannot be serialized, in any version of JAX.
    with contextlib.suppress(ValueError, RuntimeError):
        return program, _SERIALIZATION.attempt(machine_code)
    return program, None


def _without_false_alarms(code: bytes) -> bytes:
    """Strikes AVX-512 from the features that XLA checks on loading; the entry's name covers them.

    Before 0.10.2, XLA adds hints to those features, and then warns that the processor lacks them.
    """
    if jaxlib.__version__ not in ("0.10.0", "0.10.1"):
        return code
    return re.sub(rb",\+(?=(avx512|prefer-no-)\w+,)", b",-", code)


def _loaded_on(device: Device, code: bytes, arguments: PyTreeDef, results: PyTreeDef) -> Compiled:
    """JAX's own loader insists on the device that a program was compiled for."""
    from jax.extend.backend import get_compile_options

    options = get_compile_options(1, 1, device_assignment=np.array([[device.id]]))

    class Loader(pickle.Unpickler):
        def persistent_load(self, reference: tuple[Any, ...]) -> object:
            if reference[0] == "exec":
                return device.client.deserialize_executable(reference[1], [device], options)
            return {"device": device, "client": device.client}[reference[0]]

    unloaded, leaves, no_kwargs = Loader(io.BytesIO(code)).load()
    return Compiled(unloaded.load(), [], arguments.unflatten(leaves), results, no_kwargs=no_kwargs)


def deserialized(
    code: bytes, arguments: PyTreeDef, results: PyTreeDef, device: Device
) -> Compiled | None:
    """On any device of the kind that it was compiled for."""
    compiled_for, code = int.from_bytes(code[:_ID_BYTES]), code[_ID_BYTES:]

    def load() -> Compiled:
        from jax.experimental.serialize_executable import deserialize_and_load

        return deserialize_and_load(code, arguments, results, device.client, [device])

    if compiled_for == device.id:
        return _SERIALIZATION.attempt(load)
    return _OTHER_DEVICES.attempt(lambda: _loaded_on(device, code, arguments, results))


def lend_store_to_jax(store: object, undo: contextlib.ExitStack) -> None:
    """Until `undo` closes, JAX keeps what it compiles there, rather than in a store of its own."""

    def lend() -> None:
        from jax._src import compilation_cache

        def use(get_file_cache: Any) -> None:
            vars(compilation_cache)["get_file_cache"] = get_file_cache
            reset()

        reset = compilation_cache.reset_cache
        undo.callback(use, compilation_cache.get_file_cache)
        use(lambda path: (store, path))

    _CACHE_HOOK.attempt(lend)
