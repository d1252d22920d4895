"""Checks on arguments, with messages that name the argument, its value and the remedy."""

import math
import numbers
import operator
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import jax
import numpy as np

from jaxmoea.files._messages import suggestion
from jaxmoea.kernels._arrays import is_traced

T = TypeVar("T")


def _canonical(name: str) -> str:
    spelled = name.lower().replace("λ", "l").replace("ε", "e").replace("+", "plus")
    spelled = re.sub(r"(?<=nsga)[-_ ]?(i{2,3})", lambda roman: str(len(roman[1])), spelled)
    return re.sub(r"[-_/ ]", "", spelled)


def known_name(kind: str, name: object, names: Iterable[str]) -> str:
    """The entry of `names` meant by `name`, ignoring case, hyphens, underscores and slashes."""
    choices = list(names)
    if not isinstance(name, str):
        raise TypeError(f"{kind} must be a name such as {choices[0]!r}, not {name!r}.")
    if name in choices:
        return name
    for choice in choices:
        if _canonical(choice) == _canonical(name):
            return choice
    raise ValueError(f"Unknown {kind} {name!r}. {suggestion(name, choices)}")


def look_up(kind: str, name: object, table: Mapping[str, T]) -> T:
    return table[known_name(kind, name, table)]


def whole_number(name: str, value: object, low: int = 1, high: int = 2**31 - 1) -> int:
    if is_traced(value):
        raise TypeError(f"{name} sets a size, so it must be a plain integer, not a traced value.")
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not math.isfinite(value) or value != math.floor(value):
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    whole = operator.index(math.floor(value))
    if whole < low:
        raise ValueError(f"{name} must be at least {low}, not {whole}.")
    if whole > high:
        raise ValueError(f"{name} must be at most {high:,}, not {whole:,}.")
    return whole


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> Any:
    """A checked float. Traced values and arrays, which `vmap` sweeps, stay as they are."""
    if is_traced(value):
        return value
    is_array = isinstance(value, np.ndarray | jax.Array)
    if isinstance(value, bool) or not (is_array or isinstance(value, numbers.Real)):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    values = np.asarray(value, float)
    if not np.all(np.isfinite(values) & (values >= low) & (values <= high)):
        limits = f" and at least {low:g}" if low > -math.inf else ""
        wanted = f"between {low:g} and {high:g}" if high < math.inf else f"finite{limits}"
        raise ValueError(f"{name} must be {wanted}, not {value}.")
    return values if values.ndim else float(values)


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}.")
    return bool(value)
