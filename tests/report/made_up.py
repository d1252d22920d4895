"""Results that are made from arrays, so that nothing is compiled."""

import numpy as np
import pandas as pd

from jaxmoea.core.values._trials import Trials
from jaxmoea.core.variables._schema import Schema
from jaxmoea.engine._comparison import ProblemFacts, Results
from jaxmoea.engine._result import result_of
from jaxmoea.execution.evaluation._archive import Archive, Points


def frame(values):
    rows = [(p, a, v) for p, by_name in values.items() for a, each in by_name.items() for v in each]
    return pd.DataFrame(rows, columns=["problem", "algorithm", "hv"]).assign(igd=lambda f: -f["hv"])


def line(first):
    """Points on the front f1 + f2 = 1, which are weights too."""
    return np.stack([first, 1 - np.asarray(first)], axis=-1)


def block(F, weights=None, fronts=True):
    """Runs that end in `F`. With `(records, count, n_obj)` weights, the points follow those."""
    runs, count, _ = np.shape(F)
    arrays = {"seed": np.arange(runs), "evaluations": np.full(runs, 100), "F": np.asarray(F)}
    arrays |= {"X": np.zeros((runs, count, 1)), "violation": np.zeros((runs, count))}
    arrays |= {"mask": np.ones((runs, count), bool), "failures": np.zeros(runs, int)}
    if weights is None:
        return arrays
    steps = 1 + np.arange(len(weights))
    history = {"weights": weights, "evaluations": 10 * steps, "hv": 1 - 1 / steps, "igd": 1 / steps}
    history |= {"F": weights, "mask": np.isfinite(weights).all(axis=2)} if fronts else {}
    arrays["diagnostics.weights"] = np.stack([weights[-1]] * runs)
    return arrays | {f"history.{name}": np.stack([a] * runs) for name, a in history.items()}


def archived(runs, maximize=(False, False)):
    """Runs that evaluated these objectives in order, and whose answers are their last four."""
    points = [Points(np.arange(1, len(F) + 1), np.zeros((len(F), 1)), F) for F in runs]
    archives = np.array([Archive.of(each, maximize) for each in points], object)
    answers = block([np.resize(F[-4:], (4, len(maximize))) for F in runs])
    return answers | {"archive": archives, "evaluations": np.array([len(F) for F in runs])}


def recorded(F, X=None, G=None, extras=None, schema=None):
    """A run that made these evaluations, and whose answer is the first."""
    count, n_obj = np.shape(F)
    X = np.zeros((count, 1)) if X is None else X
    G = np.zeros((count, 0)) if G is None else G
    trials = Trials(0, X, np.array(F, float), G, np.ones(count, bool), None, extras or {})
    arrays = block([F[:1]]) | {"X": X[None, :1], "evaluations": np.array([count])}
    schema = schema or Schema(X.shape[1], (False,) * n_obj)
    return result_of(arrays | {"trials": [trials]}, "", schema)


def result_with(weights, fronts=True):
    weights = np.asarray(weights, float)
    return result_of(block(weights[-1:], weights, fronts))


def results_with(blocks, fronts, maximize=(False, False), reference=None, report=None):
    return Results(
        {key: lambda names, each=each: iter([each]) for key, each in blocks.items()},
        {name: ProblemFacts(Schema(1, maximize), F, reference) for name, F in fronts.items()},
        {key: {"algorithm": {"pop_size": each["F"].shape[1]}} for key, each in blocks.items()},
        {},
        {},
        "cpu",
        report,
    )
