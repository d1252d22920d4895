"""Telling whether a problem is still the one that stored results came from."""

import hashlib
from typing import Any

import jax
import numpy as np

from jaxmoea.core._options import differences
from jaxmoea.core._problem import Problem
from jaxmoea.problems._benchmark import Benchmark
from jaxmoea.problems._stack import unstacked

_PROBES = 4
_MEANINGS = {"source": "its code", "numbers": "its bounds or params"}


def _probe(problem: Problem) -> list[float | None]:
    """Values at a few fixed points. They reveal changes that the code does not, as in its data."""
    steps = np.arange(1, _PROBES * problem.n_var + 1).reshape(_PROBES, -1)
    X = problem.lower + (steps * (np.sqrt(5) - 1) / 2 % 1) * (problem.upper - problem.lower)
    X = np.where(problem.space.integer or False, np.round(X), X)
    values = np.hstack([problem.evaluate(X), problem.constraints(X)]).ravel()
    return [float(value) if np.isfinite(value) else None for value in values]


def fingerprint(given: Problem, source: str | None) -> dict[str, Any]:
    problem = unstacked(given)
    numbers = b"".join(np.asarray(leaf, "<f8").tobytes() for leaf in jax.tree.leaves(problem))
    # A Python model may be slow or noisy, so it is never called outside its budget.
    probed = problem._host is None and not isinstance(problem, Benchmark)
    return {
        "name": problem.name,
        "n_var": problem.n_var,
        "maximize": list(problem.maximize),
        "integer": list(problem.space.integer),
        "k": getattr(problem, "k", None),
        "stacked": problem is not given,
        "numbers": hashlib.sha256(numbers).hexdigest(),
        "source": source,
        "probe": _probe(problem) if probed else [],
    }


def changes(stored: dict[str, Any], current: dict[str, Any]) -> list[str]:
    exact = {name: value for name, value in stored.items() if name not in ("probe", *_MEANINGS)}
    found = differences(exact, current)
    found += [
        f"{meaning} changed" for name, meaning in _MEANINGS.items() if stored[name] != current[name]
    ]
    old = np.array(stored["probe"], float)
    new = np.array(current["probe"], float)
    # The tolerance allows for another device's rounding.
    if old.shape != new.shape or not np.allclose(old, new, rtol=1e-4, atol=1e-6, equal_nan=True):
        found.append("it returns other values than before")
    return found
