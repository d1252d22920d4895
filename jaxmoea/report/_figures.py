"""The figures of a report, assembled from the plots."""

import math
import textwrap
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxmoea.drawing import _style as style
from jaxmoea.drawing._fronts import MOST_RUNS_DRAWN, draw_fronts, draw_parallel
from jaxmoea.engine._comparison import Results, schema_of_problem, scored_history, some_runs
from jaxmoea.engine._result import Result, masked_fronts
from jaxmoea.report._animation import Scene
from jaxmoea.report._comparison_plots import plot_convergence, plot_critical_difference, plot_rates
from jaxmoea.report._ecdf import Ecdf
from jaxmoea.report._front_plots import plot_attainment
from jaxmoea.report._self_scores import self_scores
from jaxmoea.report._statistics import Ranking
from jaxmoea.report._weight_histories import weight_history
from jaxmoea.report._weight_plots import draw_histories, plot_weights

_PANELS_PER_ROW = 4
# More runs would not move a median or a quartile visibly.
MOST_RUNS = 2000


class Captioned(NamedTuple):
    name: str
    caption: str
    figure: Figure


def _panels(
    titles: list[str], solid: bool = False, width: float = 2.5
) -> tuple[Figure, list[Axes]]:
    across = min(len(titles), _PANELS_PER_ROW)
    down = math.ceil(len(titles) / across)
    zoom = 1.5 if len(titles) == 1 else 1
    figure = Figure((zoom * width * across, zoom * 2.4 * down), layout="constrained")
    panels = [
        figure.add_subplot(down, across, i + 1, projection="3d" if solid else None)
        for i in range(len(titles))
    ]
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(textwrap.fill(title, int(11 * width * zoom)), parse_math=False)
    return figure, panels


def _on_one_scale(panels: list[Axes]) -> None:
    for axis in "xyz" if panels[0].name == "3d" else "xy":
        limits = np.array([getattr(panel, f"get_{axis}lim")() for panel in panels])
        # One algorithm that is far off must not shrink the others to a dot.
        near = np.ptp(limits, axis=1) <= 1.5 * np.ptp(limits, axis=1).min()
        for panel in (panel for panel, flag in zip(panels, near, strict=True) if flag):
            getattr(panel, f"set_{axis}lim")(limits[near].min(), limits[near].max())


def ranking_figure(ranking: Ranking) -> Figure:
    figure = Figure((7, 1.5 + 0.16 * len(ranking.ranks)), layout="constrained")
    plot_critical_difference(ranking, ax=figure.add_subplot())
    return figure


def ecdf_figure(ecdf: Ecdf) -> Figure:
    figure = Figure((6, 3.6), layout="constrained")
    ecdf.draw(style.axes(figure.add_subplot()))
    return figure


def all_fronts_figure(results: Results, key: tuple[str, str]) -> Figure:
    """The picture that `jaxmoea run` writes, from as few stored blocks as it needs."""
    fronts = masked_fronts(some_runs(results, key, 0, MOST_RUNS_DRAWN))
    source = results.scoring(key[0])["front"]
    figure = Figure((6, 4.8), layout="constrained")
    plot = figure.add_subplot(projection="3d" if fronts[0].shape[1] == 3 else None)
    names = schema_of_problem(results, key[0]).objective_names
    draw_fronts({"": fronts}, names, results.reference_front(key[0]), plot, None)
    behind = (
        f", over the {source} front"
        if fronts[0].shape[1] in (2, 3) and source in ("true", "pooled")
        else ""
    )
    title = f"{key[1]} on {key[0]}: {len(fronts)} run{'s' * (len(fronts) > 1)}{behind}"
    plot.set_title(textwrap.fill(title, 60), parse_math=False)
    return figure


class ProblemFigures:
    """Every figure that applies to one problem. `typical` is each algorithm's median run."""

    def __init__(self, results: Results, problem: str, typical: dict[str, Result]) -> None:
        self._results, self._problem = results, problem
        # Imported runs come last, so that the others keep their colours in plots over time.
        names = sorted(typical, key=lambda name: (problem, name) in results.imported)
        self._runs = {name: some_runs(results, (problem, name), 0, MOST_RUNS) for name in names}
        # Those that have fronts.
        self._typical = {name: typical[name] for name in names if typical[name].F.shape[1]}
        self._reference = results.reference_front(problem)
        self._n_obj = next(iter(self._runs.values())).F.shape[2]
        histories = {
            name: weight_history(result)
            for name, result in self._typical.items()
            if "weights" in (result.history or {})
        }
        self._moving = {name: history for name, history in histories.items() if history.moves}

    def __iter__(self) -> Iterator[Captioned]:
        source = self._results.scoring(self._problem)["front"]
        if self._typical and self._n_obj in (2, 3):
            caption = f"The run of median hypervolume, over the {source} front in grey."
            yield Captioned("fronts", caption, self._fronts(draw_fronts, self._n_obj == 3))
        if self._typical and self._n_obj >= 3:
            caption = f"The run of median hypervolume, scaled to the {source} front's range."
            yield Captioned("parallel", caption, self._fronts(draw_parallel, False))
        yield from self._comparison()
        yield from self._rates()
        yield from self._weights()
        yield from self._paths()

    def scenes(self, frames: int) -> Iterator[tuple[str, Scene]]:
        """To animate, for each algorithm whose weights move."""
        for name in self._moving:
            yield name, Scene(self._typical[name], self._reference, self._color(name), frames, name)

    def _color(self, name: str) -> str:
        return style.color(list(self._runs).index(name))

    def _fronts(self, plot: Callable[..., Axes], solid: bool) -> Figure:
        figure, panels = _panels(list(self._typical), solid)
        names = schema_of_problem(self._results, self._problem).objective_names
        for panel, (name, result) in zip(panels, self._typical.items(), strict=True):
            plot({"": [result.front()[1]]}, names, self._reference, panel, self._color(name))
        _on_one_scale(panels)
        return figure

    def _comparison(self) -> Iterator[Captioned]:
        histories = {
            name: scored_history(self._results, self._problem, runs) or {}
            for name, runs in self._runs.items()
            if (self._problem, name) not in self._results.imported
        }
        tracked = [
            i
            for i in ("hv", "hv_estimate", "igd", "best")
            if histories and all(i in h for h in histories.values())
        ]
        # A lone run's hypervolume still shows when it levelled off, but its IGD ends at 0 always.
        if "igd" in tracked and self_scores(self._results, self._problem):
            tracked.remove("igd")
        most = max(map(len, self._runs.values()))
        attained = self._n_obj == 2 and most > 1 and len(self._typical) == len(self._runs)
        if not (tracked or attained):
            return
        figure, panels = _panels([""] * (len(tracked) + attained), width=3.3)
        figure.set_figheight(figure.get_figheight() + 0.7)
        captions = ["Attainment: the boundary that half of the runs dominate."] * attained
        if attained:
            plot_attainment(
                self._runs, maximize=self._results.maximize(self._problem), ax=panels[0]
            )
        for panel, indicator in zip(panels[attained:], tracked, strict=True):
            plot_convergence(histories, indicator, ax=panel)
        for panel in panels:
            if own := panel.get_legend():
                own.remove()
        style.legend(
            figure,
            panels[0].get_lines(),
            list(self._runs if attained else histories),
            loc="outside lower center",
            ncols=min(len(self._runs), 2 * len(panels) + 1),
        )
        captions += ["Convergence: the median, in a band between the quartiles."] * bool(tracked)
        captions += [f"Of each algorithm's first {most:,} runs."] * (most == MOST_RUNS)
        yield Captioned("comparison", " ".join(captions), figure)

    def _rates(self) -> Iterator[Captioned]:
        names = [name for name, result in self._runs.items() if "rates" in (result.history or {})]
        if names:
            figure, panels = _panels(names, width=3)
            for panel, name in zip(panels, names, strict=True):
                operators = self._results.settings[self._problem, name]["algorithm"].get(
                    "operators", []
                )
                plot_rates(
                    self._runs[name],
                    [each.get("function") or each["type"] for each in operators],
                    ax=panel,
                )
            yield Captioned("rates", "Operator rates, averaged over individuals and runs.", figure)

    def _weights(self) -> Iterator[Captioned]:
        names = [name for name, result in self._typical.items() if "weights" in result.diagnostics]
        if names:
            figure, panels = _panels(names)
            for panel, name in zip(panels, names, strict=True):
                weights = self._typical[name].diagnostics["weights"][0]
                plot_weights(weights, ax=panel, color=self._color(name))
            yield Captioned("weights", "The final weight vectors of the median runs.", figure)

    def _paths(self) -> Iterator[Captioned]:
        if not self._moving:
            return
        figure, panels = _panels(list(self._moving))
        figure.set_figheight(figure.get_figheight() + 0.3)
        key: dict[str, Line2D] = {}
        for panel, (name, history) in zip(panels, self._moving.items(), strict=True):
            key = draw_histories({"": history}, panel, self._color(name))[1] | key
        # Each panel has a colour of its own, so the key has none.
        key["Last"].set(color="black", markerfacecolor="black")
        style.legend(figure, list(key.values()), list(key), loc="outside lower center", ncols=3)
        caption = "The weights' paths in the median runs, where they move. A jump has no line."
        projected = " Each weight is projected to the weighted mean of the polygon's corners."
        yield Captioned("paths", caption + projected * (self._n_obj > 3), figure)
