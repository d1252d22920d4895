"""Readings of MoHAEA, judged by both of its columns."""

from jax import Array

import jaxmoea as jm
from experiments.papers import mohaea
from experiments.readings.fit import OURS, Sweep
from experiments.readings.switches import switch
from jaxmoea.algorithms._haea import Individuals
from jaxmoea.operators import ShrinkMutation, UniformCrossover


class Switched(jm.MoHAEA):
    overreach: float = switch()

    def _fitness(
        self, memory: Individuals, children: jm.Population, context: jm.Context
    ) -> tuple[Array, Array]:
        beyond = memory._replace(ideal=memory.ideal - self.overreach)
        return super()._fitness(beyond, children, context)


def _columns(
    shrink: float | None = None, reset: float | None = None, **options: object
) -> dict[str, jm.Algorithm]:
    shared = ["sbx", UniformCrossover().replace(rate=reset)]
    return {
        "mohaea-sm": Switched(operators=[*shared, ShrinkMutation(shrink)], **options),
        "mohaea-pm": Switched(operators=[*shared, "polynomial"], **options),
    }


_READINGS = {
    OURS: _columns(),
    "Directions start at zero (revision 1)": _columns(origin="zero"),
    "Objectives are scaled to the population's ranges": _columns(normalize=True),
    "Shrink mutation moves every variable": _columns(shrink=1),
    "U&U resets a variable with probability 0.01": _columns(reset=0.01),
    "Directions start 0.01 below the ideal point": _columns(overreach=0.01),
}

SWEEPS = {"mohaea": Sweep(mohaea.PAPER, _READINGS, 20)}
