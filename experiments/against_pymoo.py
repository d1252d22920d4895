"""Hypervolume beside pymoo's, for the algorithms that both have, each with its own defaults."""

import argparse

import numpy as np

import jaxmoea as jm
from experiments.common import fronts_of, hypervolumes, publish, table
from experiments.peers import Workload, pymoo_problem, pymoo_run
from experiments.racing import our_problem, our_runs, peer_pool, peer_runs

SHARED = [
    Workload(name, *setting)
    for name in ("nsga2", "nsga3", "spea2", "rvea")
    for setting in (("zdt1", 30, 2, 100, 25_000), ("dtlz2", 12, 3, 105, 26_250))
]
CONSTRAINED = [
    Workload("nsga2", name, 0, 2, 100, 20_000) for name in ("bnh", "tnk", "osy", "welded-beam")
]
CONSTRAINED.append(Workload("nsga2", "c2-dtlz2", 12, 3, 100, 20_000))
SEEDS = range(10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="update docs/validation.md")
    save, rows = parser.parse_args().save, []
    with peer_pool() as pool:
        for work in SHARED + CONSTRAINED:
            theirs = peer_runs(pool, pymoo_run, work, SEEDS)[1]
            if work in CONSTRAINED:
                unchanged = jm.Problem.from_pymoo(pymoo_problem(work))
                result = jm.minimize(
                    unchanged, jm.NSGA2(work.pop_size), evaluations=work.evaluations, seeds=SEEDS
                )
            else:
                result = our_runs(work, SEEDS)[1]
            scale = (
                np.vstack(theirs)
                if work.problem == "welded-beam"
                else our_problem(work).pareto_front()
            )
            ours, peer = (
                np.median(hypervolumes(fronts, scale, 1.1))
                for fronts in (fronts_of(result), theirs)
            )
            rows.append([work, f"{ours:.4f}", f"{peer:.4f}", f"{ours / peer:.2%}"])
    publish("validation.md", "pymoo", table(["Workload", "jaxmoea", "pymoo", "Ratio"], rows), save)


if __name__ == "__main__":
    main()
