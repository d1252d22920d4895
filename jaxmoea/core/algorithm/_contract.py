"""What an algorithm's author writes, and the driver calls."""

from collections.abc import Callable
from typing import ClassVar, Generic

from jax import Array
from jaxtyping import Float, PyTree

from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.algorithm._state import Memory
from jaxmoea.core.problem._problem import Problem
from jaxmoea.core.values._population import Population
from jaxmoea.core.variables._space import REVISION, Space
from jaxmoea.options._base import Options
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


class Contract(Options, Generic[Memory]):
    """The options and methods of `Algorithm` that do not need the driver."""

    pop_size: int = size(100, low=2)
    normalize: bool | str = option("auto", _normalization, static=True)
    revision: int = option(REVISION, _known_revision, static=True)

    name: ClassVar[str] = ""
    uses_gradients: ClassVar[bool] = False
    # Whether it gets each constraint's value, and begins with every point of an evaluated `start`.
    uses_surrogate: ClassVar[bool] = False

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

    def expect(self, memory: Memory, x: Float[Array, " n_var"]) -> Memory:
        """Optional: the memory to propose from while a point is still being evaluated.

        It is called for each such point in turn. `select` never gets what it returns.
        """
        return memory

    def answer(self, memory: Memory) -> Population:
        """The `pop_size` rows that the run offers as its result."""
        raise unwritten(self, "answer")

    def diagnostics(self, memory: Memory) -> dict[str, Array]:
        """Arrays to keep in results and history, such as `weights` or `rates`."""
        return {}

    def controls(self, memory: Memory) -> dict[str, Array]:
        """The arrays in the memory that a controller may set, such as `weights` or `rates`."""
        return {}

    def with_controls(self, memory: Memory, controls: dict[str, Array]) -> Memory:
        """The memory with new values for all of its `controls`."""
        raise unwritten(self, "with_controls")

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
        It keeps track of its own children: the contexts' `offspring` is not kept up to date for it.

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


def label_of(algorithm: Contract[Memory]) -> str:
    return algorithm.name or type(algorithm).__name__


def unwritten(algorithm: object, method: str) -> NotImplementedError:
    return NotImplementedError(f"{type(algorithm).__name__} needs a method `{method}` of its own.")
