"""Each entry's median scores. They are kept on disk, as they take long."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import jaxmoea as jm
from experiments.grad_moead import fronts
from experiments.grad_moead.fronts import CASES, Case

# The design was developed on seeds from 1000.
SEEDS = range(5)
# Each rival also runs with Deb's SBX in place of its own, since either may suit a problem better.
RIVALS: dict[str, tuple[str, dict[str, Any]]] = {
    name + suffix: (name, options)
    for name in ("adaw", "moead-uraw", "ar-moea", "rvea-star")
    for suffix, options in {"": {}, " (bounded)": {"crossover": {"bounded": True}}}.items()
}
WITH_A_BEST = ("hv", "igd")
# Each changes one option. Nelder–Mead gets a hundred times as many calls of the indicator.
ABLATIONS: dict[str, dict[str, Any]] = {
    "Fixed weights": {"warm_up": 1.0},
    "No gradient steps": {"learning_rate": 0.0},
    "No gradient": {"steps": 0},
    "Nelder–Mead": {"optimizer": "nelder-mead", "steps": 2000},
    "No jumps": {"moves": 0},
    "No wait": {"settled": 1e9},
}
ENTRIES: dict[str, tuple[str, dict[str, Any]]] = {
    **{name: ("grad-moead", {"indicator": name}) for name in fronts.SCORES},
    **RIVALS,
    "adaptive-hv": ("adaptive-hv", {}),
    **{
        f"{title}, {name}": ("grad-moead", {"indicator": name, **options})
        for name in WITH_A_BEST
        for title, options in ABLATIONS.items()
    },
}
# A front counts as badly scaled if its ranges differ by more than this factor.
_UNEQUAL = 1.5

Scores = dict[str, dict[str, float]]


def cases_of(entry: str) -> list[Case]:
    """The ablation takes every other problem of three objectives."""
    return [case for case in CASES if case.n_obj == 3][::2] if "," in entry else CASES


def _medians(entry: str, case: Case) -> dict[str, float]:
    if entry == "best":
        return {name: fronts.best_score(case, name) for name in WITH_A_BEST}
    (name, options), known = ENTRIES[entry], fronts.benchmark(case)
    if entry in RIVALS:
        ranges = np.ptp(fronts.true_front(case), axis=0)
        options = options | {"normalize": bool(ranges.max() > _UNEQUAL * ranges.min())}
    # As a user's model, so that nothing is known of it but its bounds.
    problem = jm.Problem(lambda x: known.evaluate(x[None])[0], known.lower, known.upper)
    algorithm = jm.algorithms.get(name, pop_size=fronts.POP_SIZE, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = jm.minimize(
            problem, algorithm, evaluations=fronts.EVALUATIONS[case.n_obj], seeds=SEEDS
        )
    each = [
        fronts.scores(case, np.asarray(F)[mask])
        for F, mask in zip(result.F, result.mask, strict=True)
    ]
    return {name: float(np.median([run[name] for run in each])) for name in fronts.SCORES}


def measured(folder: Path, entry: str) -> Scores:
    """By problem and indicator."""
    path = folder / f"{entry}.json"
    folder.mkdir(parents=True, exist_ok=True)
    found: Scores = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for case in cases_of(entry):
        if case.title not in found:
            found[case.title] = _medians(entry, case)
            path.write_text(json.dumps(found, indent=1), encoding="utf-8")
    return found
