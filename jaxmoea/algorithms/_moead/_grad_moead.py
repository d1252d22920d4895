"""grad-moead: its options, and which of its two searches they call for."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from jaxmoea.algorithms._adaptive._retuning import Retuning
from jaxmoea.algorithms._adaptive._tuned_search import TunedSearch
from jaxmoea.algorithms._adaptive._tuned_state import Tuned
from jaxmoea.algorithms._adaptive._tuned_variation import Variation
from jaxmoea.algorithms._moead._adapter import WeightAdapter
from jaxmoea.algorithms._moead._gradient import HypervolumeGradient
from jaxmoea.algorithms._moead._scalarizing import name_or_function
from jaxmoea.algorithms._moead._variants import MOEADDE
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import indices, on_simplex
from jaxmoea.kernels._shapes import ArrayLike
from jaxmoea.operators import Mixture, Operator
from jaxmoea.options import choice, flag, part
from jaxmoea.weights import tune_points
from jaxmoea.weights._criteria import COMPLIANT, NAMES

_DEFAULTS = {"reference": 1.1, "finish": 0.96}
# The rays that a child may take when `replacements` sets no limit.
_MOST_REPLACED = 10


class GradMOEAD(MOEADDE):
    """A decomposition whose rays are tuned, by gradient, for the indicator that you name.

    This library's own algorithm. Use it to get the best `pop_size` points by some measure, on a
    front of any shape. It keeps an even sample of the front that it has found, and at intervals
    moves every ray over a model of that sample, by `weights.tune_points`. It normalizes the
    objectives whatever `normalize` says, and `diagnostics["weights"]` holds each ray's target as a
    direction from the ideal point in those units.

    It takes the options of `MOEADDE`, and those below. Times are shares of the budget. With
    `update="sequential"`, another `scalarizing` or `adapter`, or a `revision` before 4, it is a
    plain MOEA/D whose adapter tunes for the hypervolume alone.

    Args:
        indicator: "hv", "igd", "igd+", "r2", "energy", or your own differentiable JAX function
            `(points, front)` of two matrices, which returns a score. `front` is the sample, and
            both are minimized and scaled to its unit cube. Lower is better, unless the score falls
            when the points move far behind the front, as a hypervolume does.
        optimizer: "gradient" or "nelder-mead".
        warm_up: The earliest time of the first tuning; 1 keeps the weights fixed.
        period: The time between tunings.
        release: From this time the extreme points may move inwards too; 1 keeps them.
        finish: The latest time of a tuning. After it the solutions converge on their rays. None
            means 0.96, or in a plain MOEA/D 0.82.
        settled: The relative gain per period below which a subproblem has settled. The first
            tuning waits for three quarters of them, or until time 0.7.
        reference: The hypervolume's reference point, with the front scaled to [0, 1]. None means
            1.1, or in a plain MOEA/D 1.02.
        steps: Gradient steps per tuning, or for Nelder–Mead, calls of the indicator.
        learning_rate: About their first size, as a share of the spacing between rays.
        moves: The most rays that jump in one tuning.
        overreach: How far beyond the edges of the known front rays may aim.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.GradMOEAD(pop_size=20, indicator="igd")
        >>> result = jm.minimize("zdt1", algorithm, generations=10)
        >>> result.diagnostics["weights"].shape
        (1, 20, 2)
    """

    name = "grad-moead"

    update: str = choice("batched", "sequential")
    shuffle: bool = flag(False)
    crossover: Operator = part(Mixture(share=0.6), Operator)
    adapter: WeightAdapter[PyTree] = part(HypervolumeGradient(), WeightAdapter)
    indicator: str | Callable[[Array, Array], ArrayLike] = name_or_function(*NAMES)
    optimizer: str = choice("gradient", "nelder-mead")

    def check_together(self) -> None:
        if self._search is not None:
            return
        if self.indicator != "hv" or self.optimizer != "gradient":
            raise ValueError(
                "indicator and optimizer need grad-moead's own search: leave update, scalarizing, "
                "adapter and revision at their defaults, and give a crossover of up to 4 parents."
            )
        # Earlier releases stored these numbers, and their runs must be recognized by them.
        if self.revision < 4 and isinstance(options := self.adapter, HypervolumeGradient):
            filled = {name: options.given_or(name) for name in _DEFAULTS}
            vars(self)["adapter"] = options.replace(**filled)

    @property
    def _search(self) -> TunedSearch | None:
        """None where the options ask for a plain MOEA/D."""
        options = self.adapter
        is_usual = self.update == "batched" and self.scalarizing == "tchebycheff"
        is_usual &= self.revision > 3 and self.crossover.arity <= 4
        if not (is_usual and type(options) is HypervolumeGradient):
            return None

        tune = functools.partial(
            tune_points,
            indicator=self.indicator,
            ref=options.given_or("reference", _DEFAULTS),
            moves=options.moves,
            optimizer=self.optimizer,
            steps=options.steps,
            overreach=options.overreach,
        )
        retuning = Retuning(
            options.warm_up,
            options.period,
            options.release,
            options.given_or("finish", _DEFAULTS),
            options.settled,
            options.learning_rate,
            compliant=self.indicator in COMPLIANT,
            tune=tune,
        )
        variation = Variation(self.crossover, self.mutation, self.locality)
        cap = self.replacements or _MOST_REPLACED
        return TunedSearch(variation, retuning, self._neighborhood_size, cap)

    def _search_in(self, space: Space) -> TunedSearch | None:
        """A saved state goes on under the revision that it began with."""
        return self._search if space.revision > 3 else None

    def start(self, population: Population, context: Context) -> PyTree:
        if (search := self._search_in(context.space)) is None:
            return super().start(population, context)
        return search.start(population, self.first_weights(context.space.n_obj), context)

    def propose(self, memory: PyTree, context: Context) -> tuple[Array, PyTree]:
        search = self._search_in(context.space)
        return search.propose(memory, context) if search else super().propose(memory, context)

    def select(
        self, memory: PyTree, children: Population, note: PyTree, context: Context
    ) -> PyTree:
        if (search := self._search_in(context.space)) is None:
            return super().select(memory, children, note, context)
        return search.select(memory, children, note, context)

    def answer(self, memory: PyTree) -> Population:
        return memory.solutions if isinstance(memory, Tuned) else super().answer(memory)

    def diagnostics(self, memory: PyTree) -> dict[str, Array]:
        if not isinstance(memory, Tuned):
            return super().diagnostics(memory)
        weights = on_simplex(jnp.maximum(memory.rays.targets, 0))
        return {"weights": weights, "ray_indices": indices(self.pop_size)}

    def lasting_options(self, memory: PyTree, space: Space) -> dict[str, tuple[object, object]]:
        own = "grad-moead's own search", "a plain MOEA/D"
        kinds = own[not isinstance(memory, Tuned)], own[self._search_in(space) is None]
        if not isinstance(memory, Tuned):
            return super().lasting_options(memory, space) | {
                "update, scalarizing or adapter": kinds
            }
        given = None if self.weights is None else on_simplex(jnp.asarray(self.weights, float))
        return {
            "update, scalarizing or adapter": kinds,
            "weights": (memory.first_weights, given),
            "neighbors": (memory.neighborhoods.mating.shape[-1], self._neighborhood_size),
        }

    def working_values(self, n_var: int, n_obj: int) -> int:
        if self._search is None:
            return super().working_values(n_var, n_obj)
        count = self.pop_size
        simplex = 3 * (count * n_obj) ** 2 if self.optimizer == "nelder-mead" else 0
        return count * (120 * (n_var + n_obj) + 400 * n_obj + 40 * n_obj**2 + 600) + simplex
