"""The adapter of grad-moead: every weight is tuned by hypervolume on a learned front."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jaxmoea.algorithms._moead._adapter import WeightAdapter
from jaxmoea.algorithms._moead._subproblems import Subproblems
from jaxmoea.core import _random as random
from jaxmoea.core._arrays import columns, concatenate, extents, indices, nonzero, on_simplex, take, where_rows
from jaxmoea.core._backend import when
from jaxmoea.core._options import number, probability, size
from jaxmoea.core._population import Population
from jaxmoea.core._state import Context
from jaxmoea.pareto._ranking import first_front
from jaxmoea.pareto._thinning import kth_distance
from jaxmoea.weights import Parameterization, tune
from jaxmoea.weights._learned import patchwork
from jaxmoea.weights._pa_lambda import quick_volume
from jaxmoea.weights._relocation import relocated


class Frame(NamedTuple):
    units: Array
    known: Array


def _unless_fixed(fixed: Array, start: Array, free: Array) -> Array:
    return jnp.where(fixed[:, None], start, on_simplex(jnp.maximum(free, 0)))


class HypervolumeGradient(WeightAdapter):
    directions = True

    warm_up: float = probability(0.3)
    period: float = number(0.025, low=1e-6)
    release: float = probability(0.7)
    stop: float = probability(0.9)
    reference: float = number(1.02, low=1.0)
    steps: int = size(20, low=0)
    learning_rate: float = number(0.1)
    moves: float = number(0.1)
    bonus: float = number(2.0)
    alpha: float = number(1e-3)
    quorum: float = number(0.25)

    def start(self, subproblems: Subproblems) -> Frame:
        return Frame(subproblems.units, jnp.array(False))

    def units(self, subproblems: Subproblems, notes: Frame, context: Context) -> Array:
        return jnp.where(notes.known, notes.units, context.units(subproblems.population))

    def _retuned(self, subproblems: Subproblems, notes: Frame, children: Population, context: Context) -> tuple:
        count, n_obj = subproblems.weights.shape
        pool = concatenate(subproblems.population, children)
        offsets = jnp.where(pool.feasible[:, None], pool.F - subproblems.ideal[None], 0)
        scaled = offsets / subproblems.units[None]
        front = first_front(scaled + self.alpha * scaled.sum(axis=1, keepdims=True), pool.feasible)
        released = (context.progress >= self.release) & (context.progress < 1) & notes.known
        reach = extents(offsets, front & (indices(len(pool)) < count))[1]
        units = jnp.where(released | (reach <= 0), subproblems.units, reach)
        points = offsets / units[None]
        own = first_front((scaled + self.alpha * scaled.sum(axis=1, keepdims=True))[:count], pool.feasible[:count])
        model, ref = patchwork(points[:count], own), jnp.full(n_obj, self.reference)

        current = model(subproblems.weights * (subproblems.units / units)[None])
        leaders = jnp.where(front[:count, None], points[:count], -1).argmax(axis=0)
        fixed = jnp.zeros(count, bool).at[leaders].set(~released)
        current = where_rows(fixed, jnp.where(points[:count] < 0.02, 0, points[:count]), current)
        k1, k2 = random.split(context.key)
        a = random.integers(k1, (count,), subproblems.neighbors.shape[1])
        partners = subproblems.neighbors[indices(count), a]
        u = random.uniform(k2, (count, 1))
        between = model(u * current + (1 - u) * take(current, partners))
        candidates = jnp.concatenate([between, jnp.where(front[:, None], points, jnp.inf)[count:]])
        current, moved = relocated(current, fixed, candidates, ref, self.moves * count, self.bonus)
        weights = on_simplex(current)
        if self.steps:
            spacing = jnp.sqrt(kth_distance(columns(weights), jnp.ones(count, bool), 1)).mean()
            tunable = Parameterization(weights, Partial(_unless_fixed, fixed, weights))
            tuning = tune(model, tunable, steps=self.steps, ref=ref, learning_rate=self.learning_rate * spacing, indicator=quick_volume)
            weights = where_rows(fixed, weights, on_simplex(tuning.points))
        new = subproblems._with(units=units).reweighted(weights)
        new = new._with(population=where_rows(moved, new.best_among(pool), new.population))
        return when(front[:count].sum() >= self.quorum * count, lambda _: (new, Frame(units, jnp.array(True))), (subproblems, notes))

    def adapt(self, subproblems: Subproblems, notes: Frame, children: Population, context: Context) -> tuple:
        settling = (context.progress > self.stop) & (context.progress < 1)
        due = (context.progress >= self.warm_up) & ~settling & context._crosses(self.period)
        return when(due, lambda both: self._retuned(*both, children, context), (subproblems, notes))
