"""An algorithm under a controller, which is an algorithm again."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self, cast

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, PyTree

from jaxmoea.control._features import Features, features_of
from jaxmoea.core.algorithm._algorithm import Algorithm, AnyAlgorithm, checked_algorithm
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.algorithm._contract import Evaluate, label_of
from jaxmoea.core.algorithm._driver import has_shortcut
from jaxmoea.core.problem._problem import Problem
from jaxmoea.core.values._population import Population
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import when
from jaxmoea.kernels._shapes import ArrayLike
from jaxmoea.options import Options, option, part
from jaxmoea.options._base import UnknownOptionError


class Controller(Options):
    """Base of controllers. A subclass writes `act`, and may declare options of its own.

    Examples:
        >>> import jaxmoea as jm
        >>> class Cooling(jm.control.Controller):
        ...     def act(self, features, controls):
        ...         return {"mutation.eta": 5 + 95 * features.progress}
        >>> algorithm = jm.control.controlled(jm.NSGA2(20), Cooling())
        >>> jm.minimize("zdt1", algorithm, generations=10).diagnostics["mutation.eta"].round()
        array([100.], dtype=float32)
    """

    def act(self, features: Features, controls: dict[str, Array]) -> Mapping[str, ArrayLike]:
        """New values for the next generation: of numeric options, or of `controls`, by name.

        It is called after every generation, the first included, inside compiled code. So it
        returns the same names every time, and must itself keep each value within its range.

        Args:
            features: The state of the run.
            controls: What `Algorithm.controls` offers, such as MOEA/D's `weights`.
        """
        return {}

    def check_algorithm(self, algorithm: AnyAlgorithm) -> None:
        """Raise here on an algorithm that it does not suit."""


class _Memory(NamedTuple):
    inner: PyTree
    # What the controller has set for this generation.
    options: dict[str, Array]
    # The members' objectives when it last acted.
    F: Float[Array, "pop_size n_obj"]


class Controlled(Algorithm[_Memory]):
    algorithm: AnyAlgorithm = option(
        cast(Any, None), lambda _, value: checked_algorithm(value), static=False
    )
    controller: Controller = part(Controller())

    def check_together(self) -> None:
        self.controller.check_algorithm(self.algorithm)

    def replace(self, **options: object) -> Self:
        """The algorithm's options go by their own names, so that `pop_size` is that of both."""
        own = {name: v for name, v in options.items() if name.split(".")[0] == "controller"}
        algorithm = self.algorithm.replace(**{n: v for n, v in options.items() if n not in own})
        return cast(Self, controlled(algorithm, super().replace(**own).controller))

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"controlled {label_of(self.algorithm)}"

    @property
    def uses_surrogate(self) -> bool:  # type: ignore[override]
        return self.algorithm.uses_surrogate

    def _now(self, memory: _Memory) -> AnyAlgorithm:
        return self.algorithm.replace(**memory.options)

    def _check_option(self, name: str, value: Array, lasting: Mapping[str, object]) -> None:
        blame = f"{type(self.controller).__name__} sets {name}, but"
        if value.ndim:
            raise ValueError(f"{blame} that must be one number, not of shape {value.shape}.")
        if name in lasting:
            raise ValueError(f"{blame} {label_of(self.algorithm)} reads that only at its start.")
        try:
            self.algorithm.replace(**{name: value})
        except UnknownOptionError as error:
            raise ValueError(f"{blame} {error}") from None
        except TypeError as error:
            raise ValueError(f"{blame} only numbers can change during a run: {error}") from None

    def _acted(self, inner: PyTree, before: Array | None, context: Context) -> _Memory:
        members, controls = self.algorithm.answer(inner), self.algorithm.controls(inner)
        features = features_of(members, members.F if before is None else before, context)
        given = self.controller.act(features, dict(controls))
        if not isinstance(given, Mapping):
            raise TypeError(f"{type(self.controller).__name__}.act must return a dictionary.")
        # Adding to a traced zero makes a constant traced too, as it will be in the loop.
        options = {
            name: jnp.asarray(value, float) + 0 * features.pace for name, value in given.items()
        }
        changed = {name: options.pop(name) for name in controls if name in options}
        for name, value in changed.items():
            if value.shape != controls[name].shape:
                raise ValueError(
                    f"{type(self.controller).__name__} must give {name} the shape "
                    f"{controls[name].shape}, not {value.shape}."
                )
        for name, value in options.items() if before is None else ():
            self._check_option(name, value, self.algorithm.lasting_options(inner, context.space))
        inner = self.algorithm.with_controls(inner, controls | changed) if changed else inner
        return _Memory(inner, options, members.F)

    def start(self, population: Population, context: Context) -> _Memory:
        return self._acted(self.algorithm.start(population, context), None, context)

    def propose(self, memory: _Memory, context: Context) -> tuple[Array, PyTree]:
        return self._now(memory).propose(memory.inner, context)

    def select(
        self, memory: _Memory, children: Population, note: PyTree, context: Context
    ) -> _Memory:
        def act(memory: _Memory) -> _Memory:
            return self._acted(memory.inner, memory.F, context)

        inner = self._now(memory).select(memory.inner, children, note, context)
        if context.offspring is None:
            return act(memory._replace(inner=inner))
        is_last = context.turn + len(children) >= self.pop_size
        return when(is_last, act, memory._replace(inner=inner))

    def expect(self, memory: _Memory, x: Array) -> _Memory:
        return memory._replace(inner=self._now(memory).expect(memory.inner, x))

    def answer(self, memory: _Memory) -> Population:
        return self.algorithm.answer(memory.inner)

    def diagnostics(self, memory: _Memory) -> dict[str, Array]:
        return self.algorithm.diagnostics(memory.inner) | memory.options

    @property
    def children_per_step(self) -> int | None:
        return self.algorithm.children_per_step

    @property
    def initial_size(self) -> int:
        return self.algorithm.initial_size

    @property
    def objective_range(self) -> tuple[int, int | None]:
        return self.algorithm.objective_range

    def check_problem(self, problem: Problem) -> None:
        self.algorithm.check_problem(problem)

    def lasting_options(self, memory: _Memory, space: Space) -> dict[str, tuple[object, object]]:
        return self.algorithm.lasting_options(memory.inner, space)

    def working_values(self, n_var: int, n_obj: int) -> int:
        # The features, and a network's layers for each member and objective.
        return self.algorithm.working_values(n_var, n_obj) + self.pop_size * (n_var + 100 * n_obj)


class _ControlledGenerations(Controlled):
    """Of an algorithm with a faster way through a generation's steps."""

    def whole_generation(
        self, memory: _Memory, evaluate: Evaluate, proposing: Context, selecting: Context
    ) -> tuple[_Memory, Population]:
        given = memory.inner, evaluate, proposing, selecting
        inner, children = self._now(memory).whole_generation(*given)
        return self._acted(inner, memory.F, selecting), children


def controlled(algorithm: AnyAlgorithm, controller: Controller) -> AnyAlgorithm:
    """The algorithm with a controller, to use wherever an algorithm goes.

    Its options are the algorithm's and `controller`, as in `"controller.network"`. The options
    that the controller has set appear among its diagnostics. An entry of a sweep or a study gets
    one by the key `controller`, which may name a saved file.
    """
    if checked_algorithm(algorithm).uses_gradients or isinstance(algorithm, Controlled):
        raise ValueError(
            f"{label_of(algorithm)} takes no controller: it uses gradients, or has one already."
        )
    kind = _ControlledGenerations if has_shortcut(algorithm) else Controlled
    shared = {name: getattr(algorithm, name) for name in ("pop_size", "normalize", "revision")}
    return kind(algorithm=algorithm, controller=controller, **shared)
