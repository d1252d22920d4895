"""Scores that mean nothing: those of a run against the front that it alone has found."""

from typing import TYPE_CHECKING

import numpy as np

from jaxmoea.engine._comparison import Results, scoring_of

if TYPE_CHECKING:
    import pandas as pd

_DISTANCES = ("igd", "igd_plus", "gd", "epsilon", "spread")
_VOLUMES = ("hv", "hv_estimate")


def self_scores(results: Results, problem: str) -> tuple[str, ...]:
    """The indicators for which a problem's only run would be its own reference."""
    scoring, keys = scoring_of(results, problem), [key for key in results if key[0] == problem]
    if scoring is None or scoring.source != "pooled" or len(scoring.span) == 1:
        return ()
    if sum(len(results.scores(*key)["seed"]) for key in keys) > 1:
        return ()
    # On a published scale, a hypervolume does not depend on the reference front.
    return _DISTANCES + _VOLUMES * (not scoring.has_own_scale)


def without_self_scores(results: Results, runs: "pd.DataFrame") -> "pd.DataFrame":
    runs = runs.copy()
    for problem in results.problems:
        names = [name for name in self_scores(results, problem) if name in runs]
        runs.loc[runs["problem"] == problem, names] = np.nan
    return runs
