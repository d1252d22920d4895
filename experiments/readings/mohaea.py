"""Readings of MoHAEA, judged by both of its columns."""

import jaxmoea as jm
from experiments.papers import mohaea
from experiments.readings.fit import OURS, Sweep
from jaxmoea.operators import ShrinkMutation, UniformCrossover


def _columns(
    shrink: float | None = None, reset: float | None = None, **options: object
) -> dict[str, jm.Algorithm]:
    shared = ["sbx", UniformCrossover().replace(rate=reset)]
    return {
        "mohaea-sm": jm.MoHAEA(operators=[*shared, ShrinkMutation(shrink)], **options),
        "mohaea-pm": jm.MoHAEA(operators=[*shared, "polynomial"], **options),
    }


_READINGS = {
    OURS: _columns(),
    "Directions start at zero (revision 1)": _columns(origin="zero"),
    "Objectives are scaled to the population's ranges": _columns(normalize=True),
    "Shrink mutation moves every variable": _columns(shrink=1),
    "U&U resets a variable with probability 0.01": _columns(reset=0.01),
}

SWEEPS = {"mohaea": Sweep(mohaea.PAPER, _READINGS, 20)}
