"""Calling an algorithm's methods in their order, for ask/tell loops and compiled runs alike.

A *step* is one `propose` and one `select`. A *generation* is `pop_size` evaluations, in one step
or in several.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, PyTree, UInt32

from jaxmoea.core.algorithm._checks import (
    check_same_shapes,
    checked_answer,
    checked_memory,
    checked_proposal,
    proposal_size,
)
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.algorithm._contract import Contract, label_of
from jaxmoea.core.algorithm._gradient_budget import charged
from jaxmoea.core.algorithm._remeasuring import Remeasuring, reserve
from jaxmoea.core.algorithm._scale import Scale
from jaxmoea.core.algorithm._state import Asked, FirstAsked, Fresh, Memory, Phase, Started
from jaxmoea.core.values._constraint_units import in_own_units, in_users_units
from jaxmoea.core.values._evaluations import Evaluated, admitted, flipped, made_up
from jaxmoea.core.values._population import Population
from jaxmoea.core.values._slopes import Pullback
from jaxmoea.core.variables._space import Space
from jaxmoea.kernels import random
from jaxmoea.kernels._arrays import indices, take, with_row
from jaxmoea.kernels._backend import per_backend, select
from jaxmoea.kernels._ownership import is_ours
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.kernels._shapes import AnyArray, Count
from jaxmoea.tracing._own_code import users_parts
from jaxmoea.tracing._trace import traced_as

# Takes points, flags for those within the budget, their keys if the model is stochastic, and
# whether their slopes are wanted.
Assess = Callable[[Array, Array, Array | None, bool], Evaluated]

# The independent random streams of one generation. Each has a twin for its steps.
_PROPOSE, _REPAIR, _SELECT = _STREAMS = range(3)


def first_size(algorithm: Contract[Memory], start: AnyArray | None) -> int:
    """How many points a run begins with."""
    if start is None or len(start) <= algorithm.initial_size:
        return algorithm.initial_size
    return len(start) if algorithm.uses_surrogate else algorithm.pop_size


@algorithm_settings()
def new_state(
    algorithm: Contract[Memory],
    space: Space,
    key: UInt32[AnyArray, "2"],
    budget: Count,
    start: Float[AnyArray, "given n_var"] | None = None,
) -> Fresh:
    space = jax.tree.map(lambda bound: jnp.asarray(bound, float), space)
    space = space.replace(revision=algorithm.revision)
    key = random.stream(key)
    X = space.sample(random.fold(random.fold(key, 0), _PROPOSE), first_size(algorithm, start))
    if start is not None:
        X = X.at[: len(start)].set(start)
    for first, end in space.centred if start is None else ():
        X = X.at[0, first:end].set((space.lower + space.upper)[first:end] / 2)
    zero, planned = jnp.int32(0), jnp.asarray(budget, jnp.int32)
    state = Fresh(zero, zero, space, key, planned, planned, None, None, None, None, X)
    if not space.stochastic:
        return state
    size = algorithm.pop_size
    searching = jnp.maximum(planned - reserve(space, size, planned), size)
    blank = Remeasuring.blank(space, size)
    return state.replace(planned=searching, remeasuring=blank).limited(planned)


def children_per_step(algorithm: Contract[Memory], state: Started[Memory]) -> int:
    return algorithm.children_per_step or state.children_per_step


def _in_steps(algorithm: Contract[Memory], state: Started[Memory]) -> bool:
    return children_per_step(algorithm, state) < algorithm.pop_size


def _context(algorithm: Contract[Memory], state: Started[Memory], stream: int) -> Context:
    generation, turn = divmod(state.evaluations, algorithm.pop_size)
    pace = algorithm.pop_size / state.planned.astype(float)
    streams = random.fold(state.key, generation)
    key = shared_key = random.fold(streams, stream)
    offspring = state.offspring if _in_steps(algorithm, state) else None
    if offspring is not None:
        key = random.fold(random.fold(streams, len(_STREAMS) + stream), turn)
    return Context(
        state.space,
        key,
        generation,
        generation * pace,
        pace,
        state.scale,
        turn,
        shared_key,
        offspring,
    )


def answer(algorithm: Contract[Memory], state: Started[Memory]) -> Population:
    with traced_as(state.code):
        return in_users_units(checked_answer(label_of(algorithm), algorithm.answer(state.memory)))


@algorithm_settings()
def ask(algorithm: Contract[Memory], state: Fresh | Started[Memory]) -> FirstAsked | Asked[Memory]:
    if isinstance(state, Fresh):
        return state.into(FirstAsked, points=state.initial)
    with traced_as(state.code):
        proposal = algorithm.propose(state.memory, _context(algorithm, state, _PROPOSE))
    shape = children_per_step(algorithm, state), state.space.n_var
    X, note = checked_proposal(label_of(algorithm), proposal, *shape)
    points = state.space.repair(_context(algorithm, state, _REPAIR).key, X)
    if state.remeasuring is not None:
        active = state.remeasuring.takes(state.evaluations, len(X))
        plan = state.remeasuring.before(active, functools.partial(answer, algorithm, state))
        points = jnp.where(active, plan.points(len(X)), points)
        state = state.replace(remeasuring=plan)
    return state.into(Asked, points=points, note=note)


def expects(algorithm: Contract[Memory]) -> bool:
    return type(algorithm).expect is not Contract.expect


@algorithm_settings()
def expecting(algorithm: Contract[Memory], state: Started[Memory], x: Array) -> Memory:
    """The memory to ask from while a point is being evaluated."""
    with traced_as(state.code):
        memory = algorithm.expect(state.memory, x)
    return checked_memory(label_of(algorithm), state.memory, memory)


@algorithm_settings()
def tell(
    algorithm: Contract[Memory],
    state: FirstAsked | Asked[Memory],
    values: Evaluated,
    done: Bool[Array, " points"],
) -> Started[Memory]:
    """Take in what the model gave for the asked points. Those not done become empty slots."""
    children, G = admitted(state.space, values).keep(done), values.G
    count = done.sum(dtype=jnp.int32)
    if algorithm.uses_surrogate:
        limits = G if state.space.constrained else G[:, :0]
        children = children.replace(G=jnp.where(children.valid[:, None], limits, 0))
    if isinstance(state, FirstAsked):
        units = jnp.zeros(G.shape[1]) if _learns_units(algorithm, state, children, G) else None
        return _counted(_started(algorithm, state, children, G, units), children, count)
    if (plan := state.remeasuring) is None:
        return _searched(algorithm, state, children, values, count)
    return lax.cond(
        plan.takes(state.evaluations, len(children)),
        lambda: _counted(
            state.into(Started, remeasuring=plan.after(children, count)), children, count
        ),
        lambda: _searched(algorithm, state, children, values, count),
    )


def _searched(
    algorithm: Contract[Memory],
    state: Asked[Memory],
    children: Population,
    values: Evaluated,
    count: Count,
) -> Started[Memory]:
    children, units = in_own_units(children, values.G, state.constraint_units)
    if values.pull is not None:
        state = _with_slopes(algorithm, state, children, values.pull)
    told, offspring = state.into(Started, constraint_units=units), state.offspring
    if offspring is None or not _in_steps(algorithm, told):
        told = _rescaled(algorithm, _selected(algorithm, told, children, state.note), children)
        return _counted(told, children, count)
    turn = state.evaluations % algorithm.pop_size
    offspring = _with_children(offspring, turn, children)
    told = _selected(algorithm, told.replace(offspring=offspring), children, state.note)
    complete = turn + len(children) >= algorithm.pop_size
    scale = select(complete, _rescaled(algorithm, told, offspring).scale, told.scale)
    return _counted(told.replace(scale=scale), children, count)


def _with_slopes(
    algorithm: Contract[Memory], state: Asked[Memory], children: Population, pull: Pullback
) -> Asked[Memory]:
    """With the slopes that a `GradientAlgorithm` asks for, as the note for its `select`."""
    context = _context(algorithm, state, _SELECT)
    with traced_as(state.code):
        weights = cast(Any, algorithm).weigh(state.memory, children, context)
    if jnp.shape(weights) != children.F.shape:
        raise ValueError(
            f"{label_of(algorithm)}'s weigh must return (pop_size, n_obj) = {children.F.shape} "
            f"weights, not {jnp.shape(weights)}."
        )
    slopes = pull(flipped(state.space, jnp.asarray(weights, float)))
    # A point on a singularity is usual, but with no slope anywhere the user must be told.
    sloped = (children.valid[:, None] & jnp.isfinite(slopes.cost)).any()
    failed = jnp.where(sloped, 0, children.valid.sum(dtype=jnp.int32))
    return state.replace(note=slopes, failures=state.failures + failed)


def normalizes_constraints(algorithm: Contract[Memory], revision: int) -> bool:
    return revision > 2 and algorithm.normalize is not False


def _learns_units(
    algorithm: Contract[Memory], state: FirstAsked, population: Population, G: Array
) -> bool:
    """Whether the run's constraints get units of their own."""
    if G.shape[1] < 2 or not normalizes_constraints(algorithm, state.space.revision):
        return False
    if all(map(is_ours, users_parts(algorithm))):
        return True
    if algorithm.uses_gradients:
        return False

    # A user's class may put populations together from arrays, and lose what results report.
    def rehearsal() -> tuple[Memory, Memory, Population]:
        first = _started(algorithm, state, population, G, jnp.zeros(G.shape[1]))
        second = step(algorithm, first, functools.partial(made_up, state.space, 0))
        return first.memory, second.memory, algorithm.answer(second.memory)

    structure: Callable[[PyTree], object] = jax.tree.structure
    try:
        before, after, chosen = map(structure, jax.eval_shape(rehearsal))
    except Exception:
        return False
    return before == after and chosen != structure(population)


def _started(
    algorithm: Contract[Memory],
    state: FirstAsked,
    population: Population,
    G: Array,
    units: Array | None,
) -> Started[Memory]:
    population, units = in_own_units(population, G, units)
    scale, size = Scale.of(population, algorithm.normalize, state.space), algorithm.pop_size
    started = state.into(
        Started,
        memory=None,
        scale=scale,
        children_per_step=size,
        offspring=None,
        constraint_units=units,
    )
    context = _context(algorithm, started, _SELECT)
    with traced_as(state.code):
        memory = algorithm.start(population, context)
    count = algorithm.children_per_step or _proposed_count(algorithm, memory, context)
    offspring = _filled_out(population, size) if count < size else None
    return started.replace(memory=memory, children_per_step=count, offspring=offspring)


def _filled_out(population: Population, size: int) -> Population:
    if len(population) > size:
        return take(population, indices(size))
    return population if len(population) == size else population.padded(size)


def _proposed_count(algorithm: Contract[Memory], memory: Memory, context: Context) -> int:
    # Ours propose whole generations unless they say otherwise, which saves a trace.
    if all(is_ours(part.propose) for part in users_parts(algorithm) if isinstance(part, Contract)):
        return algorithm.pop_size
    proposal = jax.eval_shape(lambda: algorithm.propose(memory, context))
    return proposal_size(label_of(algorithm), proposal, algorithm.pop_size, context.space.n_var)


def _selected(
    algorithm: Contract[Memory], state: Started[Memory], children: Population, note: PyTree
) -> Started[Memory]:
    context = _context(algorithm, state, _SELECT)
    with traced_as(state.code):
        memory = algorithm.select(state.memory, children, note, context)
    return state.replace(memory=checked_memory(label_of(algorithm), state.memory, memory))


def _with_children(offspring: Population, turn: Array, children: Population) -> Population:
    rows = (turn + indices(len(children))) % len(offspring)

    def put(offspring: Population, item: tuple[Array, Population]) -> tuple[Population, None]:
        return jax.tree.map(lambda old, new: with_row(old, item[0], new), offspring, item[1]), None

    # A loop rather than a scatter, which a single kernel cannot hold.
    return per_backend(
        lambda: lax.scan(put, offspring, (rows, children))[0],
        lambda: jax.tree.map(lambda old, new: old.at[rows].set(new), offspring, children),
    )


def _rescaled(
    algorithm: Contract[Memory], state: Started[Memory], generation: Population
) -> Started[Memory]:
    return state.replace(scale=state.scale.after(generation, algorithm.normalize, state.space))


def _counted(state: Started[Memory], children: Population, count: Count) -> Started[Memory]:
    failed = count - children.valid.sum(dtype=jnp.int32)
    state = state.replace(log=state.log and state.log.after(children, state.evaluations))
    return state.replace(evaluations=state.evaluations + count, failures=state.failures + failed)


def evaluation_keys(state: Phase, count: int) -> UInt32[Array, "count 2"] | None:
    """For the next evaluations of a stochastic model: each depends on the seed and its number."""
    if not state.space.stochastic:
        return None
    return random.keys_from(random.stream(state.key), state.evaluations, count)


def step(
    algorithm: Contract[Memory], state: Fresh | Started[Memory], assess: Assess
) -> Started[Memory]:
    asked = ask(algorithm, state)
    size = len(asked.points)
    active = indices(size) < asked.allowance(size)
    slopes = algorithm.uses_gradients and isinstance(state, Started)
    values = assess(asked.points, active, evaluation_keys(asked, size), slopes)
    return tell(algorithm, asked, values, active)


def has_shortcut(algorithm: Contract[Memory]) -> bool:
    """An inherited `whole_generation` knows nothing of a subclass's own `propose` or `select`."""
    writers = (
        c for c in type(algorithm).__mro__ if {"propose", "select", "whole_generation"} & {*vars(c)}
    )
    return "whole_generation" in vars(next(writers))


def _within(allowance: Array, turn: Array, count: int) -> Bool[Array, " count"]:
    # A lone child's flag is computed as a scalar, which XLA keeps out of the loops that read it.
    return jnp.reshape(turn < allowance, 1) if count == 1 else turn + indices(count) < allowance


def _by_shortcut(
    algorithm: Contract[Memory], state: Started[Memory], assess: Assess
) -> Started[Memory]:
    allowance = state.allowance(algorithm.pop_size)

    def evaluate(X: Array, turn: Array) -> Population:
        active = _within(allowance, turn, len(X))
        return admitted(state.space, assess(X, active, None, False)).keep(active)

    contexts = (_context(algorithm, state, stream) for stream in (_PROPOSE, _SELECT))
    with traced_as(state.code):
        memory, children = algorithm.whole_generation(state.memory, evaluate, *contexts)
    state = _rescaled(algorithm, state.replace(memory=memory), children)
    return _counted(state, children, allowance)


@algorithm_settings()
def generation(
    algorithm: Contract[Memory], state: Fresh | Started[Memory], assess: Assess
) -> Started[Memory]:
    """The initial population, or else the rest of a generation as far as the budget goes.

    Its last step may reach into the next generation.
    """
    if isinstance(state, Fresh):
        return step(algorithm, state, assess)

    def in_a_loop(before: Started[Memory]) -> Started[Memory]:
        after = step(algorithm, before, assess)
        check_same_shapes(label_of(algorithm), before.memory, after.memory)
        return after

    if algorithm.uses_gradients:
        size = algorithm.pop_size
        X, active = jnp.zeros((size, state.space.n_var)), jnp.ones(size, bool)
        G = jax.eval_shape(lambda: assess(X, active, evaluation_keys(state, size), False).G)
        return charged(in_a_loop, state, size, G.shape[1])
    if not _in_steps(algorithm, state):
        return in_a_loop(state)
    # Only steps can give a constraint its unit, or a noisy model its keys.
    if has_shortcut(algorithm) and state.constraint_units is None and not state.space.stochastic:
        return _by_shortcut(algorithm, state, assess)
    remaining = algorithm.pop_size - state.evaluations % algorithm.pop_size
    end = state.evaluations + jnp.minimum(state.allowance(algorithm.pop_size), remaining)
    with jax.named_scope("steps"):
        return lax.while_loop(lambda state: state.evaluations < end, in_a_loop, state)
