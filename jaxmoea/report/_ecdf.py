"""The share of targets that runs have reached against their evaluations, and the area under it."""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxmoea.drawing import _style as style
from jaxmoea.engine._comparison import Results, scoring_of
from jaxmoea.engine._result import Result, masked_fronts, schema_in
from jaxmoea.execution.answers._scoring import Scoring, pooled_front
from jaxmoea.kernels._shapes import ArrayLike
from jaxmoea.options._checks import known_name, whole_number
from jaxmoea.report._runtimes import TARGETS, NothingRecorded, Runtimes, runtimes_on
from jaxmoea.report._self_scores import self_scores
from jaxmoea.report._subjects import AnyRuns, by_problem

if TYPE_CHECKING:
    import pandas as pd

AREA = "hv_area"


class Ecdf(NamedTuple):
    # By problem, and then by algorithm.
    runtimes: dict[str, dict[str, Runtimes]]
    # By problem: "archives" or "histories".
    sources: dict[str, str]

    @property
    def algorithms(self) -> list[str]:
        return list(dict.fromkeys(name for cells in self.runtimes.values() for name in cells))

    @property
    def shared_problems(self) -> list[str]:
        """Those on which every algorithm has runs."""
        count = len(self.algorithms)
        return [problem for problem, cells in self.runtimes.items() if len(cells) == count]

    @property
    def longest(self) -> int:
        """At least 2, so that the axis has a length."""
        cells = (each for cells in self.runtimes.values() for each in cells.values())
        return max(2, *(int(each.lengths.max()) for each in cells))

    def _comparable(self) -> dict[str, list[Runtimes]]:
        if not (shared := self.shared_problems):
            raise ValueError("No problem has runs of every algorithm: choose one with problem=.")
        return {name: [self.runtimes[p][name] for p in shared] for name in self.algorithms}

    def areas(self, end: int) -> "pd.DataFrame":
        import pandas as pd

        tables = [
            pd.DataFrame(
                {"problem": problem, "algorithm": name, "seed": each.seeds}
                | {AREA: np.maximum(1 - np.log(each.to_target) / np.log(end), 0).mean(axis=1)}
                | {"reached": (each.to_target <= end).mean(axis=1)}
            )
            for problem, cells in self.runtimes.items()
            for name, each in cells.items()
        ]
        return pd.concat(tables, ignore_index=True)

    def table(self, end: int) -> "pd.DataFrame":
        names, runs = list(self._comparable()), self.areas(end)
        runs = runs[runs["problem"].isin(self.shared_problems)]
        cells = runs.groupby(["algorithm", "problem"])[[AREA, "reached"]].mean()
        table = cells.groupby("algorithm").mean().loc[names]
        table.insert(0, "rank", table[AREA].rank(ascending=False, method="min").astype(int))
        return table.sort_values("rank", kind="stable")

    def draw(self, plot: Axes) -> Axes:
        lines = []
        for index, cells in enumerate(self._comparable().values()):
            times = [np.sort(each.to_target, axis=None) for each in cells]
            stop = np.median(np.concatenate([each.lengths for each in cells]))
            steps = np.unique(np.concatenate([*times, [1, stop, self.longest]]))
            steps = steps[np.isfinite(steps)]
            shares = np.mean([np.searchsorted(t, steps, "right") / len(t) for t in times], axis=0)
            ink = style.line_style(index)
            marks = np.flatnonzero(steps == stop).tolist()
            lines += plot.step(
                steps, shares, where="post", marker="x", markevery=marks, clip_on=False, **ink
            )
        plot.set(xscale="log", xlabel="Evaluations", ylabel="Share of targets reached")
        plot.set(xlim=(1, self.longest), ylim=(0, 1))
        if any(self.algorithms):
            style.legend(plot, lines, self.algorithms, loc="upper left")
        return plot


def _checked_targets(targets: ArrayLike | None) -> np.ndarray:
    try:
        gaps = TARGETS if targets is None else np.atleast_1d(np.asarray(targets, float))
    except (TypeError, ValueError):
        raise TypeError(f"targets must be a list of numbers, not {targets!r:.80}.") from None
    if gaps.ndim != 1 or not (gaps.size and ((gaps > 0) & (gaps <= 1)).all()):
        raise ValueError(
            "targets must list gaps to the reference hypervolume, as shares of it above 0 and up "
            f"to 1, not {targets!r:.80}."
        )
    return gaps


def _pooled_scoring(cells: Mapping[str, Result]) -> Scoring | None:
    maximize = schema_in(next(iter(cells.values()))).maximize
    front = pooled_front((F for runs in cells.values() for F in masked_fronts(runs)), maximize)
    return Scoring.of(front, maximize, "pooled") if len(front) else None


def ecdf_of(results: AnyRuns, problem: str | None, targets: ArrayLike | None) -> Ecdf:
    """It raises if any runs lack what it takes."""
    gaps, ecdf, problems = _checked_targets(targets), Ecdf({}, {}), by_problem(results)
    for label in problems if problem is None else [known_name("problem", problem, problems)]:
        _include(ecdf, results, label, problems[label](), gaps)
    if not ecdf.runtimes:
        raise ValueError(
            "Targets are hypervolumes, which take two or more objectives: use plot_convergence."
        )
    return ecdf


def ecdf_where_recorded(results: Results, most_runs: int) -> Ecdf:
    """Of each cell's first runs, on those problems whose runs have what it takes."""
    ecdf = Ecdf({}, {})
    if results.keys() - results.imported:
        for label, cells in by_problem(results, most_runs).items():
            if self_scores(results, label):
                continue
            with contextlib.suppress(NothingRecorded):
                _include(ecdf, results, label, cells(), TARGETS)
    return ecdf


def _include(
    ecdf: Ecdf, results: AnyRuns, problem: str, cells: Mapping[str, Result], targets: np.ndarray
) -> None:
    if next(iter(cells.values())).F.shape[2] == 1:
        return
    if isinstance(results, Results):
        scoring, where = scoring_of(results, problem), f" on {problem}"
    else:
        scoring, where = _pooled_scoring(cells), ""
    ecdf.sources[problem], ecdf.runtimes[problem] = runtimes_on(cells, scoring, targets, where)


def _end(ecdf: Ecdf, evaluations: int | None) -> int:
    return ecdf.longest if evaluations is None else whole_number("evaluations", evaluations, 2)


def plot_ecdf(
    results: AnyRuns,
    problem: str | None = None,
    *,
    targets: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the share of targets reached against the evaluations, and return the axes.

    This is COCO's empirical cumulative distribution of runtimes. A run has reached a target once
    its best hypervolume so far lacks less than that share of the reference's. The reference is the
    true front, and without one the best that the given runs have found. Each problem that every
    algorithm ran on counts equally. A cross marks the median length of an algorithm's runs.

    Args:
        results: From `sweep` or `load`; or a `Result`, or a dictionary of them by label, which
            are compared with the best among them. All runs of a problem need an archive or a
            record, or else all need a history.
        problem: The label of the only problem to count.
        targets: Gaps, as shares of the reference's hypervolume. By default they are 51, from 1
            down to 0.00001, with ten to a decade.
        ax: The axes to draw on; by default, those of a new figure.

    Raises:
        ValueError: If the runs have neither archives nor histories.

    Examples:
        >>> import jaxmoea as jm
        >>> results = jm.sweep(["zdt1"], ["nsga2"], pop_size=20, seeds=3, archive=True)
        >>> jm.report.plot_ecdf(results).figure.savefig("ecdf.png")
    """
    return ecdf_of(results, problem, targets).draw(style.axes(ax))


def ecdf_table(
    results: AnyRuns,
    problem: str | None = None,
    *,
    targets: ArrayLike | None = None,
    evaluations: int | None = None,
) -> "pd.DataFrame":
    """Rank algorithms by the area under their curves in `plot_ecdf`.

    Args:
        results: As for `plot_ecdf`, like `problem` and `targets`.
        evaluations: Where the area ends; by default, with the longest run.

    Returns:
        A row for each algorithm, the best first. `hv_area` is the area as a share of the whole
        plot, whose axis is logarithmic and begins at one evaluation. `reached` is the share of
        the targets that is reached by its end.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithms = {"short": {"name": "nsga2", "evaluations": 2000}, "long": "nsga2"}
        >>> results = jm.sweep(["zdt1"], algorithms, pop_size=20, evaluations=9000, archive=True)
        >>> jm.report.ecdf_table(results)["rank"].to_dict()
        {'long': 1, 'short': 2}
    """
    ecdf = ecdf_of(results, problem, targets)
    return ecdf.table(_end(ecdf, evaluations))


def ecdf_areas(
    results: AnyRuns,
    problem: str | None = None,
    *,
    targets: ArrayLike | None = None,
    evaluations: int | None = None,
) -> "pd.DataFrame":
    """Each run's `hv_area` and share `reached`, of which `ecdf_table` gives the means.

    It takes the same arguments. `summary_table`, `rank_sum_tests` and `friedman_ranks` take its
    result, with the indicator "hv_area".

    Examples:
        >>> import jaxmoea as jm
        >>> results = jm.sweep(["zdt1"], ["nsga2"], pop_size=20, seeds=3, archive=True)
        >>> areas = jm.report.ecdf_areas(results)
        >>> len(areas), list(areas)
        (3, ['problem', 'algorithm', 'seed', 'hv_area', 'reached'])
    """
    ecdf = ecdf_of(results, problem, targets)
    return ecdf.areas(_end(ecdf, evaluations))
