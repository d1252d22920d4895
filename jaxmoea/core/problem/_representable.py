"""Refusing values that would reach a JAX model changed, since its precision cannot hold them."""

import numbers
from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import PyTree

from jaxmoea.core.variables._choice_codec import OneHot
from jaxmoea.core.variables._codecs import Logarithm
from jaxmoea.core.variables._step_codec import Stepped
from jaxmoea.core.variables._variables import Variables
from jaxmoea.kernels._arrays import float_type, is_traced


def _out_of_range(values: object) -> bool:
    """Whether some would become infinite, or all would become 0."""
    sizes, limits = np.abs(np.asarray(values, float)), np.finfo(float_type())
    greatest = sizes[np.isfinite(sizes)].max(initial=0)
    return bool(greatest > limits.max or 0 < greatest < limits.tiny)


def _faults_of_options(choice: OneHot) -> Iterator[str]:
    options, table = choice.listed.options, choice.listed.for_jax
    if table.dtype.kind != "f" and all(abs(o) < 2**31 for o in options if isinstance(o, int)):
        return
    if any(map(_out_of_range, table)):
        yield "an option is too large or too small for it"
    held = table.astype(float_type())
    for option, value in zip(options, held, strict=True):
        if (
            isinstance(option, numbers.Integral)
            and not np.ndim(value)
            and int(value) != int(option)
        ):
            yield f"the option {option} would be rounded; write it as a float if that is harmless"
    if len(np.unique(held, axis=0)) < len(np.unique(table, axis=0)):
        yield "two options would become the same number"


def _refuse(name: str, fault: str) -> None:
    hint = ", or set jax_enable_x64" * (float_type() == np.float32)
    raise ValueError(
        f"{name} cannot reach a JAX model in {float_type()}: {fault}. Use other units{hint}."
    )


def check_step_counts(variables: Variables) -> None:
    """For any kind of model, since algorithms count steps in the working precision."""
    for name, part in zip(variables.names, variables.parts, strict=True):
        if isinstance(part, Stepped) and part.count.max() > 2 / np.finfo(float_type()).eps:
            hint = ", or set jax_enable_x64" * (float_type() == np.float32)
            raise ValueError(
                f"{name} has {part.count.max():.3g} steps, more than {float_type()} can count. "
                f"Give it a larger step or none{hint}."
            )


def _faults_of_steps(part: Stepped) -> Iterator[str]:
    reach = np.maximum(np.abs(part.low), np.abs(part.high))
    if any(map(_out_of_range, [reach, np.min(part.step)])):
        yield "its bounds or its step are too large or too small for it"
    elif np.any((part.count > 0) & (np.spacing(reach.astype(float_type())) > part.step)):
        yield "two of its steps would become the same number"


def check_variables(variables: Variables | None) -> None:
    if variables is None or is_traced(variables):
        return
    for name, part in zip(variables.names, variables.parts, strict=True):
        if isinstance(part, Logarithm) and any(map(_out_of_range, [np.min(part.low), part.high])):
            _refuse(name, "its bounds are too large or too small for it")
        for fault in _faults_of_steps(part) if isinstance(part, Stepped) else ():
            _refuse(name, fault)
        numeric = isinstance(part, OneHot) and all(
            isinstance(option, numbers.Real | list | tuple | np.ndarray)
            for option in part.listed.options
        )
        for fault in _faults_of_options(part) if isinstance(part, OneHot) and numeric else ():
            _refuse(name, fault)


def check_params(params: PyTree) -> None:
    """JAX's own arrays are in a type that it holds already."""
    for path, leaf in jax.tree.leaves_with_path(params):
        if not isinstance(leaf, int | float | np.generic | np.ndarray):
            continue
        values, name = np.asarray(leaf), f"params{jax.tree_util.keystr(path)}"
        if values.dtype.kind == "f" and _out_of_range(values):
            _refuse(name, "it is too large or too small for it")
        if values.dtype.kind in "iu":
            held = values.astype(jax.dtypes.canonicalize_dtype(values.dtype))
            if (held != values).any():
                _refuse(name, f"it does not fit in {held.dtype}")
