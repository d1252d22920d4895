"""The five indicators of the paλ and apa papers, by the conventions of jMetal 3."""

import numpy as np

import jaxmoea as jm
from experiments.papers.paper import Scores, cells_of, per_run

METHOD = (
    "Scored as jMetal does: objectives are scaled to the extents of its reference file (epsilon "
    "is not), the hypervolume's reference is all ones, GD and IGD are the root of the summed "
    "squares divided by the count, and Spread is the plain form even for three objectives. Our "
    "reference fronts are computed, with the sizes of jMetal's files but not its exact points."
)
_FILE_SIZES = {
    **{"zdt1": 1001, "wfg4": 1326, "kursawe": 874, "dtlz2.2d": 200},
    **{"dtlz1": 10_000, "dtlz2": 10_000, "dtlz3": 4000, "dtlz4": 4000},
    **{"dtlz5": 333, "dtlz6": 140, "dtlz7": 676},
}
# These files list each point many times, which shrinks this form of IGD.
_FILE_REPEATS = {"dtlz5": 500, "dtlz6": 200}
# These files stop short of the true front's extents.
_FILE_EXTENTS = {
    "dtlz1": ([0, 0, 0.005], [0.49005, 0.495, 0.5]),
    "dtlz4": ([0.0222, 0, 0], [1, 0.98884, 0.98884]),
    "wfg4": ([0.083, 0], [2, 3.99655]),
    "kursawe": ([-20, -11.6264], [-14.4467, 0]),
}


def score(results: jm.Results, problem: str) -> Scores:
    name = problem.split()[0]
    front = jm.problems.get(name).pareto_front(_FILE_SIZES.get(name, 1000))
    low, high = np.array(_FILE_EXTENTS.get(name, (front.min(axis=0), front.max(axis=0))))
    unit_front, scores = (front - low) / (high - low), {}
    for algorithm, result in cells_of(results, problem).items():
        unit, mask = (result.F - low) / (high - low), result.mask
        scores[algorithm] = {
            "hv": per_run(jm.indicators.hypervolume, np.maximum(unit, 0), np.ones(len(low)), mask),
            "igd": per_run(jm.indicators.igd_jmetal, unit, unit_front, mask)
            / np.sqrt(_FILE_REPEATS.get(name, 1)),
            "gd": per_run(jm.indicators.gd_jmetal, unit, unit_front, mask),
            "epsilon": per_run(jm.indicators.additive_epsilon, result.F, front, mask),
            "spread": per_run(jm.indicators.spread, unit, unit_front, mask),
        }
    return scores
