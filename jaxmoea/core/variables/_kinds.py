"""The kinds of variable that users declare."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence, Set, Sized

import numpy as np

from jaxmoea.kernels._arrays import is_traced
from jaxmoea.kernels._shapes import AnyArray, ArrayLike
from jaxmoea.options._checks import real_number, true_or_false, whole_number

Shape = int | Sequence[int] | None
# The name of each choice that a variable depends on, and the option or options that it needs.
When = Mapping[str, object]
MOST_VARIABLES = 10_000_000


def check_variable_count(count: int) -> None:
    if count > MOST_VARIABLES:
        raise ValueError(f"A problem may have {MOST_VARIABLES:,} variables, not {count:,}.")


def checked_when(when: When | None) -> When | None:
    if when is None:
        return None
    if not isinstance(when, Mapping) or not all(isinstance(name, str) for name in when):
        raise TypeError(
            'when must map the names of choices to options, such as {"stock": "fibre"}, '
            f"not be {when!r:.80}."
        )
    return dict(when) or None


def _set_when(variable: object, when: When | None) -> None:
    # Stored digests of what a model can reach cover its variables' attributes, so none is added.
    if when := checked_when(when):
        vars(variable)["when"] = when


def _set_step(variable: "Real", step: ArrayLike) -> None:
    size = real_number("Real's step", np.array(step) if isinstance(step, list | tuple) else step)
    if variable.log:
        raise ValueError("Real takes either a step or log=True, not both.")
    if is_traced((variable.low, variable.high, size)):
        raise TypeError("With a step, Real's bounds and step must be numbers that are not traced.")
    if np.any(size <= 0):
        raise ValueError(f"Real's step must be above 0, not {step!s}.")
    if np.shape(size) not in ((), variable.shape):
        raise ValueError(f"Real's step {step!s} does not fit the shape {variable.shape}.")
    vars(variable)["step"] = size


def _set_range(variable: "Real | Integer", low: ArrayLike, high: ArrayLike, shape: Shape) -> None:
    kind = type(variable).__name__
    ends: list[AnyArray] = [
        real_number(f"{kind}'s {name}", np.array(end) if isinstance(end, list | tuple) else end)
        for name, end in (("low", low), ("high", high))
    ]
    sizes = () if shape is None else shape if isinstance(shape, Iterable) else (shape,)
    wanted = tuple(whole_number("each size in shape", size) for size in sizes)
    try:
        full = np.broadcast_shapes(wanted, *map(np.shape, ends))
    except ValueError:
        full = None
    if full is None or 0 in full or (shape is not None and full != wanted):
        raise ValueError(f"{kind}'s bounds {low!s} and {high!s} do not fit the shape {shape}.")
    if not is_traced(ends) and np.any(ends[0] > ends[1]):
        raise ValueError(
            f"{kind}'s low must not exceed its high, but they are {low!s} and {high!s}."
        )
    vars(variable).update(low=ends[0], high=ends[1], shape=full)


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Real:
    """A number from `low` to `high`, or an array of them.

    Args:
        low: The least value; an array gives each element its own.
        high: The greatest value.
        log: Whether to search its logarithm, so that each factor of ten gets the same attention.
        shape: Of the array; by default that of the bounds.
        step: With one, the values are `low`, `low + step` and so on, as far as `high`.
        when: Makes the variable active only if each `Choice` that it names has the option, or one
            of the list of options, that it gives. Every kind of variable takes it.

    Examples:
        >>> import jaxmoea as jm
        >>> stock = jm.Choice(["steel", "fibre"])
        >>> angle = jm.Real(0, 90, step=5, when={"stock": "fibre"})
        >>> problem = jm.Problem.external(variables={"stock": stock, "angle": angle}, n_obj=2)
        >>> X = problem.points([{"stock": s, "angle": 15} for s in ("steel", "fibre")])
        >>> problem.designs(X)
        [{'stock': 'steel'}, {'stock': 'fibre', 'angle': 15.0}]
    """

    low: AnyArray
    high: AnyArray
    log: bool
    shape: tuple[int, ...]
    step: AnyArray | None = None
    when: When | None = None

    def __init__(
        self,
        low: ArrayLike,
        high: ArrayLike,
        log: bool = False,
        *,
        shape: Shape = None,
        step: ArrayLike | None = None,
        when: When | None = None,
    ) -> None:
        _set_range(self, low, high, shape)
        _set_when(self, when)
        vars(self)["log"] = true_or_false("log", log)
        if step is not None:
            _set_step(self, step)
        if log and not is_traced(self.low) and np.any(self.low <= 0):
            raise ValueError(f"With log=True, Real's low must be above 0, not {low!s}.")


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Integer:
    """A whole number from `low` to `high`, both included, or an array of them as for `Real`."""

    low: AnyArray
    high: AnyArray
    shape: tuple[int, ...]
    when: When | None = None

    def __init__(
        self, low: ArrayLike, high: ArrayLike, *, shape: Shape = None, when: When | None = None
    ) -> None:
        _set_range(self, low, high, shape)
        _set_when(self, when)
        ends = self.low, self.high
        if not is_traced(ends) and any(np.any(end % 1) for end in ends):
            raise ValueError(f"Integer's bounds must be whole numbers, not {low!s} and {high!s}.")


def same_option(a: object, b: object) -> bool:
    """Whether two objects of any kind are equal. A flag equals no number."""
    if a is b:
        return True
    if isinstance(a, bool | np.bool_) != isinstance(b, bool | np.bool_):
        return False
    try:
        if hasattr(a, "shape") or hasattr(b, "shape"):
            # NumPy 2.0's `array_equal` raises an error when a text meets a number.
            first, second = np.asarray(a), np.asarray(b)
            return first.shape == second.shape and bool(np.all(first == second))
        return bool(a == b)
    except (TypeError, ValueError):
        return False


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Choice:
    """One of some options, which have no order.

    A Python function gets the option itself. A JAX function gets its value if all the options are
    numbers, or arrays of one shape, and otherwise its index.
    """

    options: tuple[object, ...]
    when: When | None = None

    def __init__(self, options: Iterable[object], *, when: When | None = None) -> None:
        # A set's order changes from one process to the next, and the runs would too.
        if isinstance(options, str | bytes | Set | Mapping) or not isinstance(options, Iterable):
            raise TypeError(f"Choice takes a list of options, not {options!r}.")
        check_variable_count(len(options) if isinstance(options, Sized) else 0)
        listed = vars(self)["options"] = tuple(options)
        _set_when(self, when)
        if not listed:
            raise ValueError("Choice needs at least one option.")
        # Comparing every pair of many options would take hours.
        if all(type(o) in (str, int, float) for o in listed) and len(set(listed)) == len(listed):
            return
        for place, option in enumerate(listed):
            if any(same_option(option, earlier) for earlier in listed[:place]):
                raise ValueError(f"Choice lists the option {option!r} more than once.")


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Permutation:
    """A variable: the integers from 0 to `size - 1` in some order, such as a route."""

    size: int
    when: When | None = None

    def __init__(self, size: int, *, when: When | None = None) -> None:
        vars(self)["size"] = whole_number("A Permutation's size", size)
        _set_when(self, when)


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Shares:
    """A variable: `size` numbers that are at least 0 and sum to 1, such as a mixture's parts."""

    size: int
    when: When | None = None

    def __init__(self, size: int, *, when: When | None = None) -> None:
        vars(self)["size"] = whole_number("The size of Shares", size)
        _set_when(self, when)
