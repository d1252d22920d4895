"""The problem to optimize."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, ClassVar, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PyTree, Real

from jaxmoea.concrete._far_apart import far_apart
from jaxmoea.core.models._jax_model import UsersFunctions
from jaxmoea.core.models._model import Keys, Model
from jaxmoea.core.models._python_calls import Caller, ModelCall, PythonFunction
from jaxmoea.core.models._python_model import ExternalModel, PythonModel
from jaxmoea.core.problem._display import problem_html
from jaxmoea.core.problem._domain import Domain
from jaxmoea.core.problem._function_checks import checked_outputs
from jaxmoea.core.problem._given_front import GivenFront
from jaxmoea.core.problem._pymoo import PymooProblem, pymoo_function, pymoo_space
from jaxmoea.core.problem._representable import check_params, check_variables
from jaxmoea.core.variables._packing import packed, unpacked
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._space import Space, canonical
from jaxmoea.core.variables._variables import design_of, points_of
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import float_type, is_traced
from jaxmoea.kernels._shapes import AnyArray, ArrayLike
from jaxmoea.kernels._struct import ByIdentity, Node, static
from jaxmoea.options._checks import real_number, true_or_false, whole_number

# Of one point, of `params` if there are any, and of a key if it is stochastic.
Function = Callable[..., ArrayLike]
AnyProblem = TypeVar("AnyProblem", bound="Problem")
# How many points of a computed front set its ranges, and score runs.
FRONT_POINTS = 1000
_MOST_FRONT_POINTS = 20_000_000


class Problem(Node):
    """Objectives over a box or named variables, as a pytree of the bounds and `params`.

    Every call that takes the problem traces its functions anew, and so sees what they read now.

    Args:
        objectives: A JAX function from one point `(n_var,)` to `(n_obj,)`. It may also return
            `(objectives, extras)` with a dictionary of extra outputs, or one dictionary that
            holds both by name.
        lower: The lower bound of each variable.
        upper: The upper bound of each variable.
        constraints: A JAX function from one point to `(k,)`, feasible where all are <= 0.
        params: A pytree of numbers, typed random keys, and Equinox or Flax modules. When given,
            every function takes `(x, params)`.
        maximize: One flag, or one per objective.
        integer: One flag, or one per variable. An integer between 0 and 1 is binary.
        equalities: A JAX function from one point to `(k,)`, feasible within `tolerance` of 0.
        tolerance: How far from 0 an equality may be.
        name: The label used in results. Defaults to the name of `objectives`.
        variables: In place of the bounds, any pytree of `Real`, `Integer`, `Choice`,
            `Permutation`, `Shares` and `around`. The functions take the same pytree of values.
        objective_names: What tables, files and plots call the objectives.
        repair: A JAX function from a point to the one that a run evaluates and keeps in its
            place. It takes `params` too, but no key, and must leave its own results unchanged.
        stochastic: Whether every function takes a random key as its last argument. Each evaluation
            gets a fresh one, which its objectives and constraints share.
        remeasure: The share of a stochastic run's budget that measures its answer again.
        front: `(points, n_obj)` values of the true front, in your own signs, against which runs
            are scored. No algorithm sees it. It holds for these `params` only.

    Attributes:
        space: The bounds and flags without the functions, as operators take them.

    Examples:
        >>> import jaxmoea as jm
        >>> import jax.numpy as jnp
        >>> def distances(x):
        ...     return jnp.stack([jnp.sum(x**2), jnp.sum((x - 1) ** 2)])
        >>> problem = jm.Problem(distances, lower=[-2, -2], upper=[2, 2])
        >>> problem.evaluate([[0, 0], [1, 0]]).tolist()
        [[0.0, 2.0], [1.0, 1.0]]
    """

    _dataclass_settings: ClassVar[dict[str, bool]] = {"init": False, "repr": False}

    space: Space
    _model: Model
    name: str = static()
    _given_front: GivenFront | None = static()

    def __init__(
        self,
        objectives: Function,
        lower: Real[ArrayLike, "*#n_var"] | None = None,
        upper: Real[ArrayLike, "*#n_var"] | None = None,
        constraints: Function | None = None,
        params: PyTree = None,
        maximize: ArrayLike = False,
        integer: ArrayLike = False,
        *,
        equalities: Function | None = None,
        tolerance: float = 1e-4,
        name: str | None = None,
        variables: PyTree = None,
        objective_names: Sequence[str] | None = None,
        repair: Callable[..., PyTree] | None = None,
        stochastic: bool = False,
        remeasure: float = 0.1,
        front: Real[ArrayLike, "points n_obj"] | None = None,
    ) -> None:
        domain = Domain.of(lower, upper, integer, variables, objective_names, repair)
        noisy, share = true_or_false("stochastic", stochastic), _checked_share(remeasure)
        others = {"constraints": constraints, "equalities": equalities, "repair": repair}
        limits, equal, mend = (None if f is None else ByIdentity(f) for f in others.values())
        numbers = packed(params), domain.variables, real_number("tolerance", tolerance, 0)
        names = domain.objective_names
        check_params(params)
        check_variables(domain.variables)
        shapes = tuple(map(np.shape, jax.tree.leaves(numbers[0])))
        model = UsersFunctions(*numbers, ByIdentity(objectives), limits, equal, mend, names, shapes)
        n_obj = checked_outputs(objectives, others, len(domain.lower), model, noisy)
        constrained = constraints is not None or equalities is not None
        space = domain.space(n_obj, maximize, constrained).replace(remeasure=share * noisy)
        self._define(space, model, name or _name_of(objectives), front)

    def _define(
        self, space: Space, model: Model, name: str, front: ArrayLike | None = None
    ) -> None:
        vars(self).update(space=space, _model=model, name=str(name))
        vars(self)["_given_front"] = None if front is None else _front_for(self, front)

    def _as_model(self) -> Model:
        return self._model

    @staticmethod
    def from_numpy(
        fn: PythonFunction,
        lower: Real[ArrayLike, "*#n_var"] | None = None,
        upper: Real[ArrayLike, "*#n_var"] | None = None,
        n_obj: int | None = None,
        *,
        constraints: PythonFunction | bool | None = None,
        equalities: PythonFunction | None = None,
        tolerance: float = 1e-4,
        maximize: ArrayLike = False,
        integer: ArrayLike = False,
        batched: bool = False,
        executor: Executor | None = None,
        name: str | None = None,
        variables: PyTree = None,
        objective_names: Sequence[str] | None = None,
        repair: PythonFunction | None = None,
        front: Real[ArrayLike, "points n_obj"] | None = None,
        stochastic: bool = False,
        remeasure: float = 0.1,
    ) -> "Problem":
        """Wrap any Python function, which receives float64 NumPy arrays.

        With `variables`, it receives Python's own numbers, and a choice's option itself.
        An exception it raises reaches you as itself, with the input in its `point` attribute.
        Arguments not listed here are as for `Problem`.

        Args:
            fn: A function from one point to `n_obj` numbers.
            n_obj: The number of objectives, unless `objective_names` tells it.
            constraints: A function like `fn`, or True if `fn` returns `(objectives, constraints)`.
            batched: The functions take `k` points along a leading axis, and return a row each.
            executor: A `concurrent.futures` executor that shares out the points of all seeds.
            stochastic: Whether the functions take a seed as their last argument: an integer below
                2**32 that differs for each evaluation of a run, or an array of them if `batched`.

        Examples:
            >>> import jaxmoea as jm
            >>> def shelf(design):
            ...     price = {"oak": 9, "pine": 4}[design["wood"]] * design["boards"]
            ...     return price, -design["boards"]
            >>> variables = {"wood": jm.Choice(["oak", "pine"]), "boards": jm.Integer(1, 5)}
            >>> problem = jm.Problem.from_numpy(shelf, variables=variables, n_obj=2)
            >>> problem.evaluate(problem.points([{"wood": "pine", "boards": 2}])).tolist()
            [[8.0, -2.0]]
        """
        if not callable(fn):
            raise TypeError(f"fn must be a function, not {fn!r}.")
        if not (callable(constraints) or isinstance(constraints, bool | None)):
            raise TypeError(f"constraints must be a function or True, not {constraints!r}.")
        domain = Domain.of(lower, upper, integer, variables, objective_names, repair)
        form = domain.in_python(n_obj, maximize, bool(constraints or equalities), repair, batched)
        limits = constraints, equalities, real_number("tolerance", tolerance, 0)
        call = ModelCall(fn, *limits, form.schema.variables, domain.objective_names)
        caller = Caller(call, form.space.n_obj, form.batched, executor)
        share = _checked_share(remeasure) * true_or_false("stochastic", stochastic)
        space = form.space.replace(remeasure=share)
        return _problem(space, PythonModel(caller, form), name or _name_of(fn), front)

    @staticmethod
    def from_pymoo(
        problem: PymooProblem,
        *,
        tolerance: float = 1e-4,
        front: Real[ArrayLike, "points n_obj"] | None = None,
    ) -> "Problem":
        """Wrap a pymoo problem, with its constraints, and its `vars` or its `vtype`.

        Its `pareto_front()` may download a file, so it is used only if you give it as `front`.
        """
        if not all(hasattr(problem, field) for field in ("evaluate", "n_obj", "xl", "xu")):
            raise TypeError(f"problem must be an instance of a pymoo Problem, not {problem!r}.")
        wrapped = Problem.from_numpy(
            pymoo_function(problem, real_number("tolerance", tolerance, 0)),
            n_obj=problem.n_obj,
            constraints=True,
            batched=True,
            name=type(problem).__name__,
            **pymoo_space(problem),
        )
        constrained = problem.n_ieq_constr + problem.n_eq_constr > 0
        return _problem(
            wrapped.space.replace(constrained=constrained), model_of(wrapped), wrapped.name, front
        )

    @staticmethod
    def external(
        lower: Real[ArrayLike, "*#n_var"] | None = None,
        upper: Real[ArrayLike, "*#n_var"] | None = None,
        n_obj: int | None = None,
        *,
        constrained: bool = False,
        maximize: ArrayLike = False,
        integer: ArrayLike = False,
        variables: PyTree = None,
        objective_names: Sequence[str] | None = None,
        repair: PythonFunction | None = None,
        front: Real[ArrayLike, "points n_obj"] | None = None,
    ) -> "Problem":
        """A problem with no function, which you evaluate yourself between `ask` and `tell`.

        `designs` turns the asked points into values such as `from_numpy`'s function receives.
        """
        domain = Domain.of(lower, upper, integer, variables, objective_names, repair)
        form = domain.in_python(n_obj, maximize, true_or_false("constrained", constrained), repair)
        return _problem(form.space, ExternalModel(form), "external", front)

    @property
    def lower(self) -> Float[AnyArray, " n_var"]:
        """`(n_var,)` lower bounds, rounded inwards to the working precision."""
        return self.space.lower

    @property
    def upper(self) -> Float[AnyArray, " n_var"]:
        """`(n_var,)` upper bounds, rounded inwards to the working precision."""
        return self.space.upper

    @property
    def n_var(self) -> int:
        """The number of variables."""
        return self.space.n_var

    @property
    def n_obj(self) -> int:
        """The number of objectives."""
        return self.space.n_obj

    @property
    def maximize(self) -> tuple[bool, ...]:
        """One flag per objective."""
        return self.space.maximize

    @property
    def objective_names(self) -> tuple[str, ...]:
        """As given, or else f1, f2 and so on."""
        return tuple(schema_of(self).objective_titles)

    @property
    def params(self) -> PyTree:
        """The numbers that the functions take besides a point; None if there are none."""
        return unpacked(getattr(self._model, "params", None))

    def with_params(self, params: PyTree) -> Self:
        """The same problem with other `params`; it shares this one's compiled programs.

        A `front` does not hold for other `params`, so their runs are scored as without one.
        """
        structure: object = jax.tree.structure(params)
        if structure != jax.tree.structure(self.params):
            raise ValueError(f"params must be shaped like {self.params!r}, not {params!r}.")
        if params is None:
            return self
        check_params(params)
        return self._with(_model=self._model.replace(params=packed(params)))

    def design(self, x: Real[ArrayLike, " n_var"]) -> PyTree:
        """One point `(n_var,)` as the functions receive it, such as a network with its weights."""
        if np.shape(x) != (self.n_var,):
            raise ValueError(f"x must be one point of shape ({self.n_var},), not {np.shape(x)}.")
        schema = schema_of(self)
        point = schema.as_received(np.asarray(x)) if schema.in_python else jnp.asarray(x, float)
        return design_of(schema.variables, point, schema.in_python)

    def designs(self, X: Real[ArrayLike, "points n_var"]) -> list[PyTree]:
        """The `design` of each row."""
        return list(map(self.design, self._points(X)))

    def points(self, designs: Sequence[PyTree]) -> Float[np.ndarray, "points n_var"]:
        """The inverse of `designs`: rows for `evaluate` and `start`."""
        schema = schema_of(self).on_host()
        X = points_of(schema.variables, designs, schema.in_python)
        return clipped_to_bounds(self, np.asarray(self._points(X))) if schema.variables else X

    def evaluate(
        self, X: Real[ArrayLike, "points n_var"], key: Array | None = None
    ) -> Float[Array, "points n_obj"]:
        """Objectives `(k, n_obj)` of points `(k, n_var)`, in your own signs.

        A stochastic problem needs a `key`, from which each row gets its own.
        """
        points = self._points(X)
        return self._as_model().evaluate(self.space, points, self._keys(key, len(points)))

    def constraints(
        self, X: Real[ArrayLike, "points n_var"], key: Array | None = None
    ) -> Float[Array, "points constraints"]:
        """Constraint values of points `(k, n_var)`: a row is feasible where all are <= 0."""
        points, model = self._points(X), self._as_model()
        return model.evaluate_constraints(self.space, points, self._keys(key, len(points)))

    def _keys(self, key: Array | None, count: int) -> Keys:
        if not self.space.stochastic:
            return None
        if key is None:
            raise TypeError(f"{self.name!r} is stochastic: also give a key, as jax.random.key(0).")
        return random.keys(random.stream(random.as_key(key)), count)

    def pareto_front(self, count: int = 1000) -> Float[np.ndarray, "count n_obj"]:
        """`count` points of the true front, for the benchmark problems that know theirs.

        Of a `front` that you gave, they are well-spread rows, or all if it has no more.
        """
        count = whole_number("count", count, 2, _MOST_FRONT_POINTS)
        if (front := true_front(self, count)) is None:
            other = " for these params" * (self._given_front is not None)
            raise ValueError(f"The true front of {self.name!r} is not known{other}.")
        return far_apart(front, count) if len(front) > count else front

    @property
    def ideal(self) -> Float[np.ndarray, " n_obj"] | None:
        """Each objective's best value on the true front, in your signs; None if it is not known.

        Examples:
            >>> import jaxmoea as jm
            >>> problem = jm.problems.get("re24")
            >>> problem.ideal.tolist(), problem.nadir.round(1).tolist()
            ([60.5, 0.0], [481.6, 44.3])
        """
        return None if (extent := extent_of(self)) is None else extent[0]

    @property
    def nadir(self) -> Float[np.ndarray, " n_obj"] | None:
        """Each objective's worst value on the true front, in your signs; None if not known."""
        return None if (extent := extent_of(self)) is None else extent[1]

    def _own_front(self, count: int) -> np.ndarray | None:
        return self._as_model().true_front(count)

    def _own_extent(self) -> Float[np.ndarray, "2 n_obj"] | None:
        """The ideal and the nadir point, where they are known and the front is not."""
        return None

    def _points(self, X: ArrayLike) -> AnyArray:
        points = jnp.asarray(X, float) if is_traced(X) else np.asarray(X, float)
        if points.ndim != 2 or points.shape[1] != self.n_var:
            raise ValueError(f"X must have shape (points, {self.n_var}), not {points.shape}.")
        return points

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, n_var={self.n_var}, n_obj={self.n_obj})"

    def _repr_html_(self) -> str | None:
        if np.ndim(self.lower) > 1:
            return None
        return problem_html(self.name, jax.device_get(self.space), schema_of(self))


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a jaxmoea Problem, not {problem!r}.")
    return problem


def model_of(problem: Problem) -> Model:
    """A function rather than a property, so that models stay out of the public interface."""
    return problem._as_model()  # noqa: SLF001


def with_model(problem: Problem, model: Model) -> Problem:
    return problem._with(_model=model)  # noqa: SLF001


def with_front(problem: AnyProblem, front: ArrayLike) -> AnyProblem:
    return problem._with(_given_front=_front_for(problem, front))  # noqa: SLF001


def _front_for(problem: Problem, front: ArrayLike) -> GivenFront:
    """A data frame that names every objective may have them in any order, among others."""
    table: Any = front
    if hasattr(table, "columns"):
        titles = schema_of(problem).objective_titles
        table = table[titles] if set(titles) <= set(table.columns) else table
    return GivenFront.of(table, problem.maximize, problem.params)


def given_front(problem: Problem) -> Float[np.ndarray, "points n_obj"] | None:
    """The user's own, if it holds for the problem's `params`."""
    given = problem._given_front  # noqa: SLF001
    return None if given is None else given.for_params(problem.params)


def true_front(problem: Problem, count: int = FRONT_POINTS) -> np.ndarray | None:
    """All of the user's own front, or else `count` computed points."""
    front = given_front(problem)
    return problem._own_front(count) if front is None else front  # noqa: SLF001


def extent_of(problem: Problem) -> Float[np.ndarray, "2 n_obj"] | None:
    """The ideal and the nadir point."""
    if (front := true_front(problem)) is None:
        return problem._own_extent()  # noqa: SLF001
    ends = np.array([front.min(axis=0), front.max(axis=0)])
    return np.where(problem.maximize, ends[::-1], ends)


def schema_of(problem: Problem) -> Schema:
    return model_of(problem).schema(problem.space)


def clipped_to_bounds(problem: Problem, X: np.ndarray) -> np.ndarray:
    """Within the bounds, which were rounded inwards. A Python model still gets the given points."""
    X = canonical(jax.device_get(problem.space), X)
    inside = np.clip(X, problem.lower, problem.upper)
    if (exact := schema_of(problem).exact) is not None:
        exact.note(X, inside.astype(float_type()))
    return inside


def _checked_share(remeasure: float) -> float:
    share = float(real_number("remeasure", remeasure, 0, 0.9))
    if not share:
        raise ValueError("remeasure must be above 0, or the answer would hold its lucky draws.")
    return share


def _problem(space: Space, model: Model, name: str, front: ArrayLike | None) -> Problem:
    problem = object.__new__(Problem)
    problem._define(space, model, name, front)
    return problem


def _name_of(function: object) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "problem"
