"""Run the plausible readings of a paper's own algorithm, and set each beside its tables."""

import argparse

import pandas as pd

from experiments.common import RESULTS, publish
from experiments.readings import idmea, mohaea, myde, pareto_adaptive
from experiments.readings.fit import fits, scored_runs

SWEEPS = pareto_adaptive.SWEEPS | myde.SWEEPS | mohaea.SWEEPS | idmea.SWEEPS


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithm", choices=SWEEPS)
    parser.add_argument("--save", action="store_true", help="update the page of results")
    given = parser.parse_args(arguments)
    sweep, page = SWEEPS[given.algorithm], RESULTS / "readings" / "README.md"
    publish(page, given.algorithm, fits(sweep.paper, pd.concat(scored_runs(sweep))), given.save)


if __name__ == "__main__":
    main()
