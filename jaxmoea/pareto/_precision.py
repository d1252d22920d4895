"""Computing on users' data in the precision it came in, whatever `jax_enable_x64` says."""

import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.kernels._arrays import as_views, float_type, is_traced
from jaxmoea.kernels._shapes import AnyArray, ArrayLike
from jaxmoea.pareto._host_array import HostArray

T = TypeVar("T")

_PLATFORMS_WITH_FLOAT64 = ("cpu", "gpu", "cuda", "rocm")


def _fits_float32(values: np.ndarray) -> bool:
    """Whether float32 keeps every digit written, as it does of 1.1 but not of 12000000500."""
    values = values[np.isfinite(values)]
    with np.errstate(all="ignore"):
        rounded = values.astype(np.float32)
    changed = rounded != values
    return np.array_equal(rounded[changed].astype(str).astype(float), values[changed])


def _needs_float64(data: Sequence[ArrayLike]) -> bool:
    """Lists and integers name no precision: they follow float32 data if they fit it."""
    beside_float32, undeclared = False, []
    for given in data:
        values = np.asarray(given)
        is_float = jnp.issubdtype(values.dtype, jnp.floating)
        if is_float and values.itemsize < 8:
            beside_float32 = True
        elif is_float and not isinstance(given, list | tuple):
            return True
        else:
            beside_float32 |= isinstance(given, jax.Array)
            undeclared.append(given)
    return not (beside_float32 and all(_fits_float32(np.asarray(a, float)) for a in undeclared))


def _float64_device() -> jax.Device | None:
    """The default device if it has float64, else the CPU; None if JAX may not use that."""
    chosen = jax.config.values["jax_default_device"]
    default = chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]
    if default.platform in _PLATFORMS_WITH_FLOAT64:
        return default
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        warnings.warn(
            f"float64 data is rounded to float32, because the {default.platform} has no float64 "
            "and JAX may not use the CPU. Add cpu to JAX_PLATFORMS.",
            RuntimeWarning,
            stacklevel=4,
        )
        return None


def _for_float32_mode(values: np.ndarray) -> AnyArray:
    return np.array(values).view(HostArray) if values.dtype == np.float64 else jnp.asarray(values)


def _in_float32(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32) if values.dtype == np.float64 else values


def _on_host(data: Sequence[ArrayLike], function: Callable[..., T], *arrays: AnyArray) -> T:
    """In float64, but with the arguments and results rounded as a compiled function's would be."""
    given, is_float32_mode = list(map(np.asarray, arrays)), float_type() != np.float64
    is_narrow = is_float32_mode and not _needs_float64(data)
    with np.errstate(all="ignore"), jax.core.eval_context():
        if is_narrow and not all(getattr(a, "dtype", None) == np.float32 for a in data):
            given = [_in_float32(a).astype(a.dtype) for a in given]

        def returned(value: ArrayLike) -> AnyArray:
            values = _in_float32(np.asarray(value)) if is_narrow else np.asarray(value)
            is_hosted = is_float32_mode and values.dtype == np.float64
            return values.view(HostArray) if is_hosted else jax.device_put(values)

        return jax.tree.map(returned, function(*given))


def is_concrete(arrays: Sequence[AnyArray]) -> bool:
    return not is_traced(arrays)


def in_precision_of(
    data: Sequence[ArrayLike],
    function: Callable[..., T],
    *arrays: AnyArray,
    on_host: Callable[..., object] | None = None,
) -> T:
    """`function(*arrays)`, in float64 if the user's `data` needs it and nothing is traced.

    Floats then come back as `HostArray`s, and integers and flags as the usual JAX arrays.
    `on_host` computes the same from NumPy arrays, and so saves compiling for each size.
    """
    if on_host and is_concrete(arrays):
        return cast(T, _on_host(data, on_host, *arrays))
    wanted = float_type() != np.float64 and not is_traced(arrays) and _needs_float64(data)
    device = _float64_device() if wanted else None
    if device is None:
        return function(*arrays)
    # Outside any trace under way, so that no float64 operation enters the caller's program.
    with jax.core.eval_context():
        with jax.enable_x64(True), jax.default_device(device):
            results = jax.device_get(function(*as_views(jax.device_get(arrays))))
        return jax.tree.map(_for_float32_mode, results)
