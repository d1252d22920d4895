"""Curves of what runs had found, against their evaluations."""

from collections.abc import Sequence

import moocore
import numpy as np

from jaxmoea.core.variables._schema import Schema
from jaxmoea.execution.answers._scoring import Scoring
from jaxmoea.files._json import JsonTable
from jaxmoea.page._runs import Found, RunTable, evenly

MOST_CURVES = 20
_MOST_STEPS = 500
# Hypervolumes in all, which the runs share.
_MOST_VOLUMES, _FEWEST_VOLUMES = 100, 20
_MOST_EXACT_OBJECTIVES = 4
_SAMPLES = 1024


def _curve(evaluations: np.ndarray, values: np.ndarray, run: RunTable) -> JsonTable:
    """The steps of a value, whose last one lasts to the end of the run."""
    finite = np.isfinite(values)
    evaluations, values = evaluations[finite], values[finite]
    last = np.diff(evaluations, append=np.inf) != 0
    evaluations, values = evaluations[last], values[last]
    steps = evenly(np.flatnonzero(np.diff(values, prepend=np.nan) != 0), _MOST_STEPS)
    x, y = evaluations[steps].tolist(), values[steps].tolist()
    return {"x": x + [max(end, run.evaluations) for end in x[-1:]], "y": y + y[-1:]}


def _volume(scoring: Scoring, F: np.ndarray) -> float:
    points, reference = np.asarray(scoring.scaled(F), float), scoring.reference
    if not len(points := points[(points < reference).all(axis=1)]):
        return 0.0
    if len(reference) <= _MOST_EXACT_OBJECTIVES:
        return moocore.hypervolume(points, ref=reference)
    # It takes the same samples each time, so the curve never falls.
    return moocore.hv_approx(points, ref=reference, nsamples=_SAMPLES)


def _volume_chart(
    schema: Schema, runs: list[tuple[RunTable, Found]], front: np.ndarray
) -> JsonTable:
    scoring, curves = Scoring.of(front, schema.maximize, "pooled"), []
    whole = _volume(scoring, front)
    for run, found in runs:
        inside = (np.asarray(scoring.scaled(found.F)) < scoring.reference).all(axis=1)
        times = np.union1d(found.evaluations[:1], found.evaluations[inside])
        times = evenly(times, max(_MOST_VOLUMES // len(runs), _FEWEST_VOLUMES))
        volumes = np.array([_volume(scoring, found.F[found.evaluations <= t]) for t in times])
        curves.append(_curve(times, 100 * volumes / whole, run))
    estimated = (
        "Estimated hypervolume" if front.shape[1] > _MOST_EXACT_OBJECTIVES else "Hypervolume"
    )
    return {"title": f"{estimated}, % of the front's", "curves": curves, "relative": True}


def _violation_curve(schema: Schema, run: RunTable) -> JsonTable:
    trials = run.table[run.table.index.notna() & ~run.table[schema.own_title("failed")]]
    least = np.fmin.accumulate(trials[schema.own_title("violation")].to_numpy(float))
    return _curve(trials.index.to_numpy(int) + 1, least, run)


def progress_charts(schema: Schema, runs: Sequence[RunTable], front: np.ndarray) -> list[JsonTable]:
    known = [(run, run.found) for run in runs[:MOST_CURVES] if run.found is not None]
    charts = []
    # Without a range in every objective, the front sets no scale for a volume.
    if known and len(front) and np.ptp(front, axis=0).all():
        charts.append(_volume_chart(schema, known, front))
    for j, (title, high) in enumerate(zip(schema.objective_titles, schema.maximize, strict=True)):
        best = (np.maximum if high else np.minimum).accumulate
        curves = [_curve(found.evaluations, best(found.F[:, j]), run) for run, found in known]
        charts.append({"title": f"{'Highest' if high else 'Lowest'} {title}", "curves": curves})
    violations = [_violation_curve(schema, run) for run, _ in known]
    if any(any(curve["y"]) for curve in violations):
        charts.append({"title": "Least violation", "curves": violations})
    return [chart for chart in charts if any(curve["x"] for curve in chart["curves"])]
