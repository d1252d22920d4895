"""One run as a pure function."""

import functools
import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import PyTree, Real

from jaxmoea.core.algorithm._algorithm import Algorithm, AnyAlgorithm, check_pair
from jaxmoea.core.algorithm._checks import check_continuation, checked_budget, refuse_changes
from jaxmoea.core.algorithm._driver import children_per_step, first_size
from jaxmoea.core.algorithm._no_derivative import without_derivative
from jaxmoea.core.algorithm._state import Asked, Fresh, Memory, Started, State
from jaxmoea.core.algorithm._users_code import code_of
from jaxmoea.core.models._model import Model
from jaxmoea.core.problem._problem import Problem, model_of, schema_of
from jaxmoea.core.variables._bounds import checked_start
from jaxmoea.core.variables._space import Space
from jaxmoea.engine._one_run import Run
from jaxmoea.execution.answers._answer import answer_of, snapshot
from jaxmoea.execution.answers._scoring import Scoring, true_scoring
from jaxmoea.execution.answers._verification import verify
from jaxmoea.execution.loops._compiled_loop import advanced, begun, one_generation
from jaxmoea.execution.runs._history import History, as_history, kept
from jaxmoea.execution.runs._inputs import Inputs, current_model, runs_users_code
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import as_views, is_traced
from jaxmoea.kernels._backend import native
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.kernels._shapes import ArrayLike, Count, RawKey
from jaxmoea.kernels._sharding import on_own_device
from jaxmoea.kernels._struct import Struct, static
from jaxmoea.options._checks import whole_number

_answer_of = jax.jit(answer_of)


def outcome(algorithm: AnyAlgorithm, state: State) -> Run:
    """What an ask/tell loop has found so far, as a `Run`.

    The initial population must have been told. `Algorithm` has an example.
    """
    if not isinstance(state, Started):
        raise ValueError("There is no answer until the initial population has been told.")
    return Run(**vars(_answer_of(algorithm, state)), history=None, state=state)


class _Recording(Struct):
    # The generations between records.
    strides: tuple[int, ...] = static()
    history: History | None
    scoring: Scoring | None

    @staticmethod
    def of(problem: Problem, generations: int, history: object, done: int) -> "_Recording":
        """For a run whose first `done` generations are already behind it."""
        wanted = as_history(history)
        every = generations if wanted is None else wanted.every
        strides = np.diff([*range(every, generations, every), generations], prepend=done)
        scoring = None if wanted is None else true_scoring(problem)
        return _Recording(tuple(strides.tolist()), wanted, scoring)


def _advanced(
    model: Model, algorithm: Algorithm[Memory], state: Started[Memory], generations: Count
) -> Started[Memory]:
    loop = functools.partial(advanced, model, algorithm, state, generations)
    return loop() if runs_users_code(model, state.code) else native(loop)


@algorithm_settings()
def _recorded(
    model: Model, algorithm: Algorithm[Memory], state: Started[Memory], recording: _Recording
) -> Run:
    history, scoring, records = recording.history, recording.scoring, None
    if history is None:
        state = _advanced(model, algorithm, state, sum(recording.strides))
    else:

        def stride(
            state: Started[Memory], count: Array
        ) -> tuple[Started[Memory], dict[str, Array]]:
            state = _advanced(model, algorithm, state, count)
            now = answer_of(algorithm, state)
            scores = {} if scoring is None else scoring.main_scores(now.F, now.mask)
            return state, kept(history, snapshot(now) | scores)

        state, records = lax.scan(stride, state, jnp.array(recording.strides, jnp.int32))
    return Run(**vars(answer_of(algorithm, state)), history=records, state=state)


@jax.jit
def _run(inputs: Inputs, key: RawKey, recording: _Recording) -> Run:
    return _recorded(inputs.model, inputs.algorithm, begun(inputs, key), recording)


_begin = jax.jit(one_generation)


@jax.jit
def _resume(
    model: Model,
    algorithm: Algorithm[Memory],
    state: Started[Memory],
    extra: Count,
    recording: _Recording,
) -> Run:
    return _recorded(model, algorithm, state.limited(state.evaluations + extra), recording)


def _as_arguments(inputs: PyTree) -> PyTree:
    return without_derivative(as_views(inputs))


def _completed(
    problem: Problem, algorithm: AnyAlgorithm, compute: Callable[[Model], Run], resumed: bool
) -> Run:
    """Compute with the model as it is now, and check the answer if it is known."""
    model = current_model(model_of(problem), problem.space, algorithm, {})
    result, at_the_start = model.watching(lambda: compute(model))
    if not is_traced((result, model, problem.space)):
        cause = "Were they evaluated with another model, before the run was resumed?" * resumed
        answer = result.replace(state=None, history=None)
        notes = verify(problem, model, answer, cause=cause)
        for note in (notes if resumed else notes | at_the_start).values():
            warnings.warn(note, RuntimeWarning, stacklevel=5)
    if problem.space.has_repair and result.state is not None:
        result = result.replace(state=result.state.replace(repairing=model_of(problem)))
    return result.replace(objective_names=schema_of(problem).objective_names)


def run(
    problem: Problem,
    algorithm: AnyAlgorithm,
    key: Array,
    generations: int | None = None,
    *,
    evaluations: int | None = None,
    start: Real[ArrayLike, "*given n_var"] | None = None,
    history: History | int | None = None,
) -> Run:
    """One run, as a pure function that you can put under `jit` and `vmap`.

    Args:
        problem: What to optimize.
        algorithm: How.
        key: A JAX random key.
        generations: The budget in generations, the initial population included; 250 by default.
        evaluations: The budget in evaluations instead. It is met exactly.
        start: Up to `pop_size` points for the initial population; the rest are random.
        history: What to record along the way.

    Examples:
        >>> import jaxmoea as jm
        >>> import jax
        >>> problem, keys = jm.problems.get("zdt1"), jax.random.split(jax.random.key(0), 4)
        >>> runs = jax.vmap(lambda key: jm.run(problem, jm.NSGA2(20), key, 10))(keys)
        >>> runs.F.shape
        (4, 20, 2)
    """
    check_pair(algorithm, problem)
    once = functools.partial(_run_once, generations, evaluations, history)
    return on_own_device(once, problem, algorithm, key, start)


def _run_once(
    generations: int | None,
    evaluations: int | None,
    history: History | int | None,
    problem: Problem,
    algorithm: AnyAlgorithm,
    key: Array,
    start: ArrayLike | None,
) -> Run:
    space, size = problem.space, algorithm.pop_size
    budget = np.int32(checked_budget(size, evaluations, generations))
    words, points = random.as_key(key), checked_start(space, start, size)
    done = int(first_size(algorithm, points) == size)
    recording = _Recording.of(problem, -(-int(budget) // size), history, done)
    given = algorithm, budget, budget, points, code_of(algorithm, space)

    def compute(model: Model) -> Run:
        return _run(_as_arguments(Inputs(space, model, *given)), words, recording)

    return _completed(problem, algorithm, compute, resumed=False)


def resume(
    problem: Problem,
    algorithm: AnyAlgorithm,
    state: State,
    generations: int,
    *,
    history: History | int | None = None,
) -> Run:
    """Continue from the `state` of a `Run`, or of an ask/tell loop, for more generations.

    The algorithm keeps the pace of the budget that the run began with. To do a long run in
    parts, begin with `algorithm.init(problem, key, evaluations=total)` and resume from that.
    The problem's bounds, and options that act only at the start, must be those it began with.

    Examples:
        >>> import jaxmoea as jm
        >>> import jax
        >>> problem, algorithm = jm.problems.get("zdt1"), jm.NSGA2(20)
        >>> first = jm.run(problem, algorithm, jax.random.key(0), 10)
        >>> int(jm.resume(problem, algorithm, first.state, 5).evaluations)
        300
    """
    check_pair(algorithm, problem)
    once = functools.partial(_resume_once, whole_number("generations", generations), history)
    return on_own_device(once, problem, algorithm, state)


def _resume_once(
    generations: int,
    history: History | int | None,
    problem: Problem,
    algorithm: AnyAlgorithm,
    state: State,
) -> Run:
    if not isinstance(state, Fresh | Started) or isinstance(state, Asked):
        raise ValueError("resume needs a state from init, tell or a Run, with no points pending.")
    if not is_traced(state) and _in_the_middle(algorithm, state):
        raise ValueError("resume needs a state between generations, not in the middle of one.")
    check_continuation(algorithm, state)
    _check_same_space(state.space, problem.space)
    current = state.replace(code=code_of(algorithm, problem.space), repairing=None)
    fresh = isinstance(state, Fresh)
    first = state.initial.shape[-2] if isinstance(state, Fresh) else 0
    recording = _Recording.of(problem, generations, history, first // algorithm.pop_size)

    def compute(model: Model) -> Run:
        *given, state = _as_arguments((model, algorithm, current))
        state = _begin(*given, state) if fresh else state
        extra = np.int32(generations * algorithm.pop_size - first)
        return _resume(*given, state, extra, recording)

    return _completed(problem, algorithm, compute, resumed=not fresh)


def _in_the_middle(algorithm: Algorithm[Memory], state: Fresh | Started[Memory]) -> bool:
    """A generation's last step may have reached into the next one."""
    if isinstance(state, Fresh):
        return False
    step, size = children_per_step(algorithm, state), algorithm.pop_size
    beyond, firsts = state.evaluations % size, (size, algorithm.initial_size)
    in_whole_steps = any((state.evaluations - first) % step == 0 for first in firsts)
    return bool(beyond and not (state.evaluations > size and beyond < step and in_whole_steps))


def _check_same_space(then: Space, now: Space) -> None:
    refuse_changes(
        lower=(then.lower, now.lower),
        upper=(then.upper, now.upper),
        integer=(then.integer, now.integer),
        maximize=(then.maximize, now.maximize),
        variables=(repr(then.blocks), repr(now.blocks)),
        conditions=(repr(then.conditions), repr(now.conditions)),
        repair=(then.has_repair, now.has_repair),
        stochastic=(then.stochastic, now.stochastic),
    )
