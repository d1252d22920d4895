"""When the default is grad-moead, which does better in long runs with many objectives."""

from jax import Array
from jaxtyping import PyTree

from jaxmoea.algorithms import AdaptiveHV, GradMOEAD
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.variables._space import Space
from jaxmoea.execution.runs._options import RunOptions
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels import on_simplex

# Where `python -m experiments.grad_moead.as_default` finds grad-moead ahead.
_OBJECTIVES, _SIZES = range(4, 9), range(50, 201)
_LEAST_GENERATIONS, _LEAST_EVALUATIONS = 300, 30_000


class DefaultGradMOEAD(GradMOEAD):
    """grad-moead with the diagnostics of the usual default. Stored runs record this name."""

    def diagnostics(self, memory: PyTree) -> dict[str, Array]:
        rates = memory.credit.operator_rates(AdaptiveHV().adaptation)
        return super().diagnostics(memory) | {"rates": on_simplex(rates)}


def _is_better(space: Space, size: int, budget: int, options: RunOptions) -> bool:
    is_plain = not (any(space.integer) or space.blocks or space.constrained or space.stochastic)
    # It tunes late, so a run that ends early would miss that.
    may_end_early = options.seconds or options.stall or options.unique or options.callback
    is_long = budget >= max(_LEAST_GENERATIONS * size, _LEAST_EVALUATIONS) and not may_end_early
    return is_plain and is_long and space.n_obj in _OBJECTIVES and size in _SIZES


def handed_over(
    default: AnyAlgorithm, space: Space, budget: int, options: RunOptions, begun: JsonTable
) -> AnyAlgorithm:
    """The default or its stand-in. `begun` describes the one that began the run, if any did."""
    if begun:
        is_wanted = begun.get("type") == DefaultGradMOEAD.__name__
    else:
        is_wanted = _is_better(space, default.pop_size, budget, options)
    is_wanted &= isinstance(default, AdaptiveHV)
    return DefaultGradMOEAD(default.pop_size) if is_wanted else default


def taken_back(algorithm: AnyAlgorithm, begun: JsonTable) -> AnyAlgorithm:
    """The usual default in place of its stand-in, if it made the stored runs."""
    is_other = isinstance(algorithm, DefaultGradMOEAD) and begun.get("type") == AdaptiveHV.__name__
    return AdaptiveHV(algorithm.pop_size) if is_other else algorithm
