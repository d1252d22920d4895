"""The contract every algorithm follows, and the ask/tell cycle built on it."""

import warnings
from collections.abc import Callable
from typing import ClassVar, Generic, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PyTree, Real

from jaxmoea.core import _driver as driver
from jaxmoea.core._algorithm_checks import (
    check_continuation,
    checked_budget,
    checked_table,
    label_of,
    unwritten,
)
from jaxmoea.core._algorithm_code import code_of, latest_code
from jaxmoea.core._context import Context
from jaxmoea.core._no_derivative import without_derivative
from jaxmoea.core._population import Population
from jaxmoea.core._problem import Problem, model_of
from jaxmoea.core._problem_checks import checked_start
from jaxmoea.core._space import REVISION, Space
from jaxmoea.core._state import Asked, FirstAsked, Memory, Phase, State
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import as_views, is_traced
from jaxmoea.kernels._coarseness import coarse_sample
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.kernels._shapes import ArrayLike
from jaxmoea.options._base import Options, refuse_traced_text
from jaxmoea.options._checks import whole_number
from jaxmoea.options._fields import option, size

# Takes points and the turn of the first of them.
Evaluate = Callable[[Array, Array], Population]


def _normalization(name: str, value: object) -> object:
    if not (isinstance(value, bool) or value == "auto"):
        raise ValueError(f"{name} must be true, false or 'auto', not {value!r}.")
    return value


def _known_revision(name: str, value: object) -> int:
    return whole_number(name, value, 1, REVISION)


class Algorithm(Options, Generic[Memory]):
    """Base of all algorithms: an immutable pytree of settings.

    A subclass writes `start`, `propose`, `select` and `answer` for one run that minimizes.
    Bounds, integers, directions, failed evaluations, budgets and batching are handled for it.
    `Algorithm[Memory]` tells a type checker what its memory is.

    Args:
        pop_size: The population size, and the number of evaluations in a generation.
        normalize: Whether objectives are divided by their ranges before they are compared with
            each other, and constraints by their typical violations before they are summed. "auto"
            does so on every problem but the classic test problems.
        revision: Whose rules to follow. 1 and 2 repeat the runs of earlier releases, as the
            manual's page on the stored format describes.
    """

    pop_size: int = size(100, low=2)
    normalize: bool | str = option("auto", _normalization, static=True)
    revision: int = option(REVISION, _known_revision, static=True)

    name: ClassVar[str] = ""
    uses_gradients: ClassVar[bool] = False

    def start(self, population: Population, context: Context) -> Memory:
        """The algorithm's memory, any pytree, given the evaluated initial population."""
        raise unwritten(self, "start")

    def propose(
        self, memory: Memory, context: Context
    ) -> tuple[Float[Array, "children n_var"], PyTree]:
        """Points to evaluate, and a note that `select` gets back.

        There may be from 1 to `pop_size` points, as many in every step.
        """
        raise unwritten(self, "propose")

    def select(
        self, memory: Memory, children: Population, note: PyTree, context: Context
    ) -> Memory:
        """The memory after the proposed points have been evaluated."""
        raise unwritten(self, "select")

    def answer(self, memory: Memory) -> Population:
        """The `pop_size` rows that the run offers as its result."""
        raise unwritten(self, "answer")

    def diagnostics(self, memory: Memory) -> dict[str, Array]:
        """Arrays to keep in results and history, such as `weights` or `rates`."""
        return {}

    @property
    def children_per_step(self) -> int | None:
        """How many points `propose` returns. With None, that is read from its first proposal."""
        return None

    @property
    def initial_size(self) -> int:
        """How many random points `start` gets.

        If fewer than `pop_size`, steps make up the rest of the first generation, and
        `children_per_step` must be stated. With more `start` points, a run begins with `pop_size`.
        """
        return self.pop_size

    @property
    def objective_range(self) -> tuple[int, int | None]:
        """The least and the most objectives that it takes; None for no limit."""
        return 2, None

    def whole_generation(
        self, memory: Memory, evaluate: Evaluate, proposing: Context, selecting: Context
    ) -> tuple[Memory, Population]:
        """Optional: a faster way to the memory and the children that a generation's steps give.

        It serves where the model is compiled in, and there are several steps to a generation,
        unless the model is noisy or has several constraints to normalize.
        It keeps track of its own children: the contexts' `brood` is not kept up to date for it.

        Args:
            evaluate: `evaluate(X, turn)` gives the `Population` of some points, already repaired,
                of which the first has that turn. Rows beyond the budget come back empty.
            proposing: What the first step's `propose` would get.
            selecting: What its `select` would get.
        """
        raise unwritten(self, "whole_generation")

    def check_problem(self, problem: Problem) -> None:
        """Raise on a problem that it cannot take. Extend this to refuse more."""
        low, high = self.objective_range
        if not low <= problem.n_obj <= (high or problem.n_obj):
            takes = f"exactly {low}" if low == high else f"at least {low}"
            takes = f"{low} to {high}" if high and high > low else takes
            other = "haea" if problem.n_obj == 1 else "adaptive-hv"
            raise ValueError(
                f"{label_of(self)} takes {takes} objective{'s' * ((high or low) > 1)}, but "
                f"{problem.name!r} has {problem.n_obj}. Try {other!r}."
            )

    def lasting_options(self, memory: Memory, space: Space) -> dict[str, tuple[object, object]]:
        """Options that `start` built into the memory: by name, the value there and the one now.

        A run is not continued if the two differ, unless the second is None.
        """
        return {}

    def working_values(self, n_var: int, n_obj: int) -> int:
        """A generous count of the floats that one run holds at once, to fit runs in memory."""
        return self.pop_size * (12 * n_var + 24 * n_obj + 48)

    def init(
        self,
        problem: Problem,
        key: Array,
        *,
        evaluations: int | None = None,
        start: Real[ArrayLike, "given n_var"] | None = None,
    ) -> State:
        """The state of a new run.

        Args:
            problem: What to optimize; only its variables, shape and repair function are used.
            key: A JAX random key.
            evaluations: The budget you plan, 250 generations by default. It paces algorithms
                that change their ways as a run goes on, and does not stop the loop.
            start: Up to `pop_size` points for the initial population; the rest are random.
        """
        check_pair(self, problem)
        budget = np.int32(checked_budget(self.pop_size, evaluations))
        points = checked_start(problem.space, start, self.pop_size)
        *given, points = without_derivative((*as_views((self, problem.space)), points))
        state = _init(*given, random.as_key(key), budget, points)
        repairing = model_of(problem) if problem.space.has_repair else None
        return state.replace(code=code_of(self, problem.space), repairing=repairing)

    def ask(self, state: State) -> tuple[Float[Array, "points n_var"], State]:
        """Points to evaluate, and the state to pass to `tell`.

        The first call gives the initial population. Later calls give one step's points:
        usually `pop_size`, but one for a MOEA/D with the sequential update, and about 20 for
        `AdaptiveHV`. Asking again repeats the same points.
        """
        if not isinstance(state, Phase):
            raise TypeError(f"ask needs the state from init or tell, not {type(state).__name__}.")
        if self.uses_gradients:
            raise TypeError(
                f"{label_of(self)} needs the model's gradient, which ask and tell do not carry: "
                "use minimize, run or resume."
            )
        check_continuation(self, state)
        if isinstance(state, FirstAsked | Asked):
            return state.points, state
        if state.space.has_repair and state.repairing is None:
            raise ValueError("ask needs the repair function: give load_state the problem too.")
        asked = _ask(without_derivative(self), state.replace(code=latest_code(self, state)))
        if state.repairing is not None:
            repaired = state.repairing.repaired(state.space, asked.points)
            asked = asked.replace(points=jnp.asarray(repaired))
        return asked.points, asked

    def tell(
        self,
        state: State,
        F: Real[ArrayLike, "points ..."],
        G: Real[ArrayLike, "points ..."] | None = None,
    ) -> State:
        """The state after the asked points have been evaluated.

        Args:
            state: The state that `ask` returned.
            F: `(k, n_obj)` objectives in your own signs; NaN marks a failed evaluation.
            G: `(k, n_constraints)` constraint values, feasible where <= 0.
        """
        if not isinstance(state, FirstAsked | Asked):
            raise ValueError("tell needs the state that ask returned: `X, state = ask(state)`.")
        count, space = len(state.points), state.space
        if G is None and space.constrained:
            raise ValueError("This problem has constraints: call tell(state, F, G).")
        limits = np.zeros((count, 0)) if G is None else checked_table("G", G, count, None)
        values = checked_table("F", F, count, space.n_obj)
        if isinstance(state, FirstAsked) and not is_traced(values):
            for note in coarse_sample(np.asarray(values)).values():
                warnings.warn(note, RuntimeWarning, stacklevel=2)
        algorithm, values, limits = without_derivative((self, values, limits))
        return _tell(algorithm, state, values, limits)


# Where the memory is only handed on.
AnyAlgorithm: TypeAlias = Algorithm[PyTree]


def checked_algorithm(algorithm: object) -> AnyAlgorithm:
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"algorithm must be an instance such as NSGA2() or algorithms.get('nsga2'), "
            f"not {algorithm!r}."
        )
    return algorithm


def check_pair(algorithm: object, problem: object) -> None:
    """Refuse anything but an algorithm that can run, with a problem that it takes."""
    checked = checked_algorithm(algorithm)
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a jaxmoea Problem, not {problem!r}.")
    refuse_traced_text(checked)
    if checked.children_per_step is not None:
        whole_number("children_per_step", checked.children_per_step, 1, checked.pop_size)
    whole_number("initial_size", checked.initial_size, 1, checked.pop_size)
    in_steps = checked.children_per_step not in (None, checked.pop_size)
    if checked.initial_size < checked.pop_size and not in_steps:
        raise ValueError("An initial_size below pop_size needs a children_per_step below it too.")
    checked.check_problem(problem)


_init = jax.jit(driver.new_state)
_ask = jax.jit(driver.ask)


@jax.jit
@algorithm_settings()
def _tell(
    algorithm: Algorithm[Memory], state: FirstAsked | Asked[Memory], F: Array, G: Array
) -> State:
    return driver.tell(algorithm, state, F, G, jnp.ones(len(F), bool))
