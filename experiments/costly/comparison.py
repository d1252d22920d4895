"""The fronts of gp-hv and of Optuna's samplers, after 80 evaluations."""

import json
from importlib.metadata import version

import numpy as np

import jaxmoea as jm
from experiments.common import RESULTS, fronts_of, table
from experiments.costly import optuna_runs
from experiments.costly.tasks import DEVELOPED_ON, EVALUATIONS, HELD_OUT, score, task

# Optuna's scores, which take an hour to make. Delete the file to make them anew.
RECORD = RESULTS / "optuna-scores.json"


def _seeds(name: str, search: str) -> int:
    if search == "GPSampler":
        # It takes minutes for a run, and far longer with more than three objectives.
        return 4 if name in DEVELOPED_ON else int(task(name).n_obj <= 3)
    # Its runs fall into two groups, by the kernel that they settle on.
    return 30 if name == "svm" else 10


def _optunas(name: str, sampler: str) -> list[float]:
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    scores = record.setdefault(f"Optuna {version('optuna')}, {sampler}, {name}", [])
    for seed in range(len(scores), _seeds(name, sampler)):
        scores.append(
            round(score(name, optuna_runs.front_of(task(name), sampler, seed, EVALUATIONS)), 5)
        )
        RECORD.write_text(json.dumps(record, indent=1) + "\n")
    return scores


def _row(name: str) -> list[str]:
    seeds = _seeds(name, "gp-hv")
    result = jm.minimize(task(name).problem(), "gp-hv", evaluations=EVALUATIONS, seeds=seeds)
    ours = [score(name, F) for F in fronts_of(result)]
    theirs = [_optunas(name, sampler) for sampler in ("TPESampler", "GPSampler")]
    best = max(np.median(scores) for scores in theirs if scores)
    medians = [f"{np.median(scores):.3f}" if scores else "" for scores in (ours, *theirs)]
    title = name + ", held out" * (name in HELD_OUT)
    return [title, f"{medians[0]} ({min(ours):.3f})", *medians[1:], f"{np.median(ours) / best:.1%}"]


def summary() -> str:
    header = ["Problem", "gp-hv (worst seed)", "`TPESampler`", "`GPSampler`", "Share of the better"]
    rows = [_row(name) for name in (*DEVELOPED_ON, *HELD_OUT)]
    versions = f"Optuna {version('optuna')} and scikit-learn {version('scikit-learn')}"
    return f"{table(header, rows)}\nWith {versions}.\n"
