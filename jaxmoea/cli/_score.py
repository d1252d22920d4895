"""`jaxmoea score`."""

import re
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea import indicators
from jaxmoea.engine._scoring import further_scores
from jaxmoea.study._fronts import read_front


def _numbers(flag: str, text: str) -> list[float]:
    bare = text.strip("()[] ")
    fields = bare.replace(",", ".").split(";") if ";" in bare else re.split(r"\s*,\s*|\s+", bare)
    try:
        return [float(field) for field in fields]
    except ValueError:
        raise ValueError(
            f"{flag} must be numbers separated by commas, such as 4,4, not {text!r}."
        ) from None


def _signs(maximize: str | None, n_obj: int) -> np.ndarray:
    chosen = _numbers("--maximize", maximize) if maximize else []
    if not set(chosen) <= set(range(1, n_obj + 1)):
        raise ValueError(
            f"--maximize must list objectives between 1 and {n_obj}, not {maximize!r}."
        )
    return np.where(np.isin(np.arange(1, n_obj + 1), chosen), -1.0, 1.0)


def _finite_rows(points: np.ndarray, path: Path) -> np.ndarray:
    finite = np.isfinite(points).all(axis=1)
    if not finite.all():
        warnings.warn(
            f"{path}: ignored {np.sum(~finite)} row(s) with NaN or infinity.", stacklevel=1
        )
    return points[finite]


def scores_of(
    file: Path,
    ref: str | None,
    front: Path | None,
    maximize: str | None,
    columns: str | None,
    reading: dict[str, Any],
    estimate: bool,
) -> dict[str, float]:
    if ref is None and front is None:
        raise ValueError("Give --ref for the hypervolume, --front for distances, or both.")
    reference = None if ref is None else np.array(_numbers("--ref", ref))
    chosen = None if columns is None else [name.strip() for name in columns.split(",")]
    n_obj = None if reference is None else len(reference)
    F = _finite_rows(read_front(file, n_obj, columns=chosen, **reading), file)
    signs = _signs(maximize, F.shape[1])
    scores = dict[str, Any](points=len(F))
    with jax.enable_x64(True):
        if reference is not None and estimate:
            scores["hv_estimate"], scores["hv_error"] = indicators.estimate_hypervolume(
                F * signs, reference * signs
            )
        elif reference is not None:
            scores["hv"] = indicators.hypervolume(F * signs, reference * signs)
        if front is not None:
            sets = F * signs, _finite_rows(read_front(front, F.shape[1], **reading), front) * signs
            scores |= {"igd": indicators.igd(*sets), **further_scores(*sets, None)}
        return {name: np.asarray(value).item() for name, value in scores.items()}
