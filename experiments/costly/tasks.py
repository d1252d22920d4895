"""Problems as plain Python models with named variables, so that Optuna can take them too."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import moocore
import numpy as np
from sklearn.datasets import load_digits
from sklearn.tree import DecisionTreeClassifier

import jaxmoea as jm
from experiments.costly import svm

Design = dict[str, Any]
EVALUATIONS = 80
# The settings of gp-hv were chosen on the first group. The second was run afterwards.
DEVELOPED_ON = ("re21", "re37", "osy", "welded-beam", "svm", "tree")
HELD_OUT = ("re22", "re34", "re41", "tnk", "zdt3", "re61")
_OPTIONS = {"zdt3": {"n_var": 8}}


class Task(NamedTuple):
    variables: dict[str, Any]
    # Gives objectives, all minimized, and constraint values.
    model: Callable[[Design], tuple[Any, Any]]
    n_obj: int
    constrained: bool = False

    def problem(self) -> jm.Problem:
        def model(design: Design) -> Any:
            return self.model(design) if self.constrained else self.model(design)[0]

        constraints = self.constrained or None
        return jm.Problem.from_numpy(
            model, variables=self.variables, n_obj=self.n_obj, constraints=constraints
        )


def _benchmark(name: str) -> Any:
    return jm.problems.get(name, **_OPTIONS.get(name, {}))


_digits = functools.cache(lambda: load_digits(return_X_y=True))


def _tree(settings: Design) -> tuple[Any, Any]:
    images, digits = _digits()
    tree = DecisionTreeClassifier(**settings, random_state=0).fit(images[::2], digits[::2])
    return (1 - tree.score(images[1::2], digits[1::2]), tree.get_n_leaves()), ()


@functools.cache
def task(name: str) -> Task:
    if name == "svm":
        return Task(svm.VARIABLES, lambda design: (svm.error_and_cost(design), ()), 2)
    if name == "tree":
        variables = {
            "criterion": jm.Choice(["gini", "entropy"]),
            "min_samples_leaf": jm.Integer(1, 30),
            "ccp_alpha": jm.Real(1e-4, 0.1, log=True),
        }
        return Task(variables, _tree, 2)
    problem = _benchmark(name)
    bounds = np.column_stack([problem.lower, problem.upper]).tolist()
    variables = {f"x{i}": jm.Real(low, high) for i, (low, high) in enumerate(bounds)}
    both = jax.jit(lambda X: (problem.evaluate(X), problem.constraints(X)))

    def model(design: Design) -> tuple[Any, Any]:
        F, G = both(np.array([[design[title] for title in variables]]))
        return np.asarray(F)[0].tolist(), np.asarray(G)[0].tolist()

    return Task(variables, model, problem.n_obj, problem.space.constrained)


@functools.cache
def _scale(name: str) -> tuple[np.ndarray, np.ndarray, float]:
    """The origin and the reference point of the hypervolume, and the volume that counts as 1."""
    if name in ("svm", "tree"):
        return np.zeros(2), svm.REFERENCE if name == "svm" else np.array([0.6, 120]), 1
    long_run = jm.minimize(_benchmark(name), "adaptive-hv", evaluations=50_000)
    F = np.asarray(long_run.front()[1], float)
    low, reference = F.min(axis=0), F.min(axis=0) + 1.1 * np.ptp(F, axis=0)
    return low, reference, moocore.hypervolume((F - low) / (reference - low), ref=1)


def score(name: str, F: np.ndarray) -> float:
    """The hypervolume of some feasible points; for a test problem, as a share of a long run's."""
    low, reference, whole = _scale(name)
    return moocore.hypervolume((F - low) / (reference - low), ref=1) / whole if len(F) else 0.0
