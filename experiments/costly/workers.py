"""How busy four workers are with a model whose time varies twentyfold."""

import time

import numpy as np

import jaxmoea as jm
from experiments.common import hardware, table

WORKERS, SHORTEST, LONGEST = 4, 0.1, 2.0
SEARCHES = ("gp-hv", "adaptive-hv", "nsga2")


def _sleeping_zdt1(x: np.ndarray) -> tuple[tuple[float, float], dict[str, float]]:
    began = time.time()
    # The time follows from the point, but so unevenly that no search can favour quick ones.
    time.sleep(np.random.default_rng(x.view(np.uint64)).uniform(SHORTEST, LONGEST))
    g = 1 + 9 * x[1:].mean()
    return (x[0], g - np.sqrt(g * x[0])), {"began": began, "ended": time.time()}


def _row(name: str, evaluations: int) -> list[str]:
    problem = jm.Problem.from_numpy(_sleeping_zdt1, [0] * 6, [1] * 6, n_obj=2)
    size = 20 if name == "nsga2" else None
    result = jm.minimize(problem, name, evaluations=evaluations, workers=WORKERS, pop_size=size)
    trials, seconds = result.evaluated(), result.seconds or 0
    working = (trials["ended"] - trials["began"]).sum()
    return [f"`{name}`", f"{seconds:.1f} s", f"{working / (WORKERS * seconds):.1%}"]


def summary(evaluations: int = 200) -> str:
    rows = [_row(name, evaluations) for name in SEARCHES]
    return (
        table(["Algorithm", "Wall time", "Workers busy"], rows)
        + f"\n{evaluations} evaluations, on {hardware()}.\n"
    )
