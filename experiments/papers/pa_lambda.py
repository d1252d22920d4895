"""Jiang, Cai, Zhang and Ong: Pareto-adaptive weight vectors."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

import jaxmoea as jm
from experiments.papers import jmetal
from experiments.papers.geometry import TEN_WEIGHTS, draw_rays
from experiments.papers.paper import READINGS, Claim, Note, Paper, fronts_figure, panels

TWELVE = [f"zdt{i}" for i in (1, 2, 3, 4, 6)] + [f"dtlz{i}" for i in range(1, 8)]
SIZES = [f"dtlz2 N={size}" for size in (50, 100, 150, 200, 250)]


def figures(results: jm.Results, runs: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    figure, plots = panels(4, 4)
    for p, plain, adapted in ((0.5, *plots[:2]), (2, *plots[2:])):
        tuned = jm.weights.pareto_adaptive(TEN_WEIGHTS, p)
        draw_rays(plain, "Lattice", TEN_WEIGHTS, (p, p))
        draw_rays(adapted, f"paλ, l = {tuned.scales[0]:.4f}", tuned.weights, (p, p))
    yield "figure-1", figure
    keys = [
        (problem, name)
        for name in ("moead-te", "pal-moead")
        for problem in ("zdt1", "dtlz1", "dtlz2", "dtlz5")
    ]
    yield "figure-2", fronts_figure(results, runs, keys, 4)


PAPER = Paper(
    "pa-lambda",
    "Jiang, Cai, Zhang and Ong: Multiobjective Optimization by Decomposition with "
    "Pareto-adaptive Weight Vectors",
    jmetal.METHOD,
    jmetal.score,
    figures,
    [
        Claim(
            "paλ has more hypervolume than Tchebycheff MOEA/D on all 12",
            "pal-moead",
            "moead-te",
            "hv",
            12,
            TWELVE,
        ),
        Claim(
            "paλ has a lower IGD than Tchebycheff MOEA/D on 10",
            "pal-moead",
            "moead-te",
            "igd",
            10,
            TWELVE,
        ),
        Claim(
            "paλ has more hypervolume than NSGA-II on most", "pal-moead", "nsga2", "hv", 7, TWELVE
        ),
        Claim(
            "paλ is more evenly spread than Tchebycheff MOEA/D on most",
            "pal-moead",
            "moead-te",
            "spread",
            7,
            TWELVE,
        ),
        Claim(
            "paλ has a lower GD than Tchebycheff MOEA/D on most",
            "pal-moead",
            "moead-te",
            "gd",
            7,
            TWELVE,
        ),
        Claim(
            "NSGA-II beats paλ on ZDT3, DTLZ5 and DTLZ7",
            "nsga2",
            "pal-moead",
            "hv",
            3,
            ["zdt3", "dtlz5", "dtlz7"],
        ),
        Claim("paλ beats NSGA-II at every population size", "pal-moead", "nsga2", "hv", 5, SIZES),
    ],
    [
        Note("zdt1", "moead-ws", "hv", "no 25 points can exceed 0.6491", attainable=False),
        Note(
            "zdt6",
            "pal-moead",
            ".*",
            "the archive fills far from the front, so the one fit is poor; adapting halfway "
            f"through meets the printed value, but is not what the paper says: see {READINGS}",
        ),
        Note("dtlz3", "pal-moead", ".*", f"none of {READINGS} meets it"),
        Note(
            "dtlz3",
            "moead-(te|pbi)",
            ".*",
            "many runs end on a local front, so the median is unsteady; pygmo's MOEA/D does worse "
            "(median hypervolumes of 0.09 and 0 over 30 runs)",
        ),
    ],
)
