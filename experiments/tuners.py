"""Gradient ascent against Nelder–Mead, and pictures of weights moving."""

import argparse
import functools
import time
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxmoea as jm
from experiments.common import ROOT, hardware, publish, table

SIZES = {2: (10, 30, 100), 3: (10, 36, 105), 5: (15, 35)}
STEPS = {"gradient": 300, "nelder-mead": 3000}
REFERENCE = 1.1


def _row(n_obj: int, count: int, kind: str) -> list[str]:
    start = jm.weights.uniform_design(n_obj, count)
    tunable = (
        jm.weights.scaled(start) if kind == "scales" else jm.weights.free(start, fix_extremes=False)
    )
    cells = []
    for method, steps in STEPS.items():
        tune = functools.partial(
            jm.weights.tune,
            jm.weights.SymmetricFront(2),
            tunable,
            method,
            steps=steps,
            ref=REFERENCE,
        )
        tuning, began = jax.block_until_ready(tune()), time.perf_counter()
        jax.block_until_ready(tune())
        seconds, trace = time.perf_counter() - began, np.asarray(tuning.trace)
        calls = 1 + np.argmax(trace - trace[0] >= 0.99 * (trace.max() - trace[0]))
        cells += [f"{tuning.hypervolume:.5f}", f"{calls:,}", f"{1e3 * seconds:,.0f} ms"]
    return [str(n_obj), f"{count} {kind}", str(np.size(tunable.params)), f"{trace[0]:.5f}", *cells]


def comparison() -> str:
    jobs = [
        (m, count, kind)
        for m, counts in SIZES.items()
        for count, kind in [(counts[-1], "scales"), *((c, "free") for c in counts)]
    ]
    header = [
        "Objectives",
        "Weights",
        "Parameters",
        "Start",
        "Gradient",
        "Calls",
        "Time",
        "Nelder–Mead",
        "Calls",
        "Time",
    ]
    return f"{table(header, [_row(*job) for job in jobs])}\nMeasured on {hardware()}.\n"


def picture() -> Figure:
    figure = Figure((10.5, 3.6), layout="constrained")
    pieces = jm.problems.DTLZ7().pareto_front(600)
    cases: list[tuple[str, Any, Any]] = [
        ("An asymmetric front", jm.weights.AsymmetricFront([0.5, 1]), jm.weights.lattice(2, 9)),
        ("A sphere", jm.weights.SymmetricFront(2), jm.weights.lattice(3, 6)),
        (
            "A learned front in four pieces",
            jm.weights.LearnedFront.fit(pieces),
            jm.weights.lattice(3, 6),
        ),
    ]
    for place, (title, front, start) in enumerate(cases, 1):
        n_obj = start.shape[1]
        tuning = jm.weights.tune(front, start, ref=REFERENCE, learning_rate=0.02, record=True)
        plot = figure.add_subplot(1, 3, place, projection="3d" if n_obj == 3 else None)
        surface = front(jm.weights.lattice(n_obj, 600 if n_obj == 2 else 60))
        jm.report.plot_fronts(tuning.points, surface, ax=plot)
        paths = np.asarray(jax.vmap(front)(tuning.path))
        plot.collections[-1].set(zorder=5, sizes=[18])
        for path in paths.transpose(1, 2, 0):
            # A direction that passes from one piece to another draws no line.
            jumps = np.linalg.norm(np.diff(path, prepend=path[:, :1]), axis=0) > 0.1
            plot.plot(*np.where(jumps, np.nan, path), color="#D55E00", linewidth=1)
        plot.plot(*paths[0].T, "o", color="#D55E00", fillstyle="none", markersize=4)
        plot.set_title(
            f"{title}\nhypervolume {tuning.trace[0]:.4f} → {tuning.hypervolume:.4f}", fontsize=10
        )
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--save", action="store_true", help="update docs/weight-tuning.md and its picture"
    )
    save = parser.parse_args().save
    publish("weight-tuning.md", "tuners", comparison(), save)
    if save:
        picture().savefig(ROOT / "docs" / "images" / "weights-moving.png", dpi=110)
