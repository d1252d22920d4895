"""What a reproduction consists of."""

import dataclasses
import tomllib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxmoea as jm

Scores = dict[str, dict[str, np.ndarray]]

# As a link from a paper's page.
READINGS = "[the readings tried](../readings/README.md)"


class Claim(NamedTuple):
    """That `algorithm` beats `rival` on at least `wins` of the `problems` (by default, all)."""

    text: str
    algorithm: str
    rival: str
    indicator: str
    wins: int
    problems: Sequence[str] | None = None


class Note(NamedTuple):
    """Why some cells miss. The patterns match problem, algorithm and indicator names."""

    problems: str
    algorithms: str
    indicators: str
    cause: str
    attainable: bool = True


@dataclasses.dataclass(frozen=True)
class Paper:
    name: str
    title: str
    method: str
    # For one problem: each algorithm's value of each indicator, run by run.
    score: Callable[[jm.Results, str], Scores]
    figures: Callable[[jm.Results, pd.DataFrame], Iterator[tuple[str, Figure]]]
    claims: Sequence[Claim]
    notes: Sequence[Note]
    with_ranks: bool = False

    @property
    def study(self) -> dict[str, Any]:
        return tomllib.loads((Path(__file__).parent / f"{self.name}.toml").read_text())


def shrunk(study: dict[str, Any]) -> dict[str, Any]:
    """The first problem, with a few short runs of small populations."""
    first = study["problems"][0]
    entry = (first if isinstance(first, dict) else {"name": first}) | {
        "pop_size": 12,
        "evaluations": 480,
    }
    return study | {"seeds": 3, "problems": [entry]}


def cells_of(results: jm.Results, problem: str) -> dict[str, jm.Result]:
    return {
        name: results[problem, name] for name in results.algorithms if (problem, name) in results
    }


def per_run(
    indicator: Callable[..., object], F: np.ndarray, target: np.ndarray, mask: np.ndarray
) -> np.ndarray:
    return np.array(
        [indicator(points, target, rows) for points, rows in zip(F, mask, strict=True)], float
    )


def panels(count: int, across: int, solid: Sequence[bool] = ()) -> tuple[Figure, list]:
    down, kinds = -(-count // across), [*solid, *[False] * count]
    figure = Figure((2.7 * min(across, count), 2.6 * down), layout="constrained")
    return figure, [
        figure.add_subplot(down, min(across, count), i + 1, projection="3d" if kinds[i] else None)
        for i in range(count)
    ]


def fronts_figure(
    results: jm.Results,
    runs: pd.DataFrame,
    keys: Sequence[tuple[str, str]],
    across: int,
    quantile: float = 0.5,
) -> Figure:
    """For each cell present, the run at the given quantile of IGD."""
    present = [key for key in keys if key in results]
    figure, plots = panels(len(present), across, [results[key].F.shape[2] == 3 for key in present])
    for plot, (problem, name) in zip(plots, present, strict=True):
        igd = runs.query("problem == @problem and algorithm == @name")["igd"].to_numpy()
        run = np.argsort(igd)[int(quantile * (len(igd) - 1))]
        jm.report.plot_fronts(
            results[problem, name].front(run)[1], results.reference_front(problem), ax=plot
        )
        plot.set_title(f"{name}, {problem}", fontsize=10)
    return figure
