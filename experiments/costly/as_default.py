"""Where gp-hv is ahead of the usual default, on Python models with small budgets."""

import functools
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np

import jaxmoea as jm
from experiments.common import table
from experiments.costly.tasks import task

BUDGETS, SEEDS = (50, 300), 3
_TABLES = np.random.default_rng(0).random((2, 30, 3))


def _zdt1(x: np.ndarray) -> tuple[float, float]:
    # Its optimum is moved inside the box, since a search that favours bounds would find 0.
    g = 1 + 9 * np.abs(x[1:] - 0.35).mean()
    return x[0], g - np.sqrt(g * x[0])


def _corners(x: np.ndarray) -> np.ndarray:
    return ((x - np.eye(len(x))[:5]) ** 2).sum(axis=1)


def _knapsack(x: np.ndarray) -> tuple[np.ndarray, float]:
    return -_TABLES[..., 0] @ x, _TABLES[0, :, 1] @ x - 6


def _tours(design: dict[str, Any]) -> np.ndarray:
    places = _TABLES[:, design["route"], :2]
    return np.linalg.norm(places - np.roll(places, 1, axis=1), axis=2).sum(axis=1)


def _noisy(x: np.ndarray, seed: int) -> np.ndarray:
    return _zdt1(x) + np.random.default_rng(seed).normal(0, 0.1, 2)


def _box(model: Callable[..., Any], n_var: int, n_obj: int = 2, **more: Any) -> jm.Problem:
    return jm.Problem.from_numpy(model, [0] * n_var, [1] * n_var, n_obj=n_obj, **more)


CASES: dict[str, Callable[[], jm.Problem]] = {
    **{f"{n} reals": functools.partial(_box, _zdt1, n) for n in (10, 50)},
    "One objective": lambda: _box(lambda x: np.sum(_zdt1(x)), 8, 1),
    "Five objectives": lambda: _box(_corners, 8, 5),
    "Noise": lambda: _box(_noisy, 6, stochastic=True),
    "The decision tree": lambda: task("tree").problem(),
    "A knapsack of 30 items": lambda: _box(_knapsack, 30, integer=True, constraints=True),
    "A repair function": lambda: _box(_zdt1, 6, repair=lambda x: np.round(x * 20) / 20),
    "A tour of 12 places": lambda: jm.Problem.from_numpy(
        _tours, variables={"route": jm.Permutation(12)}, n_obj=2
    ),
}


def _fronts(problem: jm.Problem, algorithm: str, budget: int) -> list[np.ndarray]:
    result = jm.minimize(problem, algorithm, evaluations=budget, seeds=SEEDS)
    fronts = [result.front(run) for run in range(SEEDS)]
    # A noisy run is judged by the true values of its points.
    return [np.array([*map(_zdt1, X)]) if problem.space.stochastic else F for X, F in fronts]


def _cell(problem: jm.Problem, budget: int) -> str:
    names = "gp-hv", "adaptive-hv" if problem.n_obj > 1 else "haea"
    fronts = [_fronts(problem, name, budget) for name in names]
    every = np.vstack([*fronts[0], *fronts[1]]).astype(float)
    low, span = every.min(axis=0), 1.1 * np.ptp(every, axis=0)
    ours, usual = (
        np.median([moocore.hypervolume((F - low) / span, ref=1) for F in each]) for each in fronts
    )
    return f"{ours:.2f} against {usual:.2f}"


def summary() -> str:
    rows = [[title, *(_cell(make(), b) for b in BUDGETS)] for title, make in CASES.items()]
    return table(["Model", *(f"{budget} evaluations" for budget in BUDGETS)], rows)
