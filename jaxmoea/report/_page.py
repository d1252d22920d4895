"""The report: one self-contained page, with its tables and figures beside it as files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import matplotlib
import numpy as np

from jaxmoea.core.problem._display import goals, variable_rows
from jaxmoea.drawing._style import indicator_title
from jaxmoea.engine._comparison import (
    IMPORT_MARK,
    Results,
    report_options,
    schema_of_problem,
    some_runs,
    with_imports_marked,
)
from jaxmoea.files._text import file_name
from jaxmoea.options._checks import known_name, true_or_false
from jaxmoea.page._document import page_in, write_html
from jaxmoea.report._best_known import BestKnown, gaps_csv, gaps_layout
from jaxmoea.report._ecdf import AREA, ecdf_where_recorded
from jaxmoea.report._figures import MOST_RUNS, ProblemFigures, ecdf_figure, ranking_figure
from jaxmoea.report._markup import Layout, as_csv, as_latex, as_markdown
from jaxmoea.report._saving import save_animation, save_picture, save_table, save_text
from jaxmoea.report._self_scores import self_scores, without_self_scores
from jaxmoea.report._statistics import friedman_ranks, rank_sum_tests, samples
from jaxmoea.report._study_fronts import fronts_of
from jaxmoea.report._tables import SPREADS, TOTALS_TITLE, shown_cells, shown_totals, summary_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.typing import RcKeyType

# The page has the problems' pictures between the two.
_MAIN_INDICATORS = ("hv", "hv_estimate", "igd", "best")
_LESSER_INDICATORS = ("igd_plus", "gd", "epsilon", "spread")
# A large study gets shorter animations, so that its page stays light.
_FRAMES_IN_ALL, _FEWEST_FRAMES, _MOST_FRAMES = 1000, 8, 30
# Type 42 embeds real fonts, which publishers ask for.
_PRINT_STYLE: dict["RcKeyType", float] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
}


class _Choices(NamedTuple):
    statistic: str
    baseline: str | None
    best_known: BestKnown | None


def _indicator_section(
    runs: "pd.DataFrame", name: str, higher: bool, choices: _Choices, out: Path
) -> dict[str, object]:
    # A baseline may have run on none of the problems that have this indicator.
    baseline = choices.baseline if choices.baseline in set(runs["algorithm"]) else None
    table = summary_table(runs, name, choices.statistic, baseline=baseline, higher_is_better=higher)
    tests = rank_sum_tests(runs, name, baseline=baseline, higher_is_better=higher)
    stem = f"{name}-maximized" if name == "best" and higher else name
    save_table(out, stem, table.markdown(), table.latex(), table.csv())
    save_text(
        out / "tables" / f"{stem}-tests.csv", as_csv(list(tests), tests.itertuples(index=False))
    )
    cells = shown_cells(table)
    section: dict[str, object] = {
        "name": stem,
        "title": indicator_title(name),
        "main": name in _MAIN_INDICATORS,
        "table": table,
        "rows": cells,
        "totals": shown_totals(table) if baseline else None,
        "tests": list(tests.itertuples()),
    }
    if choices.best_known and (gaps := choices.best_known.gaps(table)):
        section["gaps"] = layout = gaps_layout(table, gaps)
        texts = as_markdown(layout), as_latex(layout), gaps_csv(table, gaps)
        save_table(out, f"{stem}-gaps", *texts)
    if len(table.algorithms) > 1 and sum(None not in row for row in cells.values()) > 1:
        ranking = friedman_ranks(runs, name, higher_is_better=higher)
        picture = save_picture(ranking_figure(ranking), out / "figures" / f"{stem}-ranks.pdf")
        section |= {"ranking": ranking, "picture": picture}
    return section


def _indicator_sections(
    results: Results, runs: "pd.DataFrame", choices: _Choices, out: Path
) -> list[dict[str, object]]:
    sections = []
    for name in (name for name in _MAIN_INDICATORS + _LESSER_INDICATORS if name in runs):
        # A single objective's value is better high or low as its problem says.
        by_problem = {
            p: results.maximize(p)[0] if name == "best" else name.startswith("hv")
            for p in results.problems
        }
        scored = runs.dropna(subset=name)
        for higher, part in scored.groupby(np.array(scored["problem"].map(by_problem))):
            sections.append(_indicator_section(part, name, bool(higher), choices, out))
    return sections


def _ecdf_sections(results: Results, choices: _Choices, out: Path) -> list[dict[str, object]]:
    """One, or none if no problem's runs say what they had found along the way."""
    ecdf = ecdf_where_recorded(results, MOST_RUNS)
    if not ecdf.runtimes:
        return []
    section = _indicator_section(
        ecdf.areas(ecdf.longest), AREA, True, choices._replace(best_known=None), out
    )
    section |= {"main": True, "ecdf": ecdf, "most_runs": MOST_RUNS}
    if ecdf.shared_problems:
        rows = [[str(name), *row] for name, *row in ecdf.table(ecdf.longest).itertuples()]
        shown = [[name, str(rank), f"{area:.4f}", f"{end:.4f}"] for name, rank, area, end in rows]
        layout = Layout(["Algorithm", "Rank", "Area", "Targets reached"], shown)
        csv = as_csv(["algorithm", "rank", AREA, "reached"], rows)
        save_table(out, "ecdf", as_markdown(layout), as_latex(layout), csv)
        picture = save_picture(ecdf_figure(ecdf), out / "figures" / "targets-ecdf.pdf")
        section |= {"curves": picture, "standings": layout}
    return [section]


def _problem_section(
    results: Results, runs: "pd.DataFrame", problem: str, out: Path
) -> dict[str, object]:
    own, medians = runs[runs["problem"] == problem], dict[str, int]()
    for indicator in (name for name in ("hv", "hv_estimate", "best") if name in runs):
        for name, values in samples(own, indicator).get(problem, {}).items():
            medians[name] = int(np.argsort(values, kind="stable")[len(values) // 2])
    names = [name for name in results.algorithms if (problem, name) in results]
    typical = {n: some_runs(results, (problem, n), medians.get(n, 0), 1) for n in names}
    drawn = {name: run for name, run in typical.items() if name in medians}
    drawings = ProblemFigures(results, problem, drawn) if drawn else None
    figures = [
        {
            "caption": caption,
            **save_picture(figure, out / "figures" / f"{file_name(problem)}-{kind}.pdf"),
        }
        for kind, caption, figure in drawings or ()
    ]
    frames = int(np.clip(_FRAMES_IN_ALL // len(results), _FEWEST_FRAMES, _MOST_FRAMES))
    animations = [
        {
            "algorithm": name,
            **save_animation(scene, out / "figures" / f"{file_name(problem, name)}.gif"),
        }
        for name, scene in (drawings.scenes(frames) if drawings else ())
    ]
    schema = schema_of_problem(results, problem)
    cells = [
        {
            "algorithm": name,
            "runs": len(part),
            "settings": results.settings[problem, name],
            "failures": int(part["failures"].sum()),
            "infeasible": int((part["violation"] > 0).sum()),
        }
        for name, part in own.groupby("algorithm", sort=False)
    ]
    return {
        "label": problem,
        "goals": goals(schema) if schema.objective_names else None,
        "variables": variable_rows(schema.variables) if schema.variables else None,
        "scoring": results.scoring(problem),
        "fronts": fronts_of(results, problem, {n: run.F.shape[1] for n, run in typical.items()}),
        "unscored": self_scores(results, problem),
        "figures": figures,
        "animations": animations,
        "cells": cells,
    }


def _shown_label(results: Results, label: object) -> str:
    """An imported algorithm may be named with or without its mark."""
    labels = {key[1].removesuffix(IMPORT_MARK): key[1] for key in results.imported}
    labels |= {name: name for name in results.algorithms}
    return labels[known_name("baseline", label, labels)]


def _baseline(results: Results, given: str | None, studys: str | None) -> str | None:
    if given is not None:
        return _shown_label(results, given)
    # An unfinished study can still be reported on, though its baseline has no runs yet.
    ready = {studys, f"{studys}{IMPORT_MARK}"} & set(results.algorithms)
    return _shown_label(results, studys) if studys and ready else None


def write_report(
    results: Results,
    out: str | os.PathLike[str],
    *,
    statistic: str = "median",
    baseline: str | None = None,
    best_known: bool | None = None,
) -> Path:
    """Write `report.html`, `tables/` and `figures/` into the folder `out`; return the page's path.

    The page compares the algorithms on every problem, with tables, significance tests and plots,
    and has the linked views of `Result.report` for each problem's fronts.

    Args:
        results: From `sweep` or `load`.
        out: The folder. An earlier report in it is replaced.
        statistic: "median" or "mean".
        baseline: The label of the algorithm that the tables test the others against, as in
            `summary_table`. By default it is the study's `baseline`, if that has one.
        best_known: Whether to search each true front for the best hypervolume, IGD and IGD+ that
            `pop_size` points can have, and show each algorithm's gap. It takes some seconds for
            each problem. By default it is the study's `best_known`, or else false.

    Raises:
        ValueError: If there are no finished runs, or none of the baseline that is given.

    Examples:
        >>> import jaxmoea as jm
        >>> results = jm.sweep(["zdt1"], ["nsga2"], pop_size=20, generations=200, seeds=3)
        >>> jm.report.write_report(results, "report").name
        'report.html'
    """
    if not isinstance(results, Results):
        raise TypeError(f"results must come from sweep or load, not be {type(results).__name__}.")
    if not results:
        raise ValueError("There are no finished runs to report on.")
    page, results, wishes = page_in(out), with_imports_marked(results), report_options(results)
    best_known = wishes.get("best_known", False) if best_known is None else best_known
    choices = _Choices(
        known_name("statistic", statistic, SPREADS),
        _baseline(results, baseline, wishes.get("baseline")),
        BestKnown(results) if true_or_false("best_known", best_known) else None,
    )
    runs, folder = results.to_frame(), page.parent
    with matplotlib.rc_context(_PRINT_STYLE):
        indicators = _indicator_sections(
            results, without_self_scores(results, runs), choices, folder
        )
        indicators += _ecdf_sections(results, choices, folder)
        problems = [
            _problem_section(results, runs, problem, folder) for problem in results.problems
        ]
    return write_html(
        page,
        "jaxmoea.report",
        "page.html.jinja",
        title="jaxmoea report",
        interactive=any(problem["fronts"] for problem in problems),
        results=results,
        runs=len(runs),
        lacking_baseline=None if choices.baseline else wishes.get("baseline"),
        searched=choices.best_known is not None,
        totals_title=TOTALS_TITLE,
        indicators=indicators,
        problems=problems,
    )
