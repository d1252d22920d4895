"""What all plots share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypedDict

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D

# Okabe and Ito's colours, which readers with colour blindness can tell apart, and two more.
COLORS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#882255",
    "#999933",
)
_DASHES = ("-", "--", "-.", ":")
REFERENCE_COLOR = "#b0b0b0"

_TITLES = {
    "hv": "Hypervolume",
    "hv_estimate": "Estimated hypervolume",
    "hv_area": "Area under the ECDF",
    "igd": "IGD",
    "igd_plus": "IGD+",
    "gd": "GD",
    "epsilon": "Additive epsilon",
    "spread": "Spread",
    "best": "Best value",
}


class LineStyle(TypedDict):
    color: str
    linestyle: str
    linewidth: float


def indicator_title(name: str) -> str:
    return _TITLES.get(name, name)


def color(index: int) -> str:
    return COLORS[index % len(COLORS)]


def line_style(index: int) -> LineStyle:
    """Dashes vary too, so that lines stay distinct in black and white."""
    return {"color": color(index), "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.4}


def axes(ax: Axes | None, solid: bool = False) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained").add_subplot(projection="3d" if solid else None)
    if solid != (ax.name == "3d"):
        raise ValueError(f"This plot needs axes {'with' if solid else 'without'} projection='3d'.")
    if solid:
        _tidy_solid(ax)
    else:
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def _tidy_solid(ax: "Axes3D") -> None:
    ax.view_init(elev=24, azim=30)
    ax.set_box_aspect(None, zoom=0.82)
    ax.computed_zorder = False
    ax.tick_params(pad=-2, labelsize="small", grid_color="#e0e0e0")
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(3))
        axis.set_pane_color((1, 1, 1, 0))
        axis.set_rotate_label(False)
        axis.labelpad = -2


def name_axes(ax: Axes, symbol: str, count: int, names: Sequence[str] | None = None) -> None:
    for j, axis in enumerate("xyz"[:count]):
        label = names[j] if names else f"${symbol}_{j + 1}$"
        getattr(ax, f"set_{axis}label")(label, parse_math=not names)
        # A name is longer than a symbol, and would cross the ticks of a solid plot.
        if names and count == 3:
            getattr(ax, f"{axis}axis").set_rotate_label(True)
            # A common multiplier would be printed over the name.
            getattr(ax, f"{axis}axis").set_major_formatter("{x:g}")
            getattr(ax, f"{axis}axis").labelpad = 6


def against_evaluations(plot: Axes, label: str) -> None:
    plot.set(xlabel="Evaluations", ylabel=label)
    plot.xaxis.set_major_locator(MaxNLocator(5))
    plot.xaxis.set_major_formatter(EngFormatter(sep=""))


def legend(
    owner: Axes | Figure,
    handles: Sequence[Artist],
    labels: Sequence[str],
    loc: Literal["outside lower center", "upper left"] | None = None,
    ncols: int = 1,
    anchor: tuple[float, float] | None = None,
) -> None:
    """A legend whose labels stay text, whatever underscores or dollars they hold."""
    box = owner.legend(
        handles, ["label"] * len(labels), frameon=False, loc=loc, ncols=ncols, bbox_to_anchor=anchor
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
