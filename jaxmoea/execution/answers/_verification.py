"""A second look at a finished answer: is it what the model gives, and finely enough?"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxmoea.core.models._model import Keys, Model
from jaxmoea.core.problem._problem import Problem, schema_of
from jaxmoea.core.values._constraint_units import total_violation
from jaxmoea.core.values._trials import Outputs
from jaxmoea.core.variables._space import whole_columns
from jaxmoea.execution.answers._answer import Answer
from jaxmoea.execution.compiling._thread_pool import cpu_cores, occupying
from jaxmoea.execution.evaluation._traced import outputs_of
from jaxmoea.kernels._coarseness import coarse_front, coarse_sample, may_be_coarse
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.kernels._shapes import AnyArray

# Warnings by their subject, so that many runs give each once.
Warnings = dict[str, str]
# Gives a model's outputs by a program that holds nothing else.
Recompute = Callable[[Model, AnyArray, None], Outputs]

# Two programs may round differently, and a model may magnify that.
_TOLERANCE = 1e-3


_recomputed = jax.jit(outputs_of)


def scattered_points(problem: Problem, count: int) -> np.ndarray:
    """The same points every time, spread over the box by steps of the golden ratio."""
    steps = np.arange(1, count * problem.n_var + 1).reshape(count, -1)
    lower, upper = np.asarray(problem.lower), np.asarray(problem.upper)
    X = lower + (steps * (np.sqrt(5) - 1) / 2 % 1) * (upper - lower)
    for block in problem.space.blocks:
        X[:, block.columns] = _as_block(X[:, block.columns], block.kind)
    return np.where(whole_columns(problem.space), np.round(X), X)


def _as_block(weights: np.ndarray, kind: str) -> np.ndarray:
    if kind == "shares":
        return weights / weights.sum(axis=1, keepdims=True)
    places = weights.argsort(axis=1).argsort(axis=1)
    return places if kind == "permutation" else places == 0


def _sizes(*tables: AnyArray) -> np.ndarray:
    """Each column's usual size; the median, so that a penalty hides no error."""
    sizes = [np.where(np.isfinite(table), np.abs(table), 0) for table in tables]
    return np.max([np.sort(each, axis=0)[len(each) // 2] for each in sizes], axis=0)


def _disagreement(answer: Answer, plain: Outputs, sample: Outputs, cause: str) -> Warnings:
    F, G = plain.F, plain.G
    reported = np.column_stack([answer.F, answer.violation])
    expected = np.column_stack([F, total_violation(G)])
    # Near an optimum values may be far smaller than the terms that made them.
    floor = np.maximum(_sizes(F), _TOLERANCE * _sizes(sample.F))
    floor = np.append(floor, _sizes(G, sample.G).sum())
    known = np.isfinite(reported)
    gaps = np.abs(np.where(known, reported, 0) - np.where(known, expected, 0))
    wrong = ~(gaps <= _TOLERANCE * (floor + np.abs(np.where(known, reported, 0))))
    if not wrong.any():
        return {}
    row, column = np.argwhere(wrong)[0]
    what = f"objective {column}" if column < F.shape[1] else "the violation"
    return {
        "values": f"{wrong.any(axis=1).sum()} of {len(F)} points of an answer disagree with the "
        f"model as plain jax.jit computes it: {what} is {reported[row, column]:.7g} in row {row}, "
        f"and {expected[row, column]:.7g} when recomputed. {cause}"
    }


def space_ran_out(evaluations: int) -> Warnings:
    return {
        "exhausted": f"The space ran out: a run ended early, after {evaluations:,} evaluations, "
        "with no new point left to try. Result.exhausted says which runs did."
    }


def trials_failed(first: str) -> Warnings:
    return {
        "errors": "Some evaluations failed, and count as NaN. The column `error` of "
        f"Result.evaluated() says why. The first: {first.splitlines()[0]:.300}"
    }


def _unmeasured(answer: Answer) -> Warnings:
    if answer.diagnostics["measurements"].any() or not answer.mask.any():
        return {}
    return {
        "luck": "The answer has not been measured again, so its values are lucky draws. That "
        "takes the last pop_size evaluations of the budget, at least."
    }


@jax.jit
@algorithm_settings()
def _share_without_slope(model: Model, X: Array, keys: Keys) -> Float[Array, " n_var"]:
    """Of the points that have values."""
    F, G, pull = model.linearize(X, keys)
    slopes, valid = pull(jnp.ones_like(F)), jnp.isfinite(jnp.hstack([F, G])).all(axis=1)
    known = jnp.isfinite(slopes.cost) & jnp.isfinite(slopes.constraints).all(axis=1)
    return (valid[:, None] & ~known).sum(axis=0) / jnp.maximum(valid.sum(), 1)


def _missing_slopes(given: Problem, current: Model, X: np.ndarray) -> Warnings:
    if getattr(current, "gradient", None) is None or current.calls_the_host:
        return {}
    keys = jnp.zeros((len(X), 2), jnp.uint32) if given.space.stochastic else None
    lacking = np.flatnonzero(np.asarray(_share_without_slope(current, X, keys)) > 0.5)
    if not len(lacking):
        return {}
    return {
        "slopes": f"The model's gradient is NaN or infinite at most points for {len(lacking)} "
        f"variable(s), the first being {schema_of(given).variable_titles[lacking[0]]}, which the "
        "search therefore cannot move. Often the cause is a jnp.where whose unused branch has no "
        "slope, such as the root of a negative number: give that branch a safe argument."
    }


def _in_float64(given: Problem, X: np.ndarray) -> Warnings:
    try:
        with jax.enable_x64(True), occupying(cpu_cores()):
            values = np.asarray(given.evaluate(X))
    except (TypeError, ValueError):
        # The model is written for float32 alone.
        return {}
    return coarse_sample(values)


def verify(
    given: Problem,
    current: Model,
    answer: Answer,
    recompute: Recompute | None = None,
    cause: str = "",
) -> Warnings:
    """Of one run's answer. `current` is the model of `given` as it was compiled."""
    answer = jax.tree.map(np.asarray, answer)
    warnings = coarse_front(np.asarray(answer.F[answer.mask]))
    if current.calls_the_host:
        return warnings | (_unmeasured(answer) if given.space.stochastic else {})
    scattered = scattered_points(given, len(answer.X)).astype(answer.X.dtype)
    slopes = _missing_slopes(given, current, scattered)
    if given.space.stochastic:
        return warnings | slopes | _unmeasured(answer)
    recompute = recompute or _recomputed
    recomputed, sample = (
        jax.device_get(recompute(current, X, None)) for X in (answer.X, scattered)
    )
    if current.is_users_jax:
        # Only float64 can tell a coarse objective from one that is constant but for rounding.
        suspects = [scattered] * may_be_coarse(sample.F) + [np.asarray(answer.X)] * bool(warnings)
        warnings = {k: note for X in suspects for k, note in _in_float64(given, X).items()}
    cause = cause or (
        "Unless the model magnifies rounding errors, that is a compiler's fault: do not trust "
        "this result, and please report it."
    )
    return warnings | slopes | _disagreement(answer, recomputed, sample, cause)
