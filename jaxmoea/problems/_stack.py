"""Different problems of one shape as a single batch."""

from collections.abc import Hashable, Iterator, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.core.models._jax_model import JaxModel
from jaxmoea.core.problem._problem import Problem, extent_of, model_of, true_front
from jaxmoea.core.variables._codecs import arrays_like
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels._shapes import Count


class _Switch(JaxModel):
    """The problem numbered `params[0]` among `params[1]`; under `vmap`, all are evaluated."""

    params: tuple[Count, tuple[Problem, ...]]

    @property
    def _models(self) -> list[JaxModel]:
        return [cast(JaxModel, model_of(problem)) for problem in self.params[1]]

    @property
    def is_users_jax(self) -> bool:
        return any(model.is_users_jax for model in self._models)

    def objectives(self, x: Array) -> Array:
        return lax.switch(self.params[0], [model.objectives for model in self._models], x)

    def constraints(self, x: Array) -> Array:
        # The members' constraints differ in number, so zeros fill out the shorter lists.
        most = max(jax.eval_shape(model.constraints, x).size for model in self._models)

        def filled(G: Array) -> Array:
            return jnp.pad(G, (0, max(most, 1) - len(G)))

        each = [lambda x, model=model: filled(model.constraints(x)) for model in self._models]
        return lax.switch(self.params[0], each, x)

    def schema(self, space: Space) -> Schema:
        index = self.params[0]
        return (
            self._models[index].schema(space)
            if isinstance(index, np.integer)
            else super().schema(space)
        )


class _Member(Problem):
    """One of some problems, in the form that they all share."""

    def __init__(self, index: int, problems: tuple[Problem, ...]) -> None:
        spaces = [problem.space for problem in problems]
        space = spaces[index].replace(
            constrained=any(space.constrained for space in spaces),
            standard=all(space.standard for space in spaces),
        )
        self._define(space, _Switch((np.int32(index), problems)), "stack")

    @property
    def chosen(self) -> Problem:
        return self.params[1][int(self.params[0])]

    def _own_front(self, count: int) -> np.ndarray | None:
        return true_front(self.chosen, count) if isinstance(self.params[0], np.integer) else None

    def _own_extent(self) -> np.ndarray | None:
        return extent_of(self.chosen) if isinstance(self.params[0], np.integer) else None


class Stack(_Member):
    """Problems stacked along a leading axis: `vmap` over it, or give it to `sweep`."""

    def __init__(self, members: Sequence[_Member]) -> None:
        vars(self).update(
            vars(jax.tree.map(lambda *each: arrays_like(each[0]).stack(each), *members))
        )

    def __len__(self) -> int:
        return len(self.params[0])

    def __iter__(self) -> Iterator[Problem]:
        problems = jax.tree.map(lambda leaf: leaf[0], self.params[1])
        return iter(members_of(problems))


def members_of(problems: Sequence[Problem]) -> list[Problem]:
    """Each problem in a form that shares one compiled program with the others."""
    return [_Member(index, tuple(problems)) for index in range(len(problems))]


def unstacked(problem: Problem) -> Problem:
    return problem.chosen if isinstance(problem, _Member) else problem


def stack_shape(problem: Problem) -> Hashable:
    """What problems must agree in to be stacked."""
    space = problem.space
    return space.n_var, space.maximize, space.integer, space.centred, space.blocks, space.conditions


def stack(problems: Sequence[Problem]) -> Stack:
    """Several JAX problems as one pytree with a leading axis, sharing one compiled program.

    They must agree in `n_var`, `n_obj`, `maximize` and `integer`; bounds and constraints may
    differ. Under `vmap` every run evaluates every member, so stack cheap problems only.
    """
    members = tuple(problems)
    if not members or not all(isinstance(problem, Problem) for problem in members):
        raise TypeError(f"stack takes a list of one or more Problems, not {problems!r}.")
    for problem in members:
        if model_of(problem).in_python:
            raise ValueError(f"{problem.name!r} is plain Python, so it cannot be stacked.")
        if problem.space.stochastic:
            raise ValueError(f"{problem.name!r} is stochastic, so it cannot be stacked.")
        if problem.space.has_repair:
            raise ValueError(f"{problem.name!r} has a repair function, so it cannot be stacked.")
        if stack_shape(problem) != stack_shape(members[0]):
            raise ValueError(
                f"Cannot stack {problem!r} with {members[0]!r}: n_var, n_obj, maximize and "
                "integer must agree, as must the kinds of variables."
            )
    return Stack([_Member(index, members) for index in range(len(members))])
