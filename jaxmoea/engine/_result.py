"""The runs of one algorithm on one problem."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int, PyTree

from jaxmoea.core.values._constraint_units import total_violation
from jaxmoea.core.values._trials import Trials, is_usable
from jaxmoea.core.variables._schema import Schema
from jaxmoea.engine._frames import constraint_columns, evaluations_frame, frame_of
from jaxmoea.engine._rays import Rays, ray_columns, rays_of
from jaxmoea.execution.answers._answer import RUN_ARRAYS, Record, distinct_rows, front_rows, section
from jaxmoea.execution.evaluation._archive import Archive
from jaxmoea.files._html import MOST_ROWS, counted, html_line, html_table
from jaxmoea.kernels._shapes import ArrayLike
from jaxmoea.page._runs import Found, RunTable, failed_in, joined, points_that_fit, runs_that_fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


T = TypeVar("T", Trials, Archive)
# What is stored is a function that reads it.
_Kept: TypeAlias = T | Callable[[], T | None] | None

LUCKY_DRAWS = "the best of its single evaluations are the luckiest draws, not the best points."


def _at_hand(kept: _Kept[T]) -> T | None:
    return kept() if callable(kept) else kept


def _no_flags() -> np.ndarray:
    return np.zeros(0, bool)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Many runs as NumPy arrays, with one row per run.

    Attributes:
        X: `(runs, pop_size, n_var)` each run's answer set. What `keep` leaves out of this or
            the next three arrays has an axis of length 0.
        F: `(runs, pop_size, n_obj)` its objectives, in your own signs.
        violation: `(runs, pop_size)` total constraint violations.
        mask: `(runs, pop_size)` which rows are valid, feasible and non-dominated.
        evaluations: `(runs,)` how many points were evaluated.
        failures: `(runs,)` how many gave NaN or an infinite value, and no violation to go by.
        seeds: `(runs,)` each run's seed.
        diagnostics: The algorithm's own arrays, such as `weights` or `rates`.
        history: `(runs, records, ...)` arrays, if asked for. A run that stopped early repeats
            its last record.
        interrupted: Whether Ctrl-C or an error ended the call, so that runs may be missing.
        seconds: The call's wall time without compilation; None for a part of a sweep or study.
        compile_seconds: The time spent compiling, likewise.
        device: Where the runs were made.
        unfinished: `(runs,)` which runs were under way then, and hold what they had found.
        exhausted: `(runs,)` which runs ended early, with `unique`, as the space had run out.
    """

    X: Float[np.ndarray, "runs pop_size n_var"]
    F: Float[np.ndarray, "runs pop_size n_obj"]
    violation: Float[np.ndarray, "runs pop_size"]
    mask: Bool[np.ndarray, "runs pop_size"]
    evaluations: Int[np.ndarray, " runs"]
    failures: Int[np.ndarray, " runs"]
    seeds: Int[np.ndarray, " runs"]
    diagnostics: dict[str, np.ndarray]
    history: dict[str, np.ndarray] | None
    interrupted: bool = False
    seconds: float | None = None
    compile_seconds: float | None = None
    device: str = ""
    unfinished: Bool[np.ndarray, " runs"] = dataclasses.field(default_factory=_no_flags)
    exhausted: Bool[np.ndarray, " runs"] = dataclasses.field(default_factory=_no_flags)
    _schema: Schema | None = None
    # For each run, its own trials and those that it was given as `start`.
    _trials: Sequence[_Kept[Trials]] = ()
    _known: Sequence[_Kept[Trials]] = ()
    _archives: Sequence[_Kept[Archive]] = ()

    def __len__(self) -> int:
        return len(self.seeds)

    def __repr__(self) -> str:
        runs, size, n_obj = self.F.shape
        cut = f" ({self.unfinished.sum()} unfinished)" * bool(self.unfinished.any())
        return f"Result(runs={runs}{cut}, pop_size={size}, n_var={self.X.shape[2]}, n_obj={n_obj})"

    def _repr_html_(self) -> str:
        return result_html(self, seeded=True)

    def front(
        self, run: int = 0, *, all: bool = False
    ) -> tuple[Float[np.ndarray, "front n_var"], Float[np.ndarray, "front n_obj"]]:
        """`X` and `F` of one run's masked rows, each point of the front once, sorted by `F`.

        Args:
            run: Which of the runs.
            all: Whether to give every feasible, non-dominated point that the run evaluated
                instead. That needs `archive=True`, or a record, as a Python model has.

        Examples:
            >>> import jaxmoea as jm
            >>> result = jm.minimize("zdt1", jm.NSGA2(20), evaluations=10_000, archive=True)
            >>> len(result.front()[1]) <= 20 < len(result.front(all=True)[1])
            True
        """
        _require_fronts(self)
        if all:
            return required_archive(self, run).front()
        return distinct_rows(self.X[run], self.F[run], self.mask[run])

    def rays(self, run: int = 0, *, all_rows: bool = False) -> Rays:
        """The index and the direction of the ray of each point of `front(run)`, in its order.

        An index is a row of `diagnostics["weights"][run]`. A direction leads from the ideal point,
        in the objectives as the algorithm scales and minimizes them, and sums to 1. With
        `all_rows`, they are those of the rows of `F[run]`, where an empty slot has -1 and NaN.
        """
        _require_fronts(self)
        rows = slice(None) if all_rows else front_rows(self.F[run], self.mask[run])
        return rays_of({name: array[run] for name, array in self.diagnostics.items()}, rows)

    def least_violating(
        self, run: int = 0
    ) -> tuple[
        Float[np.ndarray, "points n_var"],
        Float[np.ndarray, "points n_obj"],
        Float[np.ndarray, " points"],
    ]:
        """`X`, `F` and violations of one run's distinct points, the least violating first."""
        _require_points(self)
        _, rows = np.unique(self.X[run], axis=0, return_index=True)
        rows = rows[np.argsort(self.violation[run, rows], kind="stable")]
        rows = rows[np.isfinite(self.violation[run, rows])]
        return self.X[run, rows], self.F[run, rows], self.violation[run, rows]

    def designs(self, run: int = 0, *, all: bool = False) -> list[PyTree]:
        """The points of `front(run, all=all)`, in its order, as the function received them."""
        _require_points(self)
        return schema_in(self).designs(self.front(run, all=all)[0])

    def to_frame(self, *, rays: bool = False, all: bool = False) -> "pd.DataFrame":
        """Every run's front as a pandas table: the `seed`, the variables and the objectives.

        With `rays`, each point's index `ray` and its direction `ray1`, `ray2` and so on follow.
        With `all`, the fronts are those of `front(run, all=True)`.
        """
        if rays and all:
            raise ValueError("Only the points of a run's answer have rays: leave out all=True.")
        fronts = [self.front(run, all=all) for run in range(len(self))]
        seeds = np.repeat(self.seeds, [len(F) for _, F in fronts])
        X, F = map(np.concatenate, zip(*fronts, strict=True))
        after = ray_columns([self.rays(run) for run in range(len(self))]) if rays else {}
        return frame_of(schema_of_fronts(self), X, F, {"seed": seeds}, after)

    def evaluated(self, run: int = 0) -> "pd.DataFrame":
        """One run's evaluations in order, as a pandas table.

        Its columns are the variables, the objectives, the constraints `g1`, `g2` and so on, their
        `violation`, whether it `failed`, the `error` if any trial had one, and the extra outputs.
        """
        if not (trials := _at_hand(self._trials[run]) if self._trials else None):
            raise ValueError(
                "This run kept no table of evaluations, either because none was asked for or "
                "because they were too many to keep unasked: make it anew with record=True."
            )
        return evaluations_frame(schema_in(self), trials, self.F.dtype)

    def plot(self, reference: ArrayLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the fronts, as `report.plot_fronts` does."""
        from jaxmoea.drawing._fronts import MOST_RUNS_DRAWN, draw_fronts

        fronts, names = masked_fronts(self, MOST_RUNS_DRAWN), schema_in(self).objective_names
        return draw_fronts({"": fronts}, names, reference, ax, None)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write a page to choose a design from, as `report.html` in `folder`; return its path.

        The page is one file that works offline. It has linked plots, a table that downloads as
        CSV, the runs' progress and their failed trials. It shows every evaluation if there is a
        record, and otherwise the fronts.

        Raises:
            ValueError: If the runs were made with `keep="scores"`.

        Examples:
            >>> import jaxmoea as jm
            >>> result = jm.minimize("zdt1", jm.NSGA2(20), evaluations=2000, record=True)
            >>> result.report("zdt1").name
            'report.html'
        """
        from jaxmoea.page._document import page_in, write_page

        _require_fronts(self)
        path, schema = page_in(folder), schema_in(self)
        count = runs_that_fit(points_that_fit(schema_of_fronts(self)), self.F.shape[1])
        runs = [run_table(self, run) for run in range(min(count, len(self)))]
        notes = [f"These are the first {count:,} of {len(self):,} runs."] * (count < len(self))
        notes += ["The call was interrupted before its end."] * self.interrupted
        if _is_noisy(self):
            notes.append(f"These are the remeasured answers of a noisy model: {LUCKY_DRAWS}")
        elif all(run.found is None for run in runs):
            notes.append("To see the progress too, run with history=10 or archive=True.")
        return write_page(path, "Designs", schema, runs, notes)


def _require_fronts(result: Result) -> None:
    if not result.F.shape[1]:
        raise ValueError('These runs have no fronts, since they were made with keep="scores".')


def _require_points(result: Result) -> None:
    _require_fronts(result)
    if not result.X.shape[2]:
        raise ValueError('These runs have no points: they are imported, or had keep="fronts".')


def _is_noisy(result: Result) -> bool:
    return {"measurements", "standard_error"} <= result.diagnostics.keys()


def archive_in(result: Result, run: int) -> Archive | None:
    """The run's own archive, or else the one that follows from its record."""
    archives, records, known = result._archives, result._trials, result._known  # noqa: SLF001
    if archives:
        archive = _at_hand(archives[run])
        return archive and archive.merged()
    # Without its diagnostics, which go with `X`, a run does not tell whether it was noisy.
    is_usable = records and result.X.shape[2] and not _is_noisy(result)
    if not (record := _at_hand(records[run]) if is_usable else None):
        return None
    schema, given = schema_in(result), _at_hand(known[run]) if known else None
    return Archive.of_trials(record, given, schema, result.F.dtype).merged()


def required_archive(result: Result, run: int, whose: str = "This run") -> Archive:
    if (archive := archive_in(result, run)) is not None:
        return archive
    if _is_noisy(result):
        raise ValueError(f"{whose} is of a stochastic problem, and has no archive: {LUCKY_DRAWS}")
    raise ValueError(f"{whose} kept only its answer: make it anew with archive=True.")


def masked_fronts(result: Result, most: int | None = None) -> list[np.ndarray]:
    _require_fronts(result)
    return [F[mask] for F, mask in zip(result.F[:most], result.mask[:most], strict=True)]


def schema_in(result: Result) -> Schema:
    return result._schema or Schema(result.X.shape[2], (False,) * result.F.shape[2])  # noqa: SLF001


def schema_of_fronts(result: Result) -> Schema:
    """Without the variables, if the fronts were kept without them."""
    schema = schema_in(result)
    return schema if result.X.shape[2] else Schema(0, schema.maximize, schema.objective_names)


def all_points(result: Result) -> "pd.DataFrame":
    """The runs' answers, their other evaluations where those were kept, and their start."""
    import pandas as pd

    _require_points(result)
    X, F = (array.reshape(result.violation.size, -1) for array in (result.X, result.F))
    answers = frame_of(schema_in(result), X, F, {}, {"violation": result.violation.ravel()})
    own, known = result._trials, result._known[:1]  # noqa: SLF001
    tables = [result.evaluated(run) for run, kept in enumerate(own) if _at_hand(kept)]
    for given in filter(None, map(_at_hand, known)):
        tables += [frame_of(schema_in(result), given.X, given.F, {}, constraint_columns(given.G))]
    for archive in filter(None, map(_at_hand, result._archives)):  # noqa: SLF001
        X, F = archive.front()
        tables += [frame_of(schema_in(result), X, F, {}, {"violation": np.zeros(len(F))})]
    # The answers come last, since their values are rounded to the working precision.
    return pd.concat([*tables, answers])


def _found(result: Result, run: int, archive: Archive | None) -> Found | None:
    if archive is not None:
        return Found(archive.numbers, archive.F)
    if _is_noisy(result) or "F" not in (history := result.history or {}):
        return None
    mask = history["mask"][run]
    return Found(np.repeat(history["evaluations"][run], mask.sum(axis=1)), history["F"][run][mask])


def run_table(result: Result, run: int) -> RunTable:
    """The most that a run has kept: its record, or else its archive, or else its answer."""

    def unnumbered(X: np.ndarray, F: np.ndarray, violation: np.ndarray) -> "pd.DataFrame":
        after = {"violation": violation, "failed": np.zeros(len(F), bool)}
        table = frame_of(schema_of_fronts(result), X, F, {}, after)
        return table.set_axis(np.full(len(F), np.nan))[is_usable(F, violation)]

    own, known, archive = result._trials, result._known, archive_in(result, run)  # noqa: SLF001
    record = result.evaluated(run) if own and _at_hand(own[run]) else None
    if record is not None and archive is not None:
        given = _at_hand(known[run]) if known else None
        tables = [unnumbered(given.X, given.F, total_violation(given.G))] if given else []
        tables.append(record)
    elif result.mask[run].any():
        X, F = result.front(run) if archive is None else archive.front()
        tables = [unnumbered(X, F, np.zeros(len(F)))]
    else:
        _, rows = np.unique(np.hstack([result.X[run], result.F[run]]), axis=0, return_index=True)
        tables = [unnumbered(result.X[run, rows], result.F[run, rows], result.violation[run, rows])]
    if record is not None and archive is None:
        # Its single evaluations may be lucky draws, but its failures are what they are.
        tables.append(record[failed_in(record, schema_in(result))])
    counts = int(result.evaluations[run]), int(result.failures[run])
    return RunTable(int(result.seeds[run]), joined(tables), *counts, _found(result, run, archive))


def _range_of(values: np.ndarray) -> str:
    short, long = ([f"{end:.{n}g}" for end in (values.min(), values.max())] for n in (4, 8))
    return " to ".join(short if len(set(short)) == 2 else dict.fromkeys(long))


def result_html(result: Result, seeded: bool) -> str:
    """A row per run, with the range of each objective on its front."""
    if not result.F.shape[1]:
        return html_line(f"{counted(len(result), 'run')}, of which only the scores were kept.")
    schema, rows = schema_in(result), []
    arrows = zip(schema.objective_titles, np.where(schema.maximize, "↑", "↓"), strict=True)
    for run, F in enumerate(masked_fronts(result, MOST_ROWS)):
        ranges = [_range_of(f) if len(f) else "–" for f in F.T]
        counts = result.evaluations[run], result.failures[run], len(np.unique(F, axis=0))
        rows.append([result.seeds[run], *(f"{count:,}" for count in counts), *ranges])
    titles = ["Seed" if seeded else "Run", "Evaluations", "Failures", "Front"]
    flags = {"unfinished": result.unfinished, "out of new points": result.exhausted}
    notes = [f", {flagged.sum()} {what}" for what, flagged in flags.items() if flagged.any()]
    took = "" if result.seconds is None else f" in {result.seconds:.3g} s"
    line = html_line(f"{counted(len(result), 'run')}{took}{''.join(notes)}.")
    return line + html_table([*titles, *map(" ".join, arrows)], rows, len(result))


def result_of(arrays: Record, device: str = "", schema: Schema | None = None) -> Result:
    none = np.zeros(len(arrays["seed"]), bool)
    return Result(
        **{name: arrays[name] for name in RUN_ARRAYS},  # type: ignore[arg-type]
        seeds=arrays["seed"].astype(np.int64),
        diagnostics=section(arrays, "diagnostics."),
        history=section(arrays, "history.") or None,
        device=device,
        unfinished=arrays.get("unfinished", none),
        exhausted=arrays.get("exhausted", none.copy()),
        _schema=schema,
        _trials=tuple(arrays.get("trials", ())),
        _known=tuple(arrays.get("known", ())),
        _archives=tuple(arrays.get("archive", ())),
    )
