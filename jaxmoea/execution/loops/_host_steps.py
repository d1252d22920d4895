"""The compiled halves of the host loop: an algorithm's `tell` and `ask`, and a JAX model.

One call takes several runs, each in turn by the same code, so a run's bits do not depend on how
many there are.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import PyTreeDef
from jaxtyping import Bool, Float, Int, PyTree, UInt32

from jaxmoea.core.algorithm import _driver as driver
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.core.algorithm._checks import check_same_shapes
from jaxmoea.core.algorithm._contract import label_of
from jaxmoea.core.algorithm._gradient_budget import charged, step_is_due
from jaxmoea.core.algorithm._state import Asked, Started
from jaxmoea.core.values._constraint_units import in_columns
from jaxmoea.core.values._evaluations import Evaluated
from jaxmoea.core.values._slopes import Slopes
from jaxmoea.execution.evaluation._traced import evaluated
from jaxmoea.execution.loops._buffers import Layout
from jaxmoea.execution.runs._inputs import only_our_arithmetic
from jaxmoea.kernels._arrays import indices, row, with_row
from jaxmoea.kernels._backend import native_update, stored
from jaxmoea.kernels._settings import algorithm_settings
from jaxmoea.kernels._shapes import AnyArray


class Derivatives(NamedTuple):
    """What a gradient algorithm exchanges besides points and values."""

    # Whether the asked points are to be evaluated, or their generation is only to be counted.
    due: Bool[AnyArray, "*runs"]
    G: Float[AnyArray, "*runs children constraints"]
    # Of each objective, and then of each constraint.
    slopes: Float[AnyArray, "*runs children outputs n_var"]

    def pull(self, weights: Array) -> Slopes:
        objectives, constraints = jnp.split(self.slopes, [weights.shape[1]], axis=1)
        return Slopes(
            (weights[..., None] * objectives).sum(axis=1), jnp.asarray(self.G), constraints
        )


class Exchange(NamedTuple):
    """What passes between an algorithm and a model, for each run that there is room for."""

    points: Float[AnyArray, "runs children n_var"]
    keys: UInt32[AnyArray, "runs children 2"] | None
    # Each point's objectives, its constraints, and 1 if it has been evaluated.
    values: Float[AnyArray, "runs children columns"]
    derivatives: Derivatives | None


class PackedRuns(NamedTuple):
    states: Sequence[AnyArray]
    # What `ask` adds to a state, besides the points.
    notes: Sequence[AnyArray]
    exchange: Exchange


class Layouts(NamedTuple):
    settings: Layout
    states: Layout
    notes: Layout


def points_and_notes(algorithm: AnyAlgorithm, state: Started[PyTree]) -> tuple[Array, PyTree]:
    asked = cast(Asked[PyTree], driver.ask(algorithm, state))
    return asked.points, (asked.note, asked.remeasuring)


def _told(
    algorithm: AnyAlgorithm, state: Started[PyTree], notes: PyTree, exchange: Exchange
) -> Started[PyTree]:
    points, values = jnp.asarray(exchange.points), jnp.asarray(exchange.values)
    size, n_obj, derivatives = len(points), state.space.n_obj, exchange.derivatives

    def tell(state: Started[PyTree]) -> Started[PyTree]:
        asked = state.into(Asked, points=points, note=notes[0], remeasuring=notes[1])
        done = (values[:, -1] > 0) & (indices(size) < state.allowance(size))
        pull = None if derivatives is None else derivatives.pull
        given = Evaluated(points, values[:, :n_obj], values[:, n_obj:-1], pull)
        told = driver.tell(algorithm, asked, given, done)
        check_same_shapes(label_of(algorithm), state.memory, told.memory)
        return told

    return (
        tell(state) if derivatives is None else charged(tell, state, size, derivatives.G.shape[1])
    )


@algorithm_settings()
def tell_and_ask(
    layouts: Layouts, settings: list[Array], runs: PackedRuns, counts: Int[Array, "2"]
) -> PackedRuns:
    """Tell the first `counts[0]` runs their values, and ask the first `counts[1]` for points."""
    size = runs.exchange.points.shape[1]

    def algorithm_of(run: Array) -> AnyAlgorithm:
        return layouts.settings.read(settings, layouts.settings.places(run))

    def tell(run: Array, runs: PackedRuns) -> PackedRuns:
        algorithm, places = algorithm_of(run), layouts.states.places(run)
        state = layouts.states.read(runs.states, places)
        notes = layouts.notes.read(runs.notes, layouts.notes.places(run))
        told = _told(algorithm, state, notes, stored(row(runs.exchange._replace(keys=None), run)))
        return runs._replace(states=layouts.states.written(runs.states, places, told))

    def ask(run: Array, runs: PackedRuns) -> PackedRuns:
        state = layouts.states.read(runs.states, layouts.states.places(run))
        new, note = points_and_notes(algorithm_of(run), state)
        points, keys, values, derivatives = runs.exchange
        if (own := driver.evaluation_keys(state, size)) is not None:
            keys = with_row(jnp.asarray(keys), run, own)
        if derivatives is not None:
            due = step_is_due(state, size, derivatives.G.shape[-1])
            derivatives = derivatives._replace(due=with_row(jnp.asarray(derivatives.due), run, due))
        notes = layouts.notes.written(runs.notes, layouts.notes.places(run), note)
        exchange = Exchange(with_row(jnp.asarray(points), run, new), keys, values, derivatives)
        return PackedRuns(runs.states, notes, exchange)

    def each(
        half: Callable[[Array, PackedRuns], PackedRuns], count: Array, runs: PackedRuns
    ) -> PackedRuns:
        def loop(runs: PackedRuns) -> PackedRuns:
            return lax.fori_loop(0, count, half, runs)

        # XLA moves a lone run's work out of the loop, and then does it even for a count of 0.
        is_costly = layouts.settings.structure.unflatten(layouts.settings.leaves).uses_surrogate
        return lax.cond(count > 0, loop, lambda same: same, runs) if is_costly else loop(runs)

    def both(runs: PackedRuns) -> PackedRuns:
        return each(ask, counts[1], each(tell, counts[0], runs))

    code = layouts.states.structure.unflatten(layouts.states.leaves).code
    return native_update(both, runs) if only_our_arithmetic(code) else both(runs)


@algorithm_settings()
def assessed(
    structure: PyTreeDef, leaves: list[Array], exchange: Exchange, runs: Array
) -> Exchange:
    """With the first runs' points repaired, and their values.

    The model and its space come as a list of leaves, which JAX flattens much faster at each call.
    """
    model, space = structure.unflatten(leaves)

    def assess(run: Array, so_far: Exchange) -> Exchange:
        points, values = jnp.asarray(so_far.points), jnp.asarray(so_far.values)
        X, keys = stored(row((points, so_far.keys), run))
        X, F, G, _ = evaluated(model, space, X, jnp.ones(len(X), bool), cast(Array, keys))
        width = values.shape[-1] - space.n_obj - 1
        table = jnp.column_stack([F, in_columns(G, width), jnp.ones(len(X))])
        points = with_row(points, run, X) if space.has_repair else points
        return so_far._replace(points=points, values=with_row(values, run, table))

    def each(exchange: Exchange) -> Exchange:
        return lax.fori_loop(0, runs, assess, exchange)

    return each(exchange) if model.is_users_jax else native_update(each, exchange)
