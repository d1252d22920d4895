"""The problems, and how a set of points is scored on each."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import moocore
import numpy as np
from scipy.spatial.distance import pdist

import jaxmoea as jm

POP_SIZE, REFERENCE = 100, 1.1
# Problems of one size share their compiled programs.
VARIABLES = {2: 10, 3: 12, 4: 13, 5: 14}
EVALUATIONS = {2: 30_000, 3: 50_000, 4: 50_000, 5: 50_000}
# The hypervolume needs no sample but to choose its best points from, so that one can be denser.
SAMPLE, DENSE_SAMPLE = 10_000, 50_000


class Case(NamedTuple):
    name: str
    n_obj: int

    @property
    def is_held_out(self) -> bool:
        """No result on these has shaped the design."""
        return self.name.startswith("maf")

    @property
    def title(self) -> str:
        return f"{self.name}, {self.n_obj}"


_NAMES = {
    2: "zdt1 zdt2 zdt3 imop1 imop2 imop3",
    3: "dtlz2 dtlz5 dtlz7 inverted-dtlz2 convex-dtlz2 scaled-dtlz2 imop4 imop5 imop6 imop7 imop8 "
    "maf1 maf2 maf3 maf4 maf5 maf6 maf11 maf12",
    4: "dtlz2 dtlz7 maf1 maf2 maf11",
    5: "dtlz2 dtlz7 inverted-dtlz2 convex-dtlz2 maf1 maf2 maf5 maf6 maf11 maf12",
}
CASES = [Case(name, n_obj) for n_obj, names in _NAMES.items() for name in names.split()]


def benchmark(case: Case) -> Any:
    return jm.problems.get(case.name, n_var=VARIABLES[case.n_obj], n_obj=case.n_obj)


@functools.cache
def true_front(case: Case) -> np.ndarray:
    return benchmark(case).pareto_front(SAMPLE)


def in_unit_cube(case: Case, F: np.ndarray) -> np.ndarray:
    return (F - true_front(case).min(axis=0)) / np.ptp(true_front(case), axis=0)


def _energy(F: np.ndarray, front: np.ndarray) -> float:
    """Per pair, and infinite with fewer than `POP_SIZE` points, which would else score better."""
    with np.errstate(divide="ignore"):
        return float((pdist(F) ** -F.shape[1]).mean()) if len(F) == POP_SIZE else np.inf


# Lower is better in each. All but R2 are computed by other libraries.
SCORES: dict[str, Callable[[np.ndarray, np.ndarray], float]] = {
    "hv": lambda F, front: -moocore.hypervolume(F, ref=np.full(F.shape[1], REFERENCE)),
    "igd": moocore.igd,
    "igd+": moocore.igd_plus,
    "r2": lambda F, front: float(jm.indicators.r2(F)),
    "energy": _energy,
}


def scores(case: Case, F: np.ndarray) -> dict[str, float]:
    points, front = (in_unit_cube(case, each) for each in (F.astype(float), true_front(case)))
    return {name: float(score(points, front)) for name, score in SCORES.items()}


def best_score(case: Case, indicator: str) -> float:
    sample = benchmark(case).pareto_front(DENSE_SAMPLE) if indicator == "hv" else true_front(case)
    sample, ref = in_unit_cube(case, sample), np.full(case.n_obj, REFERENCE)
    return SCORES[indicator](jm.weights.best_points(sample, POP_SIZE, indicator, ref=ref), sample)
