"""The papers' drawings of ten points on an ideal front."""

from typing import Any

import numpy as np

import jaxmoea as jm

TEN_WEIGHTS = jm.weights.lattice(2, 9)


def curve(p1: float, p2: float, count: int = 2000) -> np.ndarray:
    t = np.linspace(0, 1, count)
    return np.column_stack([t ** (1 / p1), (1 - t) ** (1 / p2)])


def _draw_points(plot: Any, title: str, points: Any, p: tuple[float, float]) -> None:
    jm.report.plot_fronts(points, curve(*p), ax=plot)
    volume = jm.indicators.hypervolume(points, [1, 1])
    plot.set_title(
        f"{title}, p = ({p[0]:g}, {p[1]:g})\n{len(points)} points, hv = {volume:.6f}", fontsize=9
    )
    plot.set_aspect("equal")


def draw_rays(plot: Any, title: str, weights: Any, p: tuple[float, float]) -> None:
    points = np.asarray(jm.weights.AsymmetricFront(p)(weights))
    for x, y in points:
        plot.plot([0, x], [0, y], color="#D55E00", linewidth=0.5, zorder=0)
    _draw_points(plot, title, points, p)


def draw_grid(plot: Any, title: str, grid: jm.pareto.EpsilonGrid, p: tuple[float, float]) -> None:
    """The points that the grid's archive keeps of a dense front."""
    x, y = np.asarray(grid.edges).T
    plot.vlines(x, 0, 1, color="#D55E00", linewidth=0.4, zorder=0)
    plot.hlines(y, 0, 1, color="#D55E00", linewidth=0.4, zorder=0)
    # Just off the front, so that rounding cannot put a point in a box whose corner it touches.
    offered = curve(*p, 8000)[1:-1] + 2e-6
    _draw_points(plot, title, offered[np.asarray(grid.survivors(offered))] - 2e-6, p)
