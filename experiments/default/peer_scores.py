"""The hypervolumes of pymoo's algorithms, and the scale that they are measured on.

pymoo's runs take long and do not change with our code, so `--peers` keeps their scores in a file.
"""

import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np

from experiments.common import RESULTS, hypervolumes
from experiments.default.pymoo_runs import peer_front
from experiments.default.suites import Case, true_extent

RECORD = RESULTS / "peer-scores.json"
PEER_SEEDS = range(3)
REFERENCE = 1.1


class PeerScores(NamedTuple):
    # The ends of the peers' pooled front, or of the true front.
    ideal: list[float]
    nadir: list[float]
    # For each peer, the hypervolume of each seed.
    volumes: dict[str, list[float]]

    def hypervolume(self, F: np.ndarray) -> float:
        ends = np.array([self.ideal, self.nadir])
        return float(hypervolumes([F], ends, REFERENCE)[0]) if len(F) else 0.0


def _title(case: Case) -> str:
    return f"{case.name}, {case.evaluations} evaluations"


def measured(folder: Path, case: Case) -> PeerScores:
    fronts = {name: [peer_front(folder, case, name, s) for s in PEER_SEEDS] for name in case.peers}
    extent = true_extent(case)
    if extent is None:
        extent = moocore.filter_dominated(np.vstack([F for own in fronts.values() for F in own]))
    scale = PeerScores(extent.min(axis=0).tolist(), extent.max(axis=0).tolist(), {})
    volumes = {name: [scale.hypervolume(F) for F in own] for name, own in fronts.items()}
    return scale._replace(volumes=volumes)


def recorded(case: Case) -> PeerScores | None:
    cases = json.loads(RECORD.read_text(encoding="utf-8"))["cases"] if RECORD.exists() else {}
    entry = cases.get(_title(case))
    return PeerScores(**entry) if entry and tuple(entry["volumes"]) == case.peers else None


def record(scores: Mapping[Case, PeerScores]) -> None:
    cases = {_title(case): each._asdict() for case, each in scores.items()}
    text = json.dumps({"pymoo": version("pymoo"), "cases": cases}, indent=1) + "\n"
    RECORD.write_text(text, encoding="utf-8")
