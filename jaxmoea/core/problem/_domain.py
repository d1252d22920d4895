"""What a user says of a problem's points and objectives, whatever kind of model it has."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from typing import NamedTuple

import numpy as np
from jaxtyping import PyTree

from jaxmoea.core.models._python_calls import PythonFunction
from jaxmoea.core.models._python_model import PythonForm
from jaxmoea.core.problem._representable import check_step_counts
from jaxmoea.core.variables._bounds import bound_vectors, space_of
from jaxmoea.core.variables._exact_points import ExactPoints
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._space import Space
from jaxmoea.core.variables._variables import Variables
from jaxmoea.kernels._arrays import is_traced
from jaxmoea.kernels._shapes import AnyArray, ArrayLike
from jaxmoea.options._checks import true_or_false, whole_number

_MOST_OBJECTIVES = 1_000_000


def _checked_names(names: object, variables: Variables | None) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = (
        tuple(names) if isinstance(names, Iterable) and not isinstance(names, str | Set) else ()
    )
    if not listed or not all(isinstance(n, str) and n.strip() and n.isprintable() for n in listed):
        raise TypeError(f"objective_names must list one line of text each, not be {names!r}.")
    for name, count in Counter([*listed, *(variables.titles if variables else ())]).items():
        if count > 1:
            raise ValueError(f"{name!r} names two objectives, or an objective and a variable.")
    return tuple(map(str, listed))


class Domain(NamedTuple):
    lower: AnyArray
    upper: AnyArray
    integer: ArrayLike
    variables: Variables | None
    objective_names: tuple[str, ...] | None
    has_repair: bool

    @staticmethod
    def of(
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        integer: ArrayLike,
        declared: PyTree,
        objective_names: Sequence[str] | None,
        repair: object,
    ) -> "Domain":
        variables = None
        if declared is not None and lower is None and upper is None and not np.any(integer):
            variables = Variables.of(declared)
            check_step_counts(variables)
            lower, upper = variables.bounds()
            integer = variables.per_column([part.whole for part in variables.parts])
        elif declared is not None or lower is None or upper is None:
            raise TypeError("Give either lower and upper, with integer if need be, or variables.")
        if not (repair is None or callable(repair)):
            raise TypeError(f"repair must be a function of one point, not {repair!r}.")
        names, bounds = _checked_names(objective_names, variables), (lower, upper)
        return Domain(*bound_vectors(*bounds), integer, variables, names, repair is not None)

    def space(self, n_obj: int, maximize: ArrayLike, constrained: bool) -> Space:
        if len(names := self.objective_names or [""] * n_obj) != n_obj:
            raise ValueError(f"objective_names has {len(names)} names for {n_obj} objectives.")
        variables = self.variables
        titles = None if variables is None else variables.per_column(variables.names)
        given = self.lower, self.upper, n_obj, maximize, self.integer, constrained
        space = space_of(*given, titles).replace(has_repair=self.has_repair)
        if variables is None:
            return space
        return space.replace(
            blocks=variables.blocks, centred=variables.centred, conditions=variables.conditions
        )

    def in_python(
        self,
        n_obj: int | None,
        maximize: ArrayLike,
        constrained: bool,
        repair: PythonFunction | None,
        batched: bool = False,
    ) -> PythonForm:
        names = self.objective_names
        if n_obj is None and names is None:
            raise TypeError("Say how many objectives there are, with n_obj or objective_names.")
        given = len(names) if names and n_obj is None else n_obj
        count = whole_number("n_obj", given, 1, _MOST_OBJECTIVES)
        space = self.space(count, maximize, constrained)
        ends = self.lower, self.upper
        exact = None if is_traced(ends) else ExactPoints(*map(np.asarray, ends))
        schema = Schema(space.n_var, space.maximize, names, self.variables, True, exact).on_host()
        return PythonForm(schema, space, repair, true_or_false("batched", batched))
