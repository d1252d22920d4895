"""Ablations on the problems where the default has most to gain, and with short budgets."""

import functools
from collections.abc import Callable, Iterable

import jaxmoea as jm
from experiments.common import fronts_of, hypervolumes, table
from experiments.default import coco, discrete, equalities
from experiments.default.comparison import VARIANTS

_DISCRETE = [kind for kind in discrete.KINDS if kind.startswith(("Knapsack", "Tour"))]
_CURVED = ("A sphere in 10 variables", "A wave and a parabola")


def _score(name: str, options: dict[str, object]) -> float:
    if name in _DISCRETE:
        return discrete.shares(jm.AdaptiveHV(**options), name).mean()
    if name in _CURVED:
        return equalities.shares(equalities.case(name), jm.AdaptiveHV(**options), range(11)).mean()
    return coco.shares(options, 1_000, 6).mean()


def _row(name: str) -> list[str]:
    score = functools.partial(_score, name)
    whole = score({})
    return [name, *(f"{100 * (score(options) - whole):+.1f}" for options in VARIANTS.values())]


def ablation(each: Callable[..., Iterable[list[str]]]) -> str:
    """`each` maps a function over a list."""
    names = ["bbob-biobj, 1,000 per variable", *_DISCRETE, *_CURVED]
    return table(["Problem", *VARIANTS], each(_row, names))


def _with_and_without_restarts(name: str) -> list[str]:
    problem = jm.problems.get(name, n_var=14, **{"n_obj": 2} if name.startswith("wfg") else {})
    best, cells = problem.pareto_front(1000), [name]
    for algorithm in (jm.AdaptiveHV(), jm.AdaptiveHV(restarts=0)):
        result = jm.minimize(problem, algorithm, evaluations=5_000, seeds=31)
        volumes = hypervolumes([best, *fronts_of(result)], best, 1.1)
        cells.append(f"{volumes[1:].mean() / volumes[0]:.1%}")
    return cells


def short_budgets(each: Callable[..., Iterable[list[str]]]) -> str:
    rows = each(_with_and_without_restarts, ["zdt2", "zdt6", "wfg2", "wfg9", "uf1", "uf7"])
    return table(["Problem", "The default", "`restarts=0`"], rows)
