"""The five indicators of the paλ and apa papers, by the conventions of jMetal 3."""

import itertools

import numpy as np

import jaxmoea as jm
from experiments.papers.paper import Scores, cells_of, per_run

METHOD = (
    "Scored as jMetal does: objectives are scaled to the extents of its reference file (epsilon "
    "is not), the hypervolume's reference is all ones, GD and IGD are the root of the summed "
    "squares divided by the count, and Spread is the plain form even for three objectives. Our "
    "reference fronts are computed, with the sizes of jMetal's files but not its exact points. "
    "Those of ZDT3, ZDT6, WFG4 and DTLZ4 step evenly in the variables, which gives the extents of "
    "the files and the baselines' printed distances."
)
_FILE_SIZES = {
    **{"zdt1": 1001, "kursawe": 874, "dtlz2.2d": 200},
    **{"dtlz1": 10_000, "dtlz2": 10_000, "dtlz3": 4000},
    **{"dtlz5": 333, "dtlz6": 140, "dtlz7": 676},
}
# These files list each point many times, which shrinks this form of IGD.
_FILE_REPEATS = {"dtlz5": 500, "dtlz6": 200}
# These files stop short of the true front's extents.
_FILE_EXTENTS = {
    "dtlz1": ([0, 0, 0.005], [0.49005, 0.495, 0.5]),
    "kursawe": ([-20, -11.6264], [-14.4467, 0]),
}


def _on_a_grid(problem: jm.Problem, steps: np.ndarray, axes: int, optimum: float) -> np.ndarray:
    """The objectives where the first variables take `steps`, all as shares of the upper bounds."""
    grid = np.array(list(itertools.product(steps, repeat=axes)))
    X = np.column_stack([grid, np.full((len(grid), problem.n_var - axes), optimum)])
    return np.asarray(problem.evaluate(X * problem.upper))


def reference_front(name: str) -> np.ndarray:
    if name == "wfg4":
        return _on_a_grid(jm.problems.WFG4(n_var=6, k=2), np.linspace(0, 1, 51), 2, 0.35)
    problem = jm.problems.get(name)
    if name == "dtlz4":
        return _on_a_grid(problem, np.arange(937, 1000) / 1000, 2, 0.5)
    if name in ("zdt3", "zdt6"):
        F = _on_a_grid(problem, np.linspace(0, 1, 1000), 1, 0)
        return F[np.asarray(jm.pareto.non_dominated(F))] if name == "zdt3" else F
    return problem.pareto_front(_FILE_SIZES.get(name, 1000))


def score(results: jm.Results, problem: str) -> Scores:
    name = problem.split()[0]
    front = reference_front(name)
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
