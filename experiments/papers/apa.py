"""Jiang, Zhang and Ong: the asymmetric Pareto-adaptive scheme."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

import jaxmoea as jm
from experiments.papers import jmetal
from experiments.papers.geometry import TEN_WEIGHTS, curve, draw_grid, draw_rays
from experiments.papers.paper import Claim, Note, Paper, panels

ASYMMETRIC = ((0.5, 1.0), (2.0, 1.0))
SYMMETRIC = ((0.5, 0.5), (2.0, 2.0))


def figures(results: jm.Results, runs: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    for number, fronts in ((2, ASYMMETRIC), (3, SYMMETRIC)):
        (rays, ray_plots), (grids, grid_plots) = panels(4, 4), panels(4, 4)
        for place, p in enumerate(fronts):
            draw_rays(ray_plots[place], "Lattice", TEN_WEIGHTS, p)
            draw_rays(
                ray_plots[place + 2], "apaλ", jm.weights.asymmetric_adaptive(10, *p).weights, p
            )
            symmetric = jm.pareto.EpsilonGrid.pareto_adaptive(
                2, 10, jm.weights.estimate_exponent(curve(*p))
            )
            draw_grid(grid_plots[place], "paε", symmetric, p)
            draw_grid(
                grid_plots[place + 2],
                "apaε",
                jm.pareto.EpsilonGrid.through(jm.weights.asymmetric_adaptive(11, *p).points),
                p,
            )
        yield f"figure-{number}", rays
        yield f"figure-{number + 2}", grids


PAPER = Paper(
    "apa",
    "Jiang, Zhang and Ong: Asymmetric Pareto-adaptive Scheme for Multiobjective Optimization",
    jmetal.METHOD,
    jmetal.score,
    figures,
    [
        Claim(
            "apaλ has more hypervolume than MOEA/D on 9 of 10", "apal-moead", "moead-te", "hv", 9
        ),
        Claim("apaε has more hypervolume than paε on 9 of 10", "apae-myde", "pae-myde", "hv", 9),
        Claim("apaλ has a lower IGD than MOEA/D on 6", "apal-moead", "moead-te", "igd", 6),
        Claim("apaε has a lower IGD than paε on all 10", "apae-myde", "pae-myde", "igd", 10),
        Claim("apaλ is more evenly spread than MOEA/D on 6", "apal-moead", "moead-te", "spread", 6),
        Claim(
            "apaε is more evenly spread than paε on all 10", "apae-myde", "pae-myde", "spread", 10
        ),
    ],
    [
        Note(
            "dtlz2.2d",
            "apal-moead",
            "hv",
            "no 25 points with both ends can exceed 0.2015",
            attainable=False,
        ),
        Note(
            r"zdt[14]\.1",
            ".*",
            "igd",
            "the paper's reference front appears to be a quarter circle",
            attainable=False,
        ),
        Note(
            "wfg4",
            "moead-te",
            "igd",
            "the paper's MOEA/D seems to scale these objectives of unequal range: with "
            "normalize=True ours matches its hypervolume, IGD and epsilon",
        ),
    ],
)
