"""Checks on arguments, with messages that name the argument, its value and the remedy."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import jax
import numpy as np

T = TypeVar("T")


def is_traced(tree: Any) -> bool:
    """Whether any value is unknown until the compiled program runs."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    choices = list(known)
    near = difflib.get_close_matches(str(word).lower(), choices, n=1, cutoff=0.55)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."


def _canonical(name: str) -> str:
    spelled = name.lower().replace("λ", "l").replace("ε", "e")
    spelled = re.sub(r"(?<=nsga)[-_ ]?(i{2,3})", lambda roman: str(len(roman[1])), spelled)
    return re.sub(r"[-_/ ]", "", spelled)


def known_name(kind: str, name: Any, names: Iterable[str]) -> str:
    """The entry of `names` meant by `name`, ignoring case, hyphens, underscores and slashes."""
    choices = list(names)
    if not isinstance(name, str):
        raise TypeError(f"{kind} must be a name such as {choices[0]!r}, not {name!r}.")
    for choice in choices:
        if _canonical(choice) == _canonical(name):
            return choice
    raise ValueError(f"Unknown {kind} {name!r}. {suggestion(name, choices)}")


def look_up(kind: str, name: Any, table: Mapping[str, T]) -> T:
    return table[known_name(kind, name, table)]


def whole_number(name: str, value: Any, low: int = 1, high: int = 2**31 - 1) -> int:
    if is_traced(value):
        raise TypeError(f"{name} sets a size, so it must be a plain integer, not a traced value.")
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not math.isfinite(value) or value != math.floor(value):
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    whole: Any = math.floor(value)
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


def true_or_false(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def one_line(error: BaseException) -> str:
    """An exception with its notes, short enough for a table or a terminal."""
    message = next(iter(str(error).strip().splitlines()), "")
    notes = [note for note in getattr(error, "__notes__", []) if "\n" not in note]
    return " ".join([f"{type(error).__name__}: {message}", *(f"({note:.300})" for note in notes)])
