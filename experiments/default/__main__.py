"""The default algorithm beside pymoo's and beside specialists, with ablations."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

from experiments.common import ROOT, publish
from experiments.default import coco, comparison, discrete, equalities, harder, peer_scores
from experiments.default.suites import CASES, Case
from experiments.racing import peer_pool

_TABLES: dict[str, Callable[..., str]] = {
    "coco": coco.summary,
    "discrete": discrete.summary,
    "equalities": equalities.summary,
    "harder": harder.ablation,
    "short-budgets": harder.short_budgets,
}
PARTS = ("cost", "suites", "ablation", *_TABLES, "grad-moead")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="make just this part")
    parser.add_argument("--save", action="store_true", help="update the manual")
    parser.add_argument("--runs", type=Path, default=ROOT / "results" / "peers", help="pymoo's")
    parser.add_argument("--peers", action="store_true", help="first record pymoo's scores")
    given = parser.parse_args(arguments)
    wanted = [given.only] if given.only else PARTS
    show = functools.partial(publish, "default.md", save=given.save)

    def outcomes(
        cases: tuple[Case, ...], variants: list[str], name: str = "default"
    ) -> list[comparison.Outcome]:
        with peer_pool() as pool:
            compare = functools.partial(comparison.compared, given.runs, variants, algorithm=name)
            return list(pool.map(compare, cases))

    if given.peers:
        with peer_pool() as pool:
            scores = pool.map(functools.partial(peer_scores.measured, given.runs), CASES)
            peer_scores.record(dict(zip(CASES, scores, strict=True)))
    if "cost" in wanted:
        show("cost", discrete.cost())
    if "suites" in wanted:
        every = outcomes(CASES, [])
        show("summary", comparison.summary(every))
        show("losses", comparison.losses(every))
    if "ablation" in wanted:
        show("ablation", comparison.ablation(outcomes(CASES[::3], list(comparison.VARIANTS))))
    for name in filter(wanted.__contains__, _TABLES):
        with peer_pool() as pool:
            show(name, _TABLES[name](pool.map))
    if "grad-moead" in wanted:
        every = outcomes(CASES, [], "grad-moead")
        publish("grad-moead.md", "outside", comparison.summary(every), given.save)
        print(comparison.losses(every))


if __name__ == "__main__":
    main()
