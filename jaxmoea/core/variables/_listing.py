"""Counting and listing the points of a space, each design once."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.core.variables._space import Space, inactive_point


class _Factor(NamedTuple):
    """How many values a variable has, and a way to list their columns."""

    number: float
    values: Callable[[], Iterable[Iterable[float]]]


def _only(columns: np.ndarray) -> _Factor:
    return _Factor(1, lambda: [columns])


def _factors(space: Space) -> Iterator[tuple[slice, _Factor]]:
    blocks, column = {block.first: block for block in space.blocks}, 0
    while column < space.n_var:
        kind, _, size = blocks.get(column, (None, column, 1))
        yield slice(column, column + size), _factor(space, column, kind, size)
        column += size


def _factor(space: Space, column: int, kind: str | None, size: int) -> _Factor:
    low, high = float(space.lower[column]), float(space.upper[column])
    if kind == "permutation":
        return _Factor(math.factorial(min(size, 20)), lambda: itertools.permutations(range(size)))
    if kind == "choice" or (kind == "shares" and size == 1):
        return _Factor(size, lambda: np.eye(size))
    if low == high or (space.integer and space.integer[column]):
        return _Factor(high - low + 1, lambda: low + np.arange(high - low + 1)[:, None])
    return _Factor(math.inf, list)


def _branches(space: Space) -> Iterator[Sequence[_Factor]]:
    """The variables' values under each combination of the choices that others depend on."""
    space = jax.device_get(space)
    factors, fixed = list(_factors(space)), np.asarray(inactive_point(space))
    needs = [
        [c for c in space.conditions if c.first <= span.start < c.first + c.size]
        for span, _ in factors
    ]
    parents = {condition.choice.first for condition in space.conditions}
    # A choice has fewer conditions than any variable that depends on it.
    places = [place for place, (span, _) in enumerate(factors) if span.start in parents]
    places.sort(key=lambda place: len(needs[place]))

    def is_active(place: int, chosen: Mapping[int, int]) -> bool:
        return all(chosen.get(need.choice.first) in need.options for need in needs[place])

    def factor_under(place: int, chosen: Mapping[int, int]) -> _Factor:
        span, factor = factors[place]
        if span.start in chosen:
            return _only(np.arange(factor.number) == chosen[span.start])
        return factor if is_active(place, chosen) else _only(fixed[span])

    waiting = [(0, dict[int, int]())]
    while waiting:
        depth, chosen = waiting.pop()
        if depth == len(places):
            yield [factor_under(place, chosen) for place in range(len(factors))]
        elif is_active(places[depth], chosen):
            span, factor = factors[places[depth]]
            waiting += [(depth + 1, chosen | {span.start: n}) for n in range(int(factor.number))]
        else:
            waiting.append((depth + 1, chosen))


def every_point(space: Space) -> Iterator[list[float]]:
    """Of a finite space."""
    for branch in _branches(space):
        for combination in itertools.product(*(factor.values() for factor in branch)):
            yield [*itertools.chain(*combination)]


class Census:
    """Counts a space's points only as far as need be, since it may have countless branches."""

    def __init__(self, space: Space) -> None:
        self._counted, self._uncounted = 0.0, _branches(space)

    def is_at_most(self, limit: float) -> bool:
        while self._counted <= limit and (branch := next(self._uncounted, None)):
            self._counted += math.prod(float(factor.number) for factor in branch)
        return self._counted <= limit
