"""Prieto and Gomez: MoHAEA."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

import jaxmoea as jm
from experiments.papers.paper import (
    Claim,
    Note,
    Paper,
    Scores,
    cells_of,
    fronts_figure,
    panels,
    per_run,
)

DTLZ = [f"dtlz{i}" for i in (1, 2, 3, 4, 6)]
ZDT = [f"zdt{i}" for i in (1, 2, 3, 4, 6)]


def score(results: jm.Results, problem: str) -> Scores:
    front = jm.problems.get(problem.replace("dtlz6", "dtlz7")).pareto_front(
        500 if problem in ZDT else 5000
    )
    return {
        name: {"igd": per_run(jm.indicators.igd, r.F, front, r.mask)}
        for name, r in cells_of(results, problem).items()
    }


def figures(results: jm.Results, runs: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    keys = [(problem, "mohaea-sm") for problem in results.problems]
    yield "figure-4", fronts_figure(results, runs, keys, 5, quantile=0)
    figure, plots = panels(len(keys), 5)
    for plot, key in zip(plots, keys, strict=True):
        jm.report.plot_rates(results[key], ["SBX", "U&U", "Shrink"], ax=plot).set_title(key[0])
    yield "figure-5", figure


PAPER = Paper(
    "mohaea",
    "Prieto and Gomez: Hybrid Adaptive Evolutionary Algorithm for Multi-objective Optimization",
    "IGD is the mean distance in raw units from 500 (ZDT) or 5,000 (DTLZ) points of the "
    "true front. "
    "The paper gives neither these sizes nor its numbers of variables; we use 30 for ZDT1 to 3 and "
    "10 otherwise. It copies its four baselines from Qi et al. (2014).",
    score,
    figures,
    [
        Claim("MoHAEA beats MOEA/D-AWA on 8 of 10", "mohaea-sm", "moead-awa", "igd", 8),
        Claim("MoHAEA beats MOEA/D on most", "mohaea-sm", "moead", "igd", 6),
        Claim("MoHAEA beats paλ-MOEA/D on most", "mohaea-sm", "pal-moead", "igd", 6),
        Claim("MoHAEA beats NSGA-II on most", "mohaea-sm", "nsga2", "igd", 6),
        Claim(
            "Shrink mutation is the better one on most ZDT problems",
            "mohaea-sm",
            "mohaea-pm",
            "igd",
            3,
            ZDT,
        ),
        Claim(
            "Polynomial mutation is the better one on most DTLZ problems",
            "mohaea-pm",
            "mohaea-sm",
            "igd",
            3,
            DTLZ,
        ),
    ],
    [
        Note(
            "dtlz[24]", "mohaea-.*", "igd", "no 300 points can score below 0.0272", attainable=False
        ),
        Note(
            "dtlz6",
            "mohaea-.*",
            "igd",
            "no 300 points can score below about 0.026",
            attainable=False,
        ),
        Note(
            "zdt2",
            "mohaea-.*",
            "igd",
            "no 100 points can score below about 0.0037",
            attainable=False,
        ),
        Note(
            "dtlz4",
            ".*",
            "igd",
            "some runs lose a dimension of the front early, and they make the mean; the median "
            "run meets the printed value",
        ),
        Note("zdt4", "mohaea-sm", "igd", "a few poor runs make the mean; the median run meets it"),
    ],
)
