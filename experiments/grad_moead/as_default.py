"""Where grad-moead has more hypervolume than adaptive-hv, and so serves as the default."""

import argparse

import moocore
import numpy as np

import jaxmoea as jm
from experiments.common import fronts_of, publish, table
from experiments.racing import peer_pool

PROBLEMS = ("dtlz1", "dtlz2", "dtlz7", "inverted-dtlz1", "inverted-dtlz2", "maf2", "maf11", "maf12")
# Objectives and individuals.
SIZES = ((8, 100), (6, 100), (5, 100), (5, 50), (4, 200))
GENERATIONS, SEEDS = (100, 300), 3


def _volume(F: np.ndarray, true_front: np.ndarray) -> float:
    points = (F - true_front.min(axis=0)) / np.ptp(true_front, axis=0)
    ref = np.full(F.shape[1], 1.1)
    measure = moocore.hypervolume if len(ref) <= 6 else moocore.hv_approx
    return float(measure(points, ref=ref))


def _changes(name: str, n_obj: int, pop_size: int) -> list[float]:
    known = jm.problems.get(name, n_obj=n_obj, n_var=n_obj + 5)
    problem = jm.Problem(lambda x: known.evaluate(x[None])[0], known.lower, known.upper)
    true_front = known.pareto_front(3000)

    def volume(algorithm: str, generations: int) -> float:
        runs = jm.minimize(
            problem, algorithm, pop_size=pop_size, generations=generations, seeds=SEEDS
        )
        return np.median([_volume(F, true_front) for F in fronts_of(runs)])

    # Against the greater of the two, since either may be 0 in a short run.
    pairs = [[volume(each, g) for each in ("grad-moead", "adaptive-hv")] for g in GENERATIONS]
    return [(ours - theirs) / (max(ours, theirs) or 1) for ours, theirs in pairs]


def row(size: tuple[int, int]) -> list[object]:
    changes = np.array([_changes(name, *size) for name in PROBLEMS]).T
    print(size, dict(zip(PROBLEMS, changes.T.round(4).tolist(), strict=True)), flush=True)
    cells = (f"{np.median(c):+.1%} ({c.min():+.1%}), ahead on {(c > 0).sum()}" for c in changes)
    return [*size, *cells]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="update docs/default.md")
    save = parser.parse_args().save
    with peer_pool() as pool:
        rows = list(pool.map(row, SIZES))[::-1]
    header = ["Objectives", "`pop_size`", *(f"{count} generations" for count in GENERATIONS)]
    publish("default.md", "as-default", table(header, rows), save)
