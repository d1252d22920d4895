"""The tables of the manual's page."""

from collections.abc import Mapping, Sequence

import numpy as np

from experiments.common import table
from experiments.grad_moead.fronts import CASES, SCORES, Case
from experiments.grad_moead.runs import ABLATIONS, RIVALS, WITH_A_BEST, Scores, cases_of

Results = Mapping[str, Scores]


def _ratio(results: Results, entry: str, case: Case, indicator: str, to: str = "best") -> float:
    return results[entry][case.title][indicator] / results[to][case.title][indicator]


def _best_rival(results: Results, case: Case, indicator: str) -> str:
    return min(RIVALS, key=lambda rival: results[rival][case.title][indicator])


def _leads(results: Results, case: Case, indicator: str) -> bool:
    rival = _best_rival(results, case, indicator)
    return results[indicator][case.title][indicator] < results[rival][case.title][indicator]


def summary(results: Results) -> str:
    def row(title: str, cases: Sequence[Case]) -> list[object]:
        volumes, distances = ([_ratio(results, i, case, i) for case in cases] for i in WITH_A_BEST)
        figures = f"{np.median(volumes):.1%}", f"{min(volumes):.1%}", f"{np.median(distances):.2f}"
        leads = (sum(_leads(results, case, name) for case in cases) for name in SCORES)
        return [title, len(cases), *figures, *leads]

    groups = {
        f"{size} objectives{', held out' * held_out}": [
            case for case in CASES if case.n_obj in counts and case.is_held_out == held_out
        ]
        for size, counts in {"2 or 3": (2, 3), "4 or 5": (4, 5)}.items()
        for held_out in (False, True)
    }
    header = ["Group", "Problems", "Hypervolume, median", "Lowest", "IGD, median"]
    rows = [row(title, cases) for title, cases in (groups | {"All": CASES}).items()]
    return table([*header, *(f"Ahead by `{name}`" for name in SCORES)], rows)


def problems(results: Results) -> str:
    def row(case: Case) -> list[str]:
        volumes = ("hv", "adaptive-hv", _best_rival(results, case, "hv"))
        distances = ("igd", _best_rival(results, case, "igd"))
        return [
            case.title,
            *(f"{_ratio(results, entry, case, 'hv'):.2%}" for entry in volumes),
            *(f"{_ratio(results, entry, case, 'igd'):.2f}" for entry in distances),
            distances[1],
        ]

    header = ["Problem, objectives", "Hypervolume", "The default's", "The best rival's", "IGD"]
    return table([*header, "The best rival's", "That rival"], map(row, CASES))


def ablation(results: Results) -> str:
    def cell(title: str, indicator: str) -> str:
        entry = f"{title}, {indicator}"
        changes = [_ratio(results, entry, c, indicator, indicator) - 1 for c in cases_of(entry)]
        worst = min(changes) if indicator == "hv" else max(changes)
        return f"{np.median(changes):+.2%} ({worst:+.1%})"

    rows = [[title, *(cell(title, name) for name in WITH_A_BEST)] for title in ABLATIONS]
    return table(["Variant", "Hypervolume", "IGD"], rows)
