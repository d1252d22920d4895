"""How well each reading of an algorithm fits its printed columns."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import jaxmoea as jm
from experiments.common import table
from experiments.papers import comparison
from experiments.papers.paper import Paper, shrunk

# By title, the options that make a reading out of ours.
Changes = Mapping[str, Mapping[str, object]]

OURS = "**Ours**"
# The reproductions use seeds from 0, so they check a choice on runs that did not make it.
_FIRST_SEED = 1000
# Keeps a hypervolume of 0 from making a gap infinite.
_LEAST_RATIO = 0.01
_GAPS = {"hv": "Hypervolume gap", "igd": "IGD gap"}


@dataclasses.dataclass(frozen=True)
class Sweep:
    paper: Paper
    # By title, the algorithm that stands for each printed column.
    readings: Mapping[str, Mapping[str, jm.Algorithm]]
    seeds: int
    seeds_for_300_individuals: int | None = None
    # The problems to run, if not all.
    only: Sequence[str] = ()


def variations(
    ours: Mapping[str, jm.Algorithm], changes: Changes
) -> dict[str, dict[str, jm.Algorithm]]:
    """Our reading of some columns, and others that each change some of its options."""
    return {
        title: {column: algorithm.replace(**options) for column, algorithm in ours.items()}
        for title, options in {OURS: {}, **changes}.items()
    }


def _problems(study: dict[str, Any], only: Sequence[str]) -> Iterator[dict[str, Any]]:
    for given in study["problems"]:
        entry = given if isinstance(given, dict) else {"name": given}
        if "grid" not in entry and (not only or entry["name"] in only):
            yield {key: value for key, value in entry.items() if key != "history"}


def scored_runs(sweep: Sweep, quick: bool = False) -> Iterator[pd.DataFrame]:
    study = shrunk(sweep.paper.study) if quick else sweep.paper.study
    algorithms = {
        f"{title}|{column}": algorithm
        for title, columns in sweep.readings.items()
        for column, algorithm in columns.items()
    }
    shared = {key: study[key] for key in ("pop_size", "evaluations", "generations") if key in study}
    for problem in _problems(study, sweep.only):
        count = (problem.get("pop_size") == 300 and sweep.seeds_for_300_individuals) or sweep.seeds
        seeds = range(_FIRST_SEED, _FIRST_SEED + min(count, study["seeds"]))
        results = jm.sweep([problem], algorithms, seeds=seeds, progress=True, **shared)
        # That measure compares the algorithms of a table with each other.
        runs = comparison.scored_runs(sweep.paper, results).drop(
            columns="hv-relative", errors="ignore"
        )
        runs[["reading", "algorithm"]] = runs["algorithm"].str.split("|", expand=True)
        yield runs


def gap(ratios: Sequence[float]) -> str:
    """The geometric mean of the factors between our values and the printed ones, less 1."""
    return f"{np.expm1(np.abs(np.log(np.maximum(ratios, _LEAST_RATIO))).mean()):.2%}"


def _judged(cells: pd.DataFrame) -> list[str]:
    return [name for name in _GAPS if name in set(cells["indicator"])]


def _row(title: str, cells: pd.DataFrame) -> list[str]:
    cells = cells[(cells["statistic"] != "std") & (cells["verdict"] != "no target")]
    missed = cells[cells["verdict"] == "miss"].groupby("indicator", sort=False)["problem"]
    return [
        title,
        f"{(cells['verdict'] == 'met').sum()} of {(cells['verdict'] != '').sum()}",
        *(gap(cells["ratio"][cells["indicator"] == name]) for name in _judged(cells)),
        "; ".join(f"{name} on {', '.join(problems.unique())}" for name, problems in missed),
    ]


def fits(paper: Paper, runs: pd.DataFrame) -> str:
    cells = {
        title: comparison.compared(paper, own.drop(columns="reading"))
        for title, own in runs.groupby("reading", sort=False)
    }
    header = ["Reading", "Matches", *(_GAPS[name] for name in _judged(cells[OURS])), "Misses"]
    return table(header, [_row(*each) for each in cells.items()])
