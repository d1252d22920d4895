"""When another algorithm stands in for the default, since it does better on such a run."""

import dataclasses

from jax import Array
from jaxtyping import PyTree

from jaxmoea.algorithms import GPHV, AdaptiveHV, GradMOEAD
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.models._python_model import ExternalModel, PythonModel
from jaxmoea.core.problem._problem import Problem, model_of
from jaxmoea.core.variables._space import Space
from jaxmoea.execution.runs._cells import Cell
from jaxmoea.execution.runs._options import RunOptions
from jaxmoea.files._json import JsonTable
from jaxmoea.kernels import on_simplex

# Where `python -m experiments.grad_moead.as_default` finds grad-moead ahead.
_OBJECTIVES, _SIZES = range(4, 9), range(50, 201)
_LEAST_GENERATIONS, _LEAST_EVALUATIONS = 300, 30_000
# Where `python -m experiments.costly as-default` finds gp-hv ahead.
_MOST_EVALUATIONS, _MOST_WITH_A_PERMUTATION, _MOST_COLUMNS = 300, 50, 50


class DefaultGradMOEAD(GradMOEAD):
    """grad-moead with the diagnostics of the usual default. Stored runs record this name."""

    def diagnostics(self, memory: PyTree) -> dict[str, Array]:
        rates = memory.credit.operator_rates(AdaptiveHV().adaptation)
        return super().diagnostics(memory) | {"rates": on_simplex(rates)}


def _suits_grad_moead(space: Space, size: int, budget: int, options: RunOptions) -> bool:
    is_plain = not (any(space.integer) or space.blocks or space.constrained or space.stochastic)
    # It tunes late, so a run that ends early would miss that.
    may_end_early = options.seconds or options.stall or options.unique or options.callback
    is_long = budget >= max(_LEAST_GENERATIONS * size, _LEAST_EVALUATIONS) and not may_end_early
    return is_plain and is_long and space.n_obj in _OBJECTIVES and size in _SIZES


def _suits_gp_hv(problem: Problem, options: RunOptions) -> bool:
    space, budget = problem.space, options.evaluations
    is_costly = isinstance(model_of(problem), PythonModel | ExternalModel)
    has_order = any(block.kind == "permutation" for block in space.blocks)
    is_short = budget and budget <= (_MOST_WITH_A_PERMUTATION if has_order else _MOST_EVALUATIONS)
    counts_generations = options.history or options.stall
    return bool(is_costly and is_short and space.n_var <= _MOST_COLUMNS and not counts_generations)


def stand_in(usual: Cell, begun: JsonTable) -> type[AnyAlgorithm] | None:
    """What runs in place of a cell's default. `begun` describes what began the run, if any did."""
    problem, default, options = usual.problem, usual.algorithm, usual.options
    if begun:
        return {kind.__name__: kind for kind in (GPHV, DefaultGradMOEAD)}.get(begun.get("type", ""))
    if _suits_gp_hv(problem, options):
        return GPHV
    is_better = _suits_grad_moead(problem.space, default.pop_size, usual.planned, options)
    return DefaultGradMOEAD if is_better and isinstance(default, AdaptiveHV) else None


def taken_back(cell: Cell, begun: JsonTable) -> Cell:
    """With the usual default in place of its stand-in, if that made the stored runs."""
    usual = cell.usual
    if usual is None or begun.get("type") != type(usual.algorithm).__name__:
        return cell
    own = {name: getattr(usual, name) for name in ("algorithm", "planned", "limit", "start")}
    return dataclasses.replace(cell, **own, usual=None)
