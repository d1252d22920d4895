"""Readings of paλ-MOEA/D and apaλ-MOEA/D."""

import jax.numpy as jnp
from jax import Array

import jaxmoea as jm
from experiments.papers import apa, pa_lambda
from experiments.readings.fit import Changes, Sweep, variations
from experiments.readings.switches import CLIPPED, RepairingDE, other_repairs, switch
from jaxmoea.algorithms._moead._pareto_adaptive import (
    ApaLambda,
    FrontFit,
    FrontFitting,
    PaLambda,
    stretched,
)
from jaxmoea.kernels import extents, on_simplex, select, to_unit_box, when
from jaxmoea.pareto import first_front

# A point strays if it gives up this many times more in one objective than it gains in another.
_WORST_TRADE_OFF = 20
# A weight below this share of the spacing counts as lying at an edge.
_EDGE = 0.25


def _has_fair_trade_offs(archive: jm.Population) -> Array:
    unit = to_unit_box(archive.F, archive.valid)
    return first_front(unit + unit.sum(axis=1, keepdims=True) / _WORST_TRADE_OFF, archive.valid)


class Switched(FrontFitting):
    wait: float = switch()
    stretch: float = switch()
    deal_again: float = switch()
    only_members: float = switch()
    without_ends: float = switch()
    without_strays: float = switch()
    on_edges: float = switch()

    @property
    def _warm_up(self) -> float:
        return self.wait

    def _in_run_units(
        self, weights: Array, archive: jm.Population, subproblems: jm.Subproblems
    ) -> Array:
        return jnp.where(self.stretch > 0, stretched(weights, archive, subproblems.units), weights)

    def fitted(self, archive: jm.Population, first_weights: Array) -> tuple[Array, Array]:
        is_end = (extents(archive.F, archive.valid)[0][None] == archive.F).any(axis=1)
        archive = archive.keep(~is_end | (self.without_ends == 0))
        archive = archive.keep(_has_fair_trade_offs(archive) | (self.without_strays == 0))
        weights, exponents = super().fitted(archive, first_weights)
        outermost = _EDGE * len(weights) ** (-1 / (weights.shape[1] - 1))
        on_edges = on_simplex(jnp.where(weights <= outermost, 0, weights))
        return jnp.where(self.on_edges > 0, on_edges, weights), exponents

    def adapt(
        self,
        subproblems: jm.Subproblems,
        notes: FrontFit,
        children: jm.Population,
        context: jm.Context,
    ) -> tuple[jm.Subproblems, FrontFit]:
        offered = select(self.only_members > 0, subproblems.population, children)
        moved, after = super().adapt(subproblems, notes, offered, context)
        deals = after.adapted & ~notes.adapted & (self.deal_again > 0)
        return moved.replace(population=when(deals, moved.best_among, moved.population)), after


class Symmetric(Switched, PaLambda):
    pass


class Asymmetric(Switched, ApaLambda):
    pass


_SHARED = {
    "Each moved weight takes its best solution": {"deal_again": 1},
    "Only children that enter the population are archived": {"only_members": 1},
    "The fit leaves out the archive's end points": {"without_ends": 1},
    **other_repairs(CLIPPED),
}
_SYMMETRIC: Changes = {
    "Weights are stretched to the objectives' ranges": {"stretch": 1},
    **_SHARED,
    "The fit leaves out points with trade-offs beyond 20 to 1": {"without_strays": 1},
    "The outermost weights are moved onto the edges": {"on_edges": 1},
    "Against the paper: it adapts halfway through": {"wait": 0.5},
    "Against the paper: smooth Tchebycheff": {"scalarizing": "smooth-tchebycheff"},
}
_ASYMMETRIC: Changes = {
    "It adapts when paλ does": {"wait": 0},
    "Weights are not stretched to the objectives' ranges": {"stretch": 0},
    "Both of these (revision 1)": {"wait": 0, "stretch": 0},
    **{f"It adapts at {share} of the budget": {"wait": share} for share in (0.25, 0.75)},
    **_SHARED,
}
_PAL = jm.PaLambdaMOEAD(crossover=RepairingDE(), adapter=Symmetric())
_APAL = jm.ApaLambdaMOEAD(crossover=RepairingDE(0.25), adapter=Asymmetric(wait=0.5, stretch=1))

SWEEPS = {
    "pal-moead": Sweep(pa_lambda.PAPER, variations({"pal-moead": _PAL}, _SYMMETRIC), 20),
    "apal-moead": Sweep(apa.PAPER, variations({"apal-moead": _APAL}, _ASYMMETRIC), 20),
}
