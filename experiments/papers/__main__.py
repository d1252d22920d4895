"""Reproduce one paper: run its study, and set the results beside its tables."""

import argparse
import time
from pathlib import Path

import pandas as pd

import jaxmoea as jm
from experiments.common import RESULTS, ROOT, hardware
from experiments.papers import apa, comparison, idmea, mohaea, pa_lambda
from experiments.papers.paper import Paper, shrunk

PAPERS = {module.PAPER.name: module.PAPER for module in (pa_lambda, apa, mohaea, idmea)}


def _seconds_so_far(runs_folder: Path, seconds: float) -> float:
    """Adds up over calls, since a study may be stopped and resumed."""
    log = runs_folder / "seconds.txt"
    total = seconds + (float(log.read_text()) if log.exists() else 0)
    log.write_text(str(total))
    return total


def _page(
    paper: Paper, cells: pd.DataFrame, runs: pd.DataFrame, seconds: float, pictures: list[str]
) -> str:
    counts = cells["verdict"].value_counts()
    met, missed = counts.get("met", 0), counts.get("miss", 0)
    images = "".join(f"![{name}]({name}.png)\n\n" for name in pictures)
    return f"""# {paper.title}

Written by `python -m experiments.papers {paper.name}`. Its {len(runs):,} runs took \
{seconds / 60:.1f} minutes, compilation included, on {hardware()}.

{paper.method}

A match is a hypervolume at most 2% below the printed value, and an IGD at most 25% above it. \
**{met} of {met + missed}** such cells match. The printed values are the paper's authors'.

## Claims

Counts are of problems. The paper compares medians or means alone; our verdict rests on two-sided \
rank-sum tests at the 5% level.

{comparison.claims(paper, runs)}
## Misses

{comparison.causes(cells, "miss")}
## Printed values that are not compared (†)

{comparison.causes(cells, "no target")}
## Tables

Each cell is ours / printed = ratio, with misses in bold. `comparison.csv` holds the same figures.

{comparison.tables(paper, cells)}
## Figures

{images.rstrip()}
"""


def reproduce(paper: Paper, runs_folder: Path, out: Path, quick: bool, rerun: bool) -> None:
    began = time.perf_counter()
    results = (
        jm.run_study(shrunk(paper.study) if quick else paper.study, runs_folder, progress=True)
        if rerun
        else jm.load(runs_folder)
    )
    seconds = _seconds_so_far(runs_folder, time.perf_counter() - began if rerun else 0)
    runs = comparison.scored_runs(paper, results)
    cells = comparison.compared(paper, runs)
    out.mkdir(parents=True, exist_ok=True)
    cells.to_csv(out / "comparison.csv", index=False, float_format="%.5g")
    pictures = dict(sorted(paper.figures(results, runs)))
    for name, figure in pictures.items():
        figure.savefig(out / f"{name}.png", dpi=90)
    (out / "README.md").write_text(
        _page(paper, cells, runs, seconds, list(pictures)), encoding="utf-8"
    )
    print(f"Wrote {out / 'README.md'}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument(
        "--quick", action="store_true", help="a few tiny runs, to check that it works"
    )
    parser.add_argument(
        "--tables-only", action="store_true", help="use the stored runs as they are"
    )
    parser.add_argument(
        "--runs", type=Path, default=ROOT / "runs", help="where the raw runs are kept"
    )
    given = parser.parse_args(arguments)
    folder = given.runs / (f"{given.paper}-quick" if given.quick else given.paper)
    out = folder / "summary" if given.quick else RESULTS / given.paper
    reproduce(PAPERS[given.paper], folder, out, given.quick, not given.tables_only)


if __name__ == "__main__":
    main()
